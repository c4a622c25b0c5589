//! `tillway webhooks`, its RPCs, and the settings of an endpoint.

use super::*;
use crate::operation::{caller, with_token};

async fn cli(rig: &Rig, args: &[&str]) -> Result<String, String> {
    run(tillway(&[&["webhooks"], args, &["--url", &rig.addresses.grpc]].concat())).await
}

#[tokio::test]
async fn a_new_secret_signs_a_test_whose_result_is_the_exit_status() {
    let secret = run(tillway(&["webhooks", "secret"])).await.unwrap();
    assert_ne!(secret, run(tillway(&["webhooks", "secret"])).await.unwrap());
    let (mut rig, receiver) = rig_with("types = 'refund.*'").await;
    std::fs::write(rig.path("secret"), format!("\u{feff}{}\r\n", secret.trim())).unwrap();
    rig.configure("webhooks.shop.secret = 'file:secret'");
    rig.restart().await;

    assert_has(&cli(&rig, &["test"]).await.unwrap(), "HTTP 204");
    let test = receiver.taken().remove(0);
    assert!(test.is_signed_with(secret.trim()) && !test.is_signed_with(SECRET));
    assert_eq!((test.kind(), test.payment()), ("webhook.test", ""));
    receiver.answer(|_| Answer::Status(307));
    assert_has(
        &cli(&rig, &["test", "shop"]).await.unwrap_err(),
        "HTTP 307, and Tillway follows no redirect",
    );
    assert_eq!(receiver.attempts().len(), 2);
    assert_has(&cli(&rig, &["test", "shpo"]).await.unwrap_err(), "there are: shop");
}

#[tokio::test]
async fn undelivered_webhooks_are_listed_counted_replayed_and_discarded() {
    let (rig, receiver) = rig_with("types = ['payment.created', 'payment.succeeded']").await;
    receiver.answer(|_| Answer::Later(500, 3600));
    let kept = rig.paid(100).await;
    let dropped = rig.paid(200).await;
    until_endpoint(&rig, |it| it.waiting == 4).await;
    let listed = cli(&rig, &["list"]).await.unwrap();
    for part in
        [receiver.attempts()[0].id(), "WAITING", "HTTP 500", "payment.succeeded", &dropped.id]
    {
        assert_has(&listed, part);
    }
    let json = cli(&rig, &["list", "shop", "--json", "--payment", &kept.id]).await.unwrap();
    let lines =
        Vec::from_iter(json.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()));
    assert_eq!(Vec::from_iter(lines[1..].iter().map(|line| &line["attempts"])), [1, 0]);
    assert_eq!(rig.metric(r#"webhook_undelivered{endpoint="shop",state="waiting"}"#).await, 4);
    assert_eq!(rig.metric(r#"webhook_attempts_total{endpoint="shop",result="failed"}"#).await, 2);

    assert_has(&cli(&rig, &["discard", "--payment", &dropped.id]).await.unwrap_err(), "--yes");
    assert_has(&cli(&rig, &["discard", "--yes", "--payment", ""]).await.unwrap_err(), "is empty");
    assert_has(&cli(&rig, &["discard", "--yes"]).await.unwrap(), "dropped: 0");
    assert_has(
        &cli(&rig, &["discard", "--yes", "--payment", &dropped.id]).await.unwrap(),
        "dropped: 2",
    );
    receiver.answer(|_| OK);
    assert_has(&cli(&rig, &["replay"]).await.unwrap(), "queued: 2");
    until_endpoint(&rig, |it| it.waiting == 0).await;
    assert_eq!(receiver.kinds(&kept), ["payment.created", "payment.succeeded"]);
    assert!(receiver.kinds(&dropped).is_empty());
    let audit = run(tillway(&["audit", "--url", &rig.addresses.grpc])).await.unwrap();
    assert_eq!(
        [audit.matches("REPLAY_WEBHOOKS").count(), audit.matches("DISCARD_WEBHOOKS").count()],
        [1, 1]
    );
}

#[tokio::test]
async fn delivered_webhooks_are_sent_again_by_id_or_by_time() {
    let (rig, receiver) = rig_with("types = 'payment.created'").await;
    let old = rig.create(link(1)).await;
    let first = receiver.until_taken(&old, "payment.created").await;
    assert_has(&cli(&rig, &["replay", "--id", first.id()]).await.unwrap(), "queued: 1");
    let again = receiver.until_attempts(2).await.remove(1);
    assert_eq!((again.id(), &again.text), (first.id(), &first.text));
    for other in [format!("{}7", first.id()), first.id().replace("_1_0", "_9_0")] {
        assert_has(
            &cli(&rig, &["replay", "--id", &other]).await.unwrap_err(),
            "no webhook with that id",
        );
    }

    // More than one page of events follows.
    rig.advance(HOUR).await;
    let since = rig.read("clock").await["now"].as_str().unwrap().to_owned();
    rig.advance(1).await;
    futures_util::future::join_all((0..150).map(|_| rig.create(link(2)))).await;
    until_endpoint(&rig, |it| it.events_behind == 0 && receiver.taken().len() == 151).await;
    let before = receiver.attempts().len();
    assert_has(&cli(&rig, &["replay", "--since", &since]).await.unwrap(), "queued: 150");
    until_endpoint(&rig, |it| it.waiting == 0).await;
    let ids = std::collections::BTreeSet::from_iter(
        receiver.attempts()[before..].iter().map(|it| it.id().to_owned()),
    );
    assert_eq!((ids.len(), receiver.taken().len(), ids.contains(first.id())), (150, 151, false));
}

#[tokio::test]
async fn a_caller_sees_and_changes_only_the_webhooks_of_its_accounts() {
    let (mut rig, receiver) = rig_with("types = 'payment.created'").await;
    receiver.answer(|_| Answer::Later(500, 3600));
    let hidden = rig.create(link(1)).await;
    let own = rig.create(card(100, "123")).await;
    until_endpoint(&rig, |it| it.waiting == 2).await;
    let cash = endpoint("cash", &receiver.listen(), "accounts = 'paysafecash'");
    rig.configure(
        &(cash + &caller("cards", "scopes = ['read', 'operate']\naccounts = ['payneteasy']")),
    );
    rig.stop().await;
    rig.start().await;

    let mut api = webhooks(&rig);
    let reply = api.list_webhook_endpoints(with_token("cards", Default::default())).await;
    let endpoints = reply.unwrap().into_inner().endpoints;
    assert_eq!(Vec::from_iter(endpoints.iter().map(|it| (&*it.name, it.waiting))), [("shop", 1)]);
    let reply = api.list_undelivered_webhooks(with_token("cards", Default::default())).await;
    let listed = reply.unwrap().into_inner().webhooks;
    assert_eq!(Vec::from_iter(listed.iter().map(|it| &it.payment_id)), [&own.id]);

    let mut replay = async |request| {
        api.replay_webhooks(with_token("cards", request)).await.map(|it| it.into_inner().count)
    };
    let all = v1::ReplayWebhooksRequest::default;
    let hidden_id =
        receiver.attempts().iter().find(|it| it.payment() == hidden.id).unwrap().id().into();
    replay(v1::ReplayWebhooksRequest { webhook_id: hidden_id, ..all() })
        .await
        .refused(Code::NotFound, "WEBHOOK_NOT_FOUND");
    replay(v1::ReplayWebhooksRequest { payment_id: hidden.id, ..all() })
        .await
        .refused(Code::NotFound, "PAYMENT_NOT_FOUND");
    replay(v1::ReplayWebhooksRequest { endpoint: "cash".into(), ..all() })
        .await
        .refused(Code::NotFound, "ENDPOINT_NOT_FOUND");
    assert_eq!(replay(all()).await.unwrap(), 1);
    assert_eq!(
        replay(v1::ReplayWebhooksRequest { since_time: Some(Default::default()), ..all() })
            .await
            .unwrap(),
        1
    );
}

#[tokio::test]
async fn bad_settings_are_named_without_their_secrets() {
    let rig = Rig::stopped().await;
    rig.configure(
        "[webhooks.a]\nurl = 'http://user:hunter2@shop.example/'\nsecret = 'hunter2'\ntypes = ['payment.cancelled']\n\
         [webhooks.b]\nurl = 'https://shop.example/'\nsecret = 'whsec_dGlsbHdheS1zYW5kYm94LW9ubHktMDAwMDAwMDA='\n\
         accounts = ['nobody']\n[webhooks.c]\nurl = 'shop.example/hunter2'\n\
         [webhooks.d]\nurl = \"https://a.example/\\nhttps://b.example/\"",
    );
    let error = rig.on_store(&["check"]).await.unwrap_err();
    let faults = [
        "webhooks.a.url must use https://, or set allow_http",
        "webhooks.a.secret must be whsec_",
        "payment.canceled",
        "webhooks.b.secret is the sandbox's",
        "webhooks.b.accounts has \"nobody\"",
        "webhooks.c.url must be a URL",
        "webhooks.c.secret is missing",
        "webhooks.d.url must be one URL",
    ];
    faults.iter().for_each(|fault| assert_has(&error, fault));
    assert!(!error.contains("hunter2"), "{error}");
}
