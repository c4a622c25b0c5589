//! Keys and payments outlive the day on which they were made, and its configuration.

use tokio::time::sleep;

use super::shop::{SECOND, Shop, with_shop};
use super::*;
use crate::workload::payer;

#[test]
fn a_key_lives_thirty_days_past_the_end_of_its_operation() {
    with_shop(async |mut shop| {
        let payment = shop.create(cash(1000)).await;
        payer::pay(&shop.backend, &payment).await;
        shop.fault(json!({ "kind": "terse_reply", "method": "GET", "count": 100_000 })).await;
        shop.fault(json!({ "kind": "lose_reply", "path": "/refunds" })).await;
        let request = refund_of(&payment, Some(300));
        let retry_after = async |shop: &mut Shop, days: u64| {
            shop.run.skip(days * DAY).await;
            sleep(120 * SECOND).await;
            shop.backend.refund(&request).await.unwrap()
        };
        for days in [0, 29, 2] {
            assert_eq!(retry_after(&mut shop, days).await.states()[1..], [OperationState::Unknown]);
        }
        let operation_id = shop.get(&payment).await.operations[1].id.clone();
        let done =
            v1::ResolvePaymentRequest { operation_id, ..decision_on(&payment, Outcome::Succeeded) };
        shop.backend.resolve(done).await.unwrap();
        assert_eq!(retry_after(&mut shop, 29).await.operations.len(), 2);
        assert_eq!(shop.count_calls("/refunds").await, 1);

        // The key is free again, so it names a new refund.
        assert_eq!(retry_after(&mut shop, 2).await.operations.len(), 3);
    });
}

fn rename(rig: &Rig, from: &str, to: &str) {
    rig.edit_config(|config| {
        let accounts = config["accounts"].as_table_mut().unwrap();
        let account = accounts.remove(from).unwrap();
        accounts.insert(to.into(), account);
    });
}

#[tokio::test]
async fn a_renamed_account_is_loud_and_works_once_it_has_its_former_name() {
    let mut rig = Rig::new().await;
    let request = v1::CreatePaymentRequest { account: "paysafecash".into(), ..cash(1000) };
    let (announced, silent) = (rig.create(request.clone()).await, rig.create(cash(500)).await);
    rename(&rig, "paysafecash", "cash");
    rig.restart().await;
    assert_eq!(rig.act(&announced, "pay").await.status(), PaymentStatus::RequiresAction);
    let metrics = rig.metrics().await;
    assert_has(&metrics, "tillway_orphaned_payments{account=\"paysafecash\"} 2");
    assert_has(&metrics, "reason=\"unknown_account\"} 1");
    let is_error = |line: &str| line.contains("ERROR") && line.contains("former_names");
    eventually("an error in the log", async || rig.log().lines().any(is_error).then_some(())).await;

    rig.configure("accounts.cash.former_names = ['paysafecash']");
    rig.restart().await;
    let old_url = format!("http://{}/notifications/paysafecash", rig.addresses.http);
    let webhook = rig.last_notification().await;
    let post = rig.http.post(old_url).header("authorization", &webhook.headers["Authorization"]);
    assert_eq!(post.body(webhook.body).send().await.unwrap().status(), 200);
    let paid = rig.create(request.clone()).await;
    assert_eq!(
        rig.create(v1::CreatePaymentRequest { account: "cash".into(), ..request }).await.id,
        paid.id
    );
    assert_eq!(
        (&paid.id, paid.status(), &*paid.account),
        (&announced.id, PaymentStatus::Succeeded, "cash")
    );
    assert_eq!(rig.refund(&paid, None).await.unwrap().0.net(), 0);

    rig.drop_notifications().await;
    rig.act(&silent, "pay").await;
    rig.until_by(MINUTE, &silent, |now| now.captured() == 500).await;
    let of_account = v1::ListPaymentsRequest { account: "cash".into(), ..Default::default() };
    assert_eq!(rig.list(of_account).await.len(), 2);
    assert!(!rig.metrics().await.contains("tillway_orphaned_payments{account=\"paysafecash\"}"));
}

#[tokio::test]
async fn payments_keep_their_schedule_and_their_keys_through_a_start_without_their_account() {
    let mut rig = Rig::new().await;
    rig.drop_notifications().await;
    // The service is killed while it holds this payment's lease.
    rig.fault(json!({ "kind": "crash", "after": 1 })).await;
    let request = card(1000, "123");
    rig.try_create(request.clone()).await.unwrap_err();
    let whole = rig.config();
    rig.configure("accounts.payneteasy = '-'");
    rig.recover().await;
    let stored = rig.create(request).await;
    assert_eq!(stored.status(), PaymentStatus::Pending);
    rig.advance(2 * MINUTE).await;

    rig.edit_config(|config| *config = whole);
    rig.restart().await;
    rig.until_by(MINUTE, &stored, |now| now.captured() == 1000).await;
    assert_eq!(rig.movements().await, ["payment 1000"]);
}

#[tokio::test]
async fn a_sale_is_refunded_at_its_own_endpoint_after_its_currency_was_removed() {
    let mut rig = Rig::new().await;
    let (sale, hold) = (rig.sold(1000).await, rig.held(500).await);
    rig.configure("accounts.payneteasy.endpoints.EUR = '-'");
    rig.restart().await;
    rig.try_create(at("payneteasy", card(1000, "123"))).await.unwrap_err();
    rig.refund(&sale, None).await.unwrap();
    rig.capture(&hold, None).await.unwrap();
    assert_eq!((rig.until_ended(&sale).await.net(), rig.until_ended(&hold).await.net()), (0, 500));
}

#[tokio::test]
async fn a_payer_who_corrects_a_card_needs_a_new_key_as_the_protos_advise() {
    let rig = Rig::new().await;
    let attempt = |number, cvc| v1::CreatePaymentRequest {
        idempotency_key: format!("order-1001-attempt-{number}"),
        ..card(1000, cvc)
    };
    let declined = rig.until_ended(&rig.create(attempt(1, "999")).await).await;
    assert_eq!(rig.create(attempt(1, "123")).await, declined);
    rig.until_status(&rig.create(attempt(2, "123")).await, PaymentStatus::Succeeded).await;
    assert_has(
        include_str!("../../../proto/tillway/v1/payment_service.proto"),
        "order-1001-attempt-1",
    );
}

#[tokio::test]
async fn a_former_name_can_stand_for_only_one_account() {
    let rig = Rig::stopped().await;
    rig.configure(
        "accounts.paysafecash.former_names = ['paysera', 'old']\n\
         accounts.payneteasy.former_names = ['cards']\naccounts.paysera.former_names = ['cards']",
    );
    let mut check = tillway(&["check", "--config"]);
    check.arg(rig.path("tillway.toml"));
    let complaint = run(check).await.unwrap_err();
    assert_has(&complaint, "a name that no account has now");
    assert_has(&complaint, "the former name of only one account");
}
