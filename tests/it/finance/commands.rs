//! `tillway export` and `tillway totals`.

use super::*;

/// Whether it worked, and what it printed to standard output and to standard error.
async fn command(rig: &Rig, line: &str) -> (bool, String, String) {
    let mut command = tillway(&Vec::from_iter(line.split(' ')));
    command.args(["--url", &rig.addresses.grpc]).current_dir(rig.path("exports"));
    std::fs::create_dir_all(rig.path("exports")).unwrap();
    let output = tokio::task::spawn_blocking(move || command.output()).await.unwrap().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.success(), text(output.stdout), text(output.stderr))
}

#[tokio::test]
async fn export_writes_the_services_bytes_and_says_whether_the_period_is_closed() {
    let rig = Rig::new().await;
    let day = next_noon(&rig).await;
    rig.paid(1050).await;
    rig.sold(200).await;
    let line = format!("export --from {day} --to {day}");
    let (worked, printed, said) = command(&rig, &line).await;
    assert!(worked);
    assert_eq!(printed, export(&rig, days(&day, &day)).await.text);
    assert_has(&said, "Exported 2 rows.\nwarning: the period is not closed");

    next_noon(&rig).await;
    let line = format!(
        "{line} --account paysafecash --time-zone Europe/Vienna --decimal-comma -o day.csv"
    );
    let said = "Exported 1 row. The period is closed, so its export will not change.\n";
    assert_eq!(command(&rig, &line).await, (true, String::new(), said.into()));
    let request = v1::ExportMovementsRequest {
        account: "paysafecash".into(),
        time_zone: "Europe/Vienna".into(),
        decimal_comma: true,
        ..days(&day, &day)
    };
    let written = std::fs::read_to_string(rig.path("exports/day.csv")).unwrap();
    assert_eq!(written, export(&rig, request).await.text);
}

#[tokio::test]
async fn a_failed_export_leaves_no_file_and_overwrites_none() {
    let rig = Rig::new().await;
    let fails = async |flags: &str, why: &str| {
        let (worked, printed, said) =
            command(&rig, &format!("export --to 2030-01-31 {flags}")).await;
        assert_eq!((worked, printed.as_str()), (false, ""));
        assert_has(&said, why);
    };
    fails("--from 01/02/2030 -o new.csv", "--from must be a day with its year first").await;
    fails("--from 2030-02-01 -o new.csv", "--to must not be before --from").await;
    fails("--from 2030-01-01 --account csah -o new.csv", "no account is named \"csah\"").await;
    fails("--from 2030-01-01 -o missing/new.csv", "cannot write missing/new.csv").await;
    assert_eq!(std::fs::read_dir(rig.path("exports")).unwrap().count(), 0);

    std::fs::write(rig.path("exports/old.csv"), "kept").unwrap();
    fails("--from 2030-01-01 -o old.csv", "old.csv exists").await;
    assert_eq!(std::fs::read_to_string(rig.path("exports/old.csv")).unwrap(), "kept");
}

#[tokio::test]
async fn totals_prints_each_day_and_the_sum_of_each_currency() {
    let rig = Rig::new().await;
    let day = next_noon(&rig).await;
    let payment = rig.sold(100_050).await;
    rig.refund(&payment, Some(75)).await.unwrap();
    rig.until(&payment, |now| now.movements.len() == 2).await;
    let line = format!("totals --from {day} --to {day}");
    let (_, printed, said) = command(&rig, &line).await;
    let expected = [
        "DATE        ACCOUNT     CURRENCY  KIND     COUNT   AMOUNT  FEES      NET",
        &format!("{day}  payneteasy  EUR       PAYMENT      1  1000.50  0.00  1000.50"),
        &format!("{day}  payneteasy  EUR       REFUND       1    -0.75  0.00    -0.75"),
        "Total                   EUR                    2   999.75  0.00   999.75",
        "Days are those of UTC.",
    ];
    assert_eq!(Vec::from_iter(printed.lines()), expected);
    assert_has(&said, "not closed");

    next_noon(&rig).await;
    let (_, printed, said) = command(&rig, &format!("{line} --json")).await;
    let reply: Value = serde_json::from_str(&printed).unwrap();
    assert_eq!((&reply["period"]["closed"], said.as_str()), (&json!(true), ""));
    assert_eq!(reply["totals"][1]["amount"]["minor_units"], "-75");
}
