//! A payment moves to the next account when nothing can have happened at the one before.

use futures_util::future::join_all;

use super::*;
use FailoverReason::{Busy, Misconfigured, RateLimited, Unreachable};

async fn count_at(rig: &Rig, account: &str) -> usize {
    rig.list(v1::ListPaymentsRequest { account: account.into(), ..Default::default() }).await.len()
}

#[tokio::test]
async fn an_unreachable_account_hands_one_payment_to_the_next() {
    let rig = rig_with(&closed_port(), ROUTE).await;
    let request = good_card();
    let payment = rig.create(request.clone()).await;
    assert_eq!((&*payment.account, tried(&payment)), (SECOND, vec![(FIRST, Unreachable)]));
    assert_has(&payment.tried_accounts[0].message, "Cannot connect");
    let paid = rig.until_status(&payment, PaymentStatus::Succeeded).await;
    assert_eq!(rig.create(request).await.id, paid.id);
    assert_eq!((count_at(&rig, FIRST).await, count_at(&rig, SECOND).await), (0, 1));

    rig.until_ended(&rig.refund(&paid, Some(300)).await.unwrap().0).await;
    assert_eq!(rig.movements().await, ["payment 1000", "refund 300"]);
    let series = r#"failovers_total{from="first",to="payneteasy",reason="unreachable"}"#;
    assert_eq!(rig.metric(series).await, 1);
    let show = tillway(&["payments", "show", &paid.id, "--url", &rig.addresses.grpc]);
    assert_has(&run(show).await.unwrap(), "first UNREACHABLE");
    verify_store(rig).await;
}

#[tokio::test]
async fn refused_credentials_fail_over_without_a_failed_event_and_still_raise_the_alert() {
    let rig = rig_with(WRONG_KEY, ROUTE).await;
    let paid = rig.until_status(&rig.create(good_card()).await, PaymentStatus::Succeeded).await;
    assert_eq!((tried(&paid), paid.failure.is_none()), (vec![(FIRST, Misconfigured)], true));
    assert_eq!(rig.movements().await, ["payment 1000"]);

    let count = paid.version.try_into().unwrap();
    let events = take_events(&mut rig.events("").await.unwrap(), count).await;
    let versions = Vec::from_iter(events.into_iter().map(|event| event.payment.unwrap()));
    assert!(versions.iter().all(|it| it.failure.is_none() && it.status() != PaymentStatus::Failed));
    assert_eq!([&*versions[0].account, &*versions[1].account], [FIRST, SECOND]);
    let series =
        r#"failures_total{account="first",operation="create",code="ACCOUNT_MISCONFIGURED"}"#;
    assert_eq!(rig.metric(series).await, 1);
}

#[tokio::test]
async fn the_last_accounts_refusal_fails_the_payment() {
    let rig = rig_with(WRONG_KEY, &format!("accounts.{SECOND}.{WRONG_KEY}\n{ROUTE}")).await;
    let payment = rig.create(good_card()).await;
    assert_eq!(payment.failed_with().0, FailureCode::AccountMisconfigured);
    assert_eq!((&*payment.account, tried(&payment)), (SECOND, vec![(FIRST, Misconfigured)]));
    assert_eq!(rig.orders().await.len(), 0);
}

#[tokio::test]
async fn a_rate_limit_fails_over() {
    let mut rig = Rig::stopped().await;
    copy_account(&rig, "paysera", FIRST, "");
    rig.configure("[[routes]]\naccounts = ['first', 'paysera']");
    rig.start().await;
    let limit =
        json!({ "kind": "quirk", "account": "paysera", "name": "retry_after", "method": "POST" });
    rig.fault(limit).await;
    let payment = rig.create(order(700, Method::WalletRedirect(v1::WalletRedirect {}))).await;
    assert_eq!((&*payment.account, tried(&payment)), ("paysera", vec![(FIRST, RateLimited)]));
    rig.until_status(&rig.act(&payment, "pay").await, PaymentStatus::Succeeded).await;
    assert_eq!(rig.orders().await.len(), 1);
    assert_eq!(rig.movements().await, ["hold 700", "payment 700"]);
}

#[tokio::test]
async fn an_account_without_room_for_a_call_is_skipped() {
    let rig = rig_with("max_calls = 1\ntimeout_seconds = 120", ROUTE).await;
    rig.fail("hang", SALE).await;
    let meanwhile = async {
        rig.faults_struck().await;
        let payment = rig.create(good_card()).await;
        rig.clear_faults().await;
        payment
    };
    let (slow, quick) = tokio::join!(rig.create(good_card()), meanwhile);
    assert_eq!((&*slow.account, tried(&slow)), (FIRST, vec![]));
    assert_eq!((&*quick.account, tried(&quick)), (SECOND, vec![(FIRST, Busy)]));
    assert_eq!(rig.orders().await.len(), 2);
}

#[tokio::test]
async fn when_all_are_unreachable_each_retry_takes_the_route_as_it_is_then() {
    let rig =
        rig_with(&closed_port(), &format!("accounts.{SECOND}.{}\n{ROUTE}", closed_port())).await;
    let request = good_card();
    for _ in 0..12 {
        let refused = rig.try_create(request.clone()).await;
        let status = refused.refused(Code::Unavailable, "PROVIDER_UNAVAILABLE");
        assert_has(status.message(), "nothing was done, so retry with the same idempotency_key");
    }
    let [waiting] = &rig.payments().await[..] else { panic!("not one payment") };
    assert_eq!((waiting.status(), waiting.tried_accounts.len()), (PaymentStatus::Pending, 16));

    // The payment's own account is gone too, which must not keep it from the new route.
    let mut third = rig.config()["accounts"][SECOND].clone();
    third["base_url"] = format!("http://{}/payneteasy/paynet", rig.sandbox).into();
    let changed = toml::toml! {
        routes = [{ accounts = ["third"] }]
        [accounts]
        first = "-"
        payneteasy = "-"
        third = third
    };
    reload(&rig, &changed.to_string()).await;
    let paid = rig.until_status(&rig.create(request).await, PaymentStatus::Succeeded).await;
    assert_eq!((&*paid.id, &*paid.account), (&*waiting.id, "third"));
    assert_eq!(rig.movements().await, ["payment 1000"]);
    verify_store(rig).await;
}

#[tokio::test]
async fn a_payment_that_reached_nobody_fails_if_its_caller_gives_up() {
    let rig =
        rig_with(&closed_port(), &format!("accounts.{SECOND}.{}\n{ROUTE}", closed_port())).await;
    let request = good_card();
    rig.try_create(request.clone()).await.unwrap_err();
    let payment = rig.payments().await.remove(0);
    let failed = rig.until_by(MINUTE, &payment, |now| now.failure.is_some()).await;
    assert_eq!(failed.failed_with().0, FailureCode::ProviderUnavailable);
    assert_eq!(rig.create(request).await, failed);
}

#[tokio::test]
async fn concurrent_duplicates_fail_over_as_one_payment() {
    let rig = rig_with(&closed_port(), ROUTE).await;
    for count in 1..=5 {
        let request = good_card();
        let payments = join_all((0..12).map(|_| rig.create(request.clone()))).await;
        assert!(payments.iter().all(|it| it.id == payments[0].id && it.account == SECOND));
        assert_eq!((rig.orders().await.len(), rig.payments().await.len()), (count, count));
    }
}

#[tokio::test]
async fn the_payer_returns_through_our_page_after_a_failover() {
    let rig = rig_with(&closed_port(), ROUTE).await;
    let urls = v1::ReturnUrls { success: "https://shop.example/done".into(), ..Default::default() };
    let payment =
        rig.create(v1::CreatePaymentRequest { return_urls: Some(urls), ..good_card() }).await;
    let sent = rig.tap.last(SALE).body;
    assert_eq!(payment.account, SECOND);
    assert!(sent.contains("pay%2Freturn") && !sent.contains("shop.example"), "{sent}");
    assert_has(&sent, "notifications%2Fpayneteasy");
}

#[tokio::test]
async fn nothing_fails_over_without_a_route_with_failover_off_or_with_a_named_account() {
    let rig = rig_with("", &format!("accounts.{SECOND}.{}", closed_port())).await;
    let stays = async |request: fn() -> v1::CreatePaymentRequest| {
        // These are enough failures to pause the account, which must not matter either.
        for _ in 0..5 {
            rig.try_create(request()).await.refused(Code::Unavailable, "PROVIDER_UNAVAILABLE");
        }
    };
    stays(good_card).await;
    reload(&rig, "[[routes]]\naccounts = ['payneteasy', 'first']\nfailover = false").await;
    stays(good_card).await;
    reload(&rig, "[[routes]]\naccounts = ['payneteasy', 'first']").await;
    stays(|| at(SECOND, good_card())).await;
    assert!(rig.payments().await.iter().all(|it| it.account == SECOND && tried(it).is_empty()));
    assert_eq!(rig.orders().await.len(), 0);
}

#[tokio::test]
async fn a_payment_that_has_moved_follows_its_route_even_if_that_has_lost_its_failover() {
    let rig = rig_with(&closed_port(), ROUTE).await;
    let reachable = rig.config()["accounts"][SECOND]["base_url"].clone();
    reload(&rig, &format!("accounts.{SECOND}.{}", closed_port())).await;
    let request = good_card();
    rig.try_create(request.clone()).await.refused(Code::Unavailable, "PROVIDER_UNAVAILABLE");
    let both = format!(
        "accounts.{FIRST}.base_url = {reachable}\naccounts.{SECOND}.base_url = {reachable}"
    );
    reload(&rig, &format!("{both}\n{ROUTE}failover = false")).await;
    assert_eq!(rig.create(request).await.account, FIRST);
    assert_eq!(rig.orders().await.len(), 1);
}
