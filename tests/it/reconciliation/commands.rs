//! `tillway reconcile` and `tillway discrepancies`.

use super::*;

#[tokio::test]
async fn reconcile_prints_what_it_found_and_discrepancies_are_listed_linked_and_dismissed() {
    let rig = Rig::new().await;
    let payment = rig.create(link(1000)).await;
    let stray = foreign_payment(&rig, 1000).await;
    let day = rig.day(0).await;
    rig.advance(DAY).await;
    let line = format!("reconcile --account {CASH} --from {day} --to {day}");
    let printed = command(&rig, &format!("{line} --dry-run")).await.unwrap();
    for part in ["dry run", "ONLY_AT_PROVIDER", "10.00 EUR", &stray] {
        assert_has(&printed, part);
    }
    assert_eq!(
        command(&rig, "discrepancies list").await.unwrap(),
        "No open discrepancy matches.\n"
    );

    let summary: Value =
        serde_json::from_str(&command(&rig, &format!("{line} --json")).await.unwrap()).unwrap();
    let id = summary["discrepancies"][0]["id"].as_str().unwrap();
    assert_has(&command(&rig, "discrepancies list --kind only-at-provider").await.unwrap(), id);
    command(&rig, &format!("discrepancies link {id} {} --note receipt", payment.id)).await.unwrap();
    assert_eq!(rig.get(&payment).await.net(), 1000);
    assert_has(&command(&rig, "discrepancies list --closed").await.unwrap(), ": receipt");

    let listed = command(&rig, "payments unmatched").await.unwrap();
    let notification = listed.split_whitespace().last().unwrap();
    command(&rig, &format!("discrepancies dismiss {notification} --note linked")).await.unwrap();
    assert_has(&command(&rig, "payments unmatched").await.unwrap(), "DISMISSED");
}

#[tokio::test]
async fn reconcile_names_the_flag_or_the_line_that_is_wrong() {
    let rig = Rig::new().await;
    std::fs::write(rig.path("empty.csv"), "").unwrap();
    std::fs::write(
        rig.path("bad.csv"),
        "TransactionID,GrossAmount,Currency\na,ten,EUR\nb,1.00,\x1b[2J\n",
    )
    .unwrap();
    for (flags, why) in [
        ("--file missing.csv", "cannot read missing.csv"),
        ("--file empty.csv", "empty.csv is empty"),
        ("--file bad.csv", "has 2 problems, so nothing was applied:\n  line 2: "),
        ("--from 01/02/2020 --to 2020-02-02", "--from must be a day with its year first"),
        ("--from 2020-02-02 --to 2020-02-01", "--to must not be before --from"),
        ("--from 2020-01-01 --to 2022-01-01", "within 366 days"),
        ("--from 2999-01-01 --to 2999-01-01", "--from must not be after today"),
    ] {
        let said = command(&rig, &format!("reconcile --account {CASH} {flags}")).await.unwrap_err();
        assert_has(&said, why);
        assert!(!said.contains('\x1b'));
    }
    quirk(&rig, CASH, "report_cut_off").await;
    let day = rig.day(0).await;
    let said = command(&rig, &format!("reconcile --account {CASH} --from {day} --to {day}")).await;
    assert_has(&said.unwrap_err(), "not fully reconciled");
}
