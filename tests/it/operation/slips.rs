//! An operator's mistake is noticed and named.

use super::*;

async fn payments(rig: &Rig, args: &[&str]) -> std::process::Output {
    let mut command = tillway(&["payments", "--url", &rig.addresses.grpc]);
    command.args(args);
    tokio::task::spawn_blocking(move || command.output().unwrap()).await.unwrap()
}

fn text(bytes: &[u8]) -> &str {
    std::str::from_utf8(bytes).unwrap()
}

#[tokio::test]
async fn a_wrong_provider_key_gives_a_warning_and_a_count_that_an_alert_reads() {
    let rig = Rig::with(
        "[accounts]\npaysafecash.api_key = 'wrong'\npayneteasy.control_key = 'wrong'\npaysera.mac_key = 'wrong'",
    )
    .await;
    for (account, request) in
        [("paysafecash", cash(100)), ("payneteasy", card(100, "123")), ("paysera", by_page(100))]
    {
        let series = format!(
            "failures_total{{account=\"{account}\",operation=\"payment\",code=\"ACCOUNT_MISCONFIGURED\"}}"
        );
        assert_eq!(rig.metric(&series).await, 0);
        rig.create(request.clone()).await;
        rig.create(request).await;
        assert_eq!(rig.metric(&series).await, 1, "a retry is not another failure");
        let log = rig.log();
        let mut lines = log.lines().filter(|line| line.contains(account));
        assert!(
            lines.any(|line| line.contains("WARN") && line.contains("tillway doctor")),
            "{log}"
        );
    }
    let alerts = std::fs::read_to_string(fixture("../../deploy/alerts.yml")).unwrap();
    assert_has(&alerts, "tillway_failures_total{code=\"ACCOUNT_MISCONFIGURED\"}");
}

#[tokio::test]
async fn a_failed_refund_is_counted_by_its_code() {
    let rig = Rig::new().await;
    let payment = rig.paid(100).await;
    rig.tap.answer("POST /refunds", 401, json!({ "code": "invalid_api_key", "number": 10008 }));
    rig.refund(&payment, None).await.unwrap();
    let series = "failures_total{account=\"paysafecash\",operation=\"refund\",code=\"ACCOUNT_MISCONFIGURED\"}";
    assert_eq!(rig.metric(series).await, 1);
}

#[tokio::test]
async fn a_list_says_when_it_leaves_payments_out() {
    let rig = Rig::new().await;
    for _ in 0..60 {
        rig.create(link(100)).await;
    }
    for (limit, rows, is_cut) in
        [("50", 50, true), ("59", 59, true), ("60", 60, false), ("0", 60, false)]
    {
        let output = payments(&rig, &["list", "--json", "--limit", limit]).await;
        assert_eq!(text(&output.stdout).lines().count(), rows);
        assert_eq!(text(&output.stderr).contains("--limit 0"), is_cut, "{limit}");
    }
}

#[tokio::test]
async fn a_mistyped_account_is_named_but_a_removed_ones_payments_are_listed() {
    let mut rig = Rig::new().await;
    let payment = rig.create(cash(100)).await;
    let output = payments(&rig, &["list", "--account", "paysafecsah"]).await;
    assert!(!output.status.success());
    assert_has(
        text(&output.stderr),
        "no account is named \"paysafecsah\"; you may use: paysafecash",
    );
    let output = payments(&rig, &["list", "--account", "paysera"]).await;
    assert_eq!(text(&output.stdout), "No payment matches.\n");

    rig.configure("accounts.paysafecash = '-'");
    rig.restart().await;
    let output = payments(&rig, &["list", "--account", "paysafecash"]).await;
    assert_has(text(&output.stdout), &payment.id);
}

#[tokio::test]
async fn the_sandbox_lists_every_bad_field() {
    let rig = Rig::new().await;
    let request = json!({ "amount": { "minor_units": 100, "currency": "EUR" }, "card_form": {} });
    let reply = rig.http.post(rig.control_url("api/CreatePayment")).json(&request).send().await;
    let error = reply.unwrap().text().await.unwrap();
    for field in ["idempotency_key", "email", "phone", "last_name", "ip_address", "address.country"]
    {
        assert_has(&error, field);
    }
    assert!(!error.contains("in the details"), "{error}");
}

#[tokio::test]
async fn the_scope_backup_takes_a_copy_but_cannot_close_the_store() {
    let rig =
        Rig::with(&(caller("job", "scopes = 'backup'") + &caller("shop", "scopes = 'write'")))
            .await;
    let mut admin = v1::admin_service_client::AdminServiceClient::new(rig.channel());
    let mut copy = admin.backup(with_token("job", v1::BackupRequest::default())).await.unwrap();
    assert!(!next(copy.get_mut()).await.unwrap().data.is_empty());
    let closing = admin.backup(with_token("job", v1::BackupRequest { is_final: true })).await;
    assert_has(closing.refused(Code::PermissionDenied, "PERMISSION_DENIED").message(), "operate");
    let deciding = rig.api().resolve_payment(with_token("job", Default::default())).await;
    deciding.refused(Code::PermissionDenied, "PERMISSION_DENIED");
    rig.api().create_payment(with_token("shop", cash(100))).await.unwrap();
}

#[tokio::test]
async fn one_caller_cannot_take_every_stream() {
    let callers = caller("greedy", "scopes = 'read'") + &caller("modest", "scopes = 'read'");
    let rig = Rig::with(&format!("limits.streams = 8\n{callers}")).await;
    let mut open = Vec::new();
    for (token, expected) in [("greedy", 6), ("modest", 2)] {
        let before = open.len();
        while let Ok(stream) = rig.api().watch_events(with_token(token, Default::default())).await {
            open.push(stream);
        }
        assert_eq!(open.len() - before, expected, "{token}");
    }
}

#[tokio::test]
async fn init_offers_the_test_systems_first() {
    let directory = tempfile::tempdir().unwrap();
    let mut init = tillway(&["init"]);
    init.current_dir(directory.path());
    run(init).await.unwrap();
    let text = std::fs::read_to_string(directory.path().join("tillway.toml")).unwrap();
    for test_url in ["https://apitest.paysafecard.com/v1", "https://sandbox.payneteasy.com/paynet"]
    {
        assert_has(&text, &format!("\n# base_url = \"{test_url}\""));
    }
    assert_has(&text, "\n# proxy_url = ");
}
