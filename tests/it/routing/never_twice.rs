//! A payment stays at its account once anything may have happened there.

use super::*;

/// Retries the request, and expects the payment where it began.
async fn assert_stays(rig: &Rig, request: &v1::CreatePaymentRequest) -> Payment {
    let payment = rig.create(request.clone()).await;
    assert_eq!((&*payment.account, tried(&payment)), (FIRST, vec![]));
    payment
}

async fn until_final(rig: &Rig, payment: &Payment) -> Payment {
    rig.until_by(MINUTE, payment, |now| now.status() != PaymentStatus::Pending).await
}

/// The sale meets the fault. `has_arrived` says whether the gateway carries it out all the same.
async fn unknown_outcome_stays(kind: &str, has_arrived: bool) {
    let rig = rig_with(if kind == "hang" { "timeout_seconds = 2" } else { "" }, ROUTE).await;
    let fault = json!({ "kind": kind, "path": "/v2/sale/", "applied": has_arrived });
    rig.fault(fault).await;
    let request = good_card();
    let payment = rig.create(request.clone()).await;
    rig.create(request.clone()).await;
    let ended = until_final(&rig, &payment).await;
    assert_eq!(rig.orders().await.len(), usize::from(has_arrived));
    assert_eq!(ended.status() == PaymentStatus::Succeeded, has_arrived);
    assert_stays(&rig, &request).await;
    assert_eq!(rig.tap.seen(SALE).len(), 1);
}

#[tokio::test]
async fn a_lost_reply_never_fails_over() {
    unknown_outcome_stays("lose_reply", true).await;
}

#[tokio::test]
async fn a_lost_request_never_fails_over() {
    unknown_outcome_stays("lose_request", false).await;
}

#[tokio::test]
async fn a_server_error_never_fails_over() {
    unknown_outcome_stays("server_error", true).await;
    unknown_outcome_stays("server_error", false).await;
}

#[tokio::test]
async fn a_hang_never_fails_over() {
    unknown_outcome_stays("hang", true).await;
}

#[tokio::test]
async fn an_unreadable_reply_never_fails_over() {
    unknown_outcome_stays("garbage", true).await;
}

#[tokio::test]
async fn an_unknown_outcome_stays_even_when_its_account_then_becomes_unreachable() {
    let rig = rig_with("", ROUTE).await;
    rig.drop_notifications().await;
    rig.fault(json!({ "kind": "server_error", "path": "/v2/status/", "count": 1000 })).await;
    rig.fail("lose_reply", SALE).await;
    let request = good_card();
    assert_eq!(rig.create(request.clone()).await.states(), [OperationState::Unknown]);
    reload(&rig, &format!("accounts.first.{}", closed_port())).await;
    assert_stays(&rig, &request).await;
    reload(&rig, "accounts.first = '-'\nroutes = [{ accounts = ['payneteasy'] }]").await;
    assert_stays(&rig, &request).await;
    assert_eq!(rig.orders().await.len(), 1);
}

#[tokio::test]
async fn a_decline_and_a_refused_card_never_fail_over() {
    let rig = rig_with("", ROUTE).await;
    let declined = card(1000, "116");
    rig.until_status(&rig.create(declined.clone()).await, PaymentStatus::Failed).await;
    assert_stays(&rig, &declined).await;
    rig.tap.answer(SALE, 200, "type=validation-error&error-code=8");
    assert_eq!(assert_stays(&rig, &good_card()).await.failed_with().0, FailureCode::InvalidCard);
    assert_eq!((rig.orders().await.len(), rig.tap.seen(SALE).len()), (1, 2));
}

#[tokio::test]
async fn a_payment_never_fails_over_after_3_d_secure() {
    let rig = rig_with("", ROUTE).await;
    let request = card(1000, "321");
    let payment = rig.create(request.clone()).await;
    let asked = rig.until_status(&payment, PaymentStatus::RequiresAction).await;
    reload(&rig, &format!("accounts.first.{}", closed_port())).await;
    rig.post(&format!("{SECOND}/payments/{}/pay", asked.provider_payment_id), json!({})).await;
    assert_stays(&rig, &request).await;
    assert_eq!((rig.orders().await.len(), rig.movements().await), (1, vec!["payment 1000".into()]));
}

#[tokio::test]
async fn a_later_step_of_a_create_never_fails_over() {
    let mut rig = Rig::stopped().await;
    copy_account(&rig, "paysafecash", FIRST, "");
    rig.configure("[[routes]]\naccounts = ['first', 'paysafecash']");
    rig.start().await;
    let refusal = json!({ "code": "invalid_api_key", "number": 10008, "message": "No" });
    rig.tap.answer("POST /barcodes", 401, refusal);
    let payment = assert_stays(&rig, &cash(1000)).await;
    assert_eq!(payment.failed_with().0, FailureCode::AccountMisconfigured);
    assert_eq!(rig.orders().await.len(), 1);
}

/// The commits are the intent for the first account, the move, and the result at the second.
#[tokio::test]
async fn a_crash_on_either_side_of_each_commit_leaves_one_payment_at_the_account_that_may_have_it()
{
    let crashes = [
        (0, false, SECOND, true),
        (0, true, FIRST, false),
        (1, false, FIRST, false),
        (1, true, SECOND, false),
        (2, false, SECOND, true),
        (2, true, SECOND, true),
    ];
    for (after, applied, account, is_paid) in crashes {
        println!("a crash at commit {after}, applied: {applied}");
        let mut rig = rig_with(&closed_port(), ROUTE).await;
        let request = good_card();
        rig.fault(json!({ "kind": "crash", "after": after, "applied": applied })).await;
        rig.try_create(request.clone()).await.unwrap_err();
        if account == FIRST {
            // Only the first account can say that it never got the sale.
            let url = rig.config()["accounts"][SECOND]["base_url"].clone();
            rig.configure(&format!("accounts.first.base_url = {url}"));
        }
        rig.recover().await;
        let ended = until_final(&rig, &rig.create(request.clone()).await).await;
        assert_eq!(
            (&*ended.account, ended.status() == PaymentStatus::Succeeded),
            (account, is_paid)
        );
        assert_eq!(rig.create(request).await.id, ended.id);
        assert_eq!((rig.orders().await.len(), rig.payments().await.len()), (is_paid.into(), 1));
        verify_store(rig).await;
    }
}

#[tokio::test]
async fn a_move_whose_commit_got_no_answer_is_sent_once() {
    for applied in [false, true] {
        let rig = rig_with(&closed_port(), ROUTE).await;
        rig.fault(json!({ "kind": "store_error", "after": 1, "applied": applied })).await;
        let paid = rig.until_status(&rig.create(good_card()).await, PaymentStatus::Succeeded).await;
        assert_eq!((paid.tried_accounts.len(), rig.orders().await.len()), (1, 1));
    }
}

#[tokio::test]
async fn a_notification_or_a_report_of_the_account_that_was_left_changes_nothing() {
    let rig = rig_with(&closed_port(), ROUTE).await;
    let payment = rig.create(card(1000, "321")).await;
    let asked = rig.until_status(&payment, PaymentStatus::RequiresAction).await;
    let url = rig.config()["accounts"][SECOND]["base_url"].clone();
    // From here on, only the account that was left can hear of the payment.
    let swapped = format!("accounts.first.base_url = {url}\naccounts.{SECOND}.{}", closed_port());
    reload(&rig, &swapped).await;
    rig.drop_notifications().await;
    rig.act(&asked, "pay").await;

    let notification = rig.last_notification().await;
    let to_first = v1::VerifyNotificationRequest { account: FIRST.into(), ..notification };
    assert_eq!(rig.verify(to_first).await.unwrap().payment, None);
    assert_eq!(rig.reconcile(FIRST).await.matched_lines, 0);
    assert_eq!(rig.get(&asked).await, asked);
}

#[tokio::test]
async fn a_firewalls_refusal_in_place_of_the_reply_never_fails_over() {
    for status in [401, 403] {
        let rig = rig_with("", ROUTE).await;
        rig.tap.answer(SALE, status, "<html>Blocked</html>");
        assert_eq!(assert_stays(&rig, &good_card()).await.states(), [OperationState::Unknown]);
        assert_eq!(rig.tap.seen(SALE).len(), 1);
    }
}

#[tokio::test]
async fn a_firewall_that_refuses_every_reply_fails_the_payment_where_it_is() {
    let rig = rig_with("", ROUTE).await;
    for call in [SALE, "POST /v2/status/"] {
        rig.tap.answer(call, 403, "<html>Blocked</html>");
    }
    let payment = assert_stays(&rig, &good_card()).await;
    assert_eq!(payment.failed_with(), (FailureCode::AccountMisconfigured, "shut_out"));
    rig.until(&payment, |_| rig.tap.seen("POST /v2/status/").len() > 1).await;
    assert_eq!(rig.tap.seen(SALE).len(), 1);
}
