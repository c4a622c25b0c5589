//! `init`, `check`, `token` and `payments`.

use std::os::unix::fs::PermissionsExt;

use super::*;

#[tokio::test]
async fn init_writes_what_serve_needs_and_overwrites_nothing() {
    let home = tempfile::tempdir().unwrap();
    let here = |args: &[&str]| {
        let mut command = tillway(args);
        command.current_dir(home.path());
        command
    };
    assert_has(&run(here(&["serve"])).await.unwrap_err(), "tillway init");
    run(here(&["init"])).await.unwrap();
    let read = |name: &str| std::fs::read_to_string(home.path().join(name)).unwrap();
    let (key, config) = (read("master.key"), read("tillway.toml"));
    assert_has(&run(here(&["init"])).await.unwrap_err(), "nothing was written");
    assert!(read("master.key") == key && !config.contains(read("first.token").trim()));
    assert_eq!(
        home.path().join("master.key").metadata().unwrap().permissions().mode() & 0o777,
        0o600
    );

    let made = run(here(&["token", "reports", "--scopes", "read"])).await.unwrap();
    let (token, table) = (
        made.lines().find(|line| line.starts_with("tw_")).unwrap(),
        &made[made.find('[').unwrap()..],
    );
    std::fs::write(home.path().join("tillway.toml"), format!("{config}\n{table}")).unwrap();
    let addresses = Addresses::free();
    let _service = Process::start(
        here(&[&["serve"][..], &addresses.flags()].concat()),
        &home.path().join("log"),
    )
    .await;
    for token in ["file:first.token", token] {
        run(here(&["payments", "list", "--url", &addresses.grpc, "--token", token])).await.unwrap();
    }

    // Every commented-out setting is a real one. Only `check` reads this; it calls nobody.
    std::fs::write(home.path().join("tillway.toml"), config.replace("\n# ", "\n")).unwrap();
    for (from, to) in [
        ("tls/server.pem", "server.pem"),
        ("tls/server.key", "server.key"),
        ("tls/ca.pem", "ca.pem"),
        ("keys/signer.pkcs1.pem", "webhook_signer.rsa"),
    ] {
        std::fs::copy(fixture(from), home.path().join(to)).unwrap();
    }
    let mut check = here(&["check"]);
    check.envs(
        [
            "PAYSAFECASH_API_KEY",
            "PAYNETEASY_CONTROL_KEY",
            "PAYSERA_MAC_KEY",
            "STRIPE_API_KEY",
            "STRIPE_WEBHOOK_SECRET",
        ]
        .map(|name| (name, "secret")),
    );
    check.env("SHOP_WEBHOOK_SECRET", crate::webhooks::receiver::SECRET);
    let report = run(check).await.unwrap();
    assert_has(&report, "cash, cards, wallet, stripe");
    assert_has(&report, "webhooks  shop");
}

async fn payments(rig: &Rig, args: &[&str]) -> Result<String, String> {
    let mut command = tillway(&["payments"]);
    command.args(args).env("TILLWAY_URL", &rig.addresses.grpc);
    run(command).await
}

#[tokio::test]
async fn payments_are_listed_shown_and_resolved() {
    let rig = Rig::new().await;
    let metadata = pairs(&[("note", "\x1b[2Jgone")]);
    let linked = rig.create(v1::CreatePaymentRequest { metadata, ..link(1250) }).await;
    let late = rig.act(&rig.act(&rig.create(cash(700)).await, "expire").await, "pay").await;

    let table = payments(&rig, &["list"]).await.unwrap();
    assert_eq!(table.lines().count(), 3);
    assert_has(table.lines().nth(2).unwrap(), "REQUIRES_ACTION  12.50 EUR");
    let json = payments(&rig, &["list", "--needs-review", "--status", "succeeded", "--json"])
        .await
        .unwrap();
    assert_eq!(
        serde_json::from_str::<Value>(&json).unwrap()["review_reasons"],
        json!(["REVIEW_REASON_LATE_PAYMENT"])
    );

    let shown = payments(&rig, &["show", &linked.id]).await.unwrap();
    assert!(!shown.contains("\x1b[2J"));
    let Action::Link(link) = linked.action() else { panic!("no link") };
    assert_eq!(scan_terminal(&shown), link.url);

    let (theirs, notified) = (
        &late.provider_payment_id,
        rig.post("paysafecash/links", json!({ "url": "?mid=1000000001&amount=5" })).await,
    );
    let stray = notified["provider_payment_id"].as_str().unwrap();
    rig.post(&format!("paysafecash/payments/{stray}/pay"), json!({})).await;
    let unmatched = payments(&rig, &["unmatched"]).await.unwrap();
    assert!(unmatched.contains(stray) && !unmatched.contains(theirs));

    let resolve = ["resolve", &late.id, "--outcome", "acknowledged", "--note", "Goods were sent"];
    assert_has(
        &payments(&rig, &resolve).await.unwrap(),
        "ACKNOWLEDGED by anonymous: Goods were sent",
    );
    assert_has(&payments(&rig, &resolve).await.unwrap_err(), "ACKNOWLEDGED is for review reasons");
    assert_has(&payments(&rig, &["show", "42"]).await.unwrap_err(), "payment_id must be");
}

#[tokio::test]
async fn watch_goes_on_after_a_restart() {
    let mut rig = Rig::new().await;
    let mut command = tillway(&["payments", "watch", "--json", "--url", &rig.addresses.grpc]);
    let _watcher =
        Process::spawn(command.stdout(std::fs::File::create(rig.path("events")).unwrap()));
    let mut ids = Vec::new();
    for _ in 0..2 {
        ids.push(json!(rig.create(link(100)).await.id));
        let is_printed = async || {
            let text = std::fs::read_to_string(rig.path("events")).unwrap();
            let seen = text
                .lines()
                .map(|line| serde_json::from_str::<Value>(line).unwrap()["payment"]["id"].take());
            (Vec::from_iter(seen) == ids).then_some(())
        };
        eventually("each event is printed once", is_printed).await;
        rig.restart().await;
    }
}
