//! Refunds never exceed what was captured, and doubt keeps its share.

use v1::ResolutionOutcome;

use crate::harness::*;

#[tokio::test]
async fn two_simultaneous_refunds_of_60_on_100_let_one_through() {
    let rig = Rig::new().await;
    let payment = rig.paid(100).await;
    let (one, other) = tokio::join!(rig.refund(&payment, Some(60)), rig.refund(&payment, Some(60)));
    let (winner, loser) = if one.is_ok() { (one, other) } else { (other, one) };
    assert_eq!(winner.unwrap().1.state(), OperationState::Succeeded);
    assert_has(loser.refused(Code::FailedPrecondition, "AMOUNT_EXCEEDED").message(), "0.40 EUR");
    assert_eq!(rig.tap.seen("POST /refunds").len(), 1);
    assert_eq!(rig.movements().await, ["payment 100", "refund 60"]);
}

#[tokio::test]
async fn a_refund_without_an_amount_takes_what_remains() {
    let rig = Rig::new().await;
    let payment = rig.paid(1999).await;
    rig.refund(&payment, Some(999)).await.unwrap();
    let (payment, rest) = rig.refund(&payment, None).await.unwrap();
    assert_eq!(
        (rest.amount, payment.refunded(), payment.status()),
        (eur(1000), 1999, PaymentStatus::Succeeded)
    );
    rig.refund(&payment, None).await.refused(Code::FailedPrecondition, "AMOUNT_EXCEEDED");
    assert_eq!(rig.movements().await, ["payment 1999", "refund 999", "refund 1000"]);
}

#[tokio::test]
async fn impossible_amounts_are_refused_before_anything_is_sent() {
    let rig = Rig::new().await;
    let payment = rig.paid(100).await;
    rig.tap.reset();
    for minor_units in [0, -1, i64::MIN, i64::MAX, 1_000_000_000_000_000] {
        assert_eq!(rig.try_create(cash(minor_units)).await.bad_fields(), ["amount.minor_units"]);
        assert_eq!(
            rig.refund(&payment, Some(minor_units)).await.bad_fields(),
            ["amount.minor_units"]
        );
        assert_eq!(
            rig.capture(&payment, Some(minor_units)).await.bad_fields(),
            ["amount.minor_units"]
        );
    }
    for currency in ["GBP", "EURO", "", "XAU"] {
        let request =
            v1::RefundRequest { amount: money(50, currency), ..refund_of(&payment, None) };
        assert_eq!(rig.send_refund(request).await.bad_fields(), ["amount.currency"]);
    }
    let yen = v1::CreatePaymentRequest { amount: money(500, "JPY"), ..cash(1) };
    assert_has(
        rig.try_create(yen).await.refused(Code::FailedPrecondition, "NOT_SUPPORTED").message(),
        "CHF, EUR, GBP",
    );
    assert_eq!(rig.tap.count(), 0);
}

#[tokio::test]
async fn an_operation_needs_the_right_status_and_a_method_that_has_it() {
    let rig = Rig::new().await;
    let (open, paid) = (rig.create(cash(100)).await, rig.paid(100).await);
    rig.refund(&open, None).await.refused(Code::FailedPrecondition, "INVALID_STATE");
    rig.cancel(&paid).await.refused(Code::FailedPrecondition, "INVALID_STATE");
    rig.capture(&paid, None).await.refused(Code::FailedPrecondition, "INVALID_STATE");
    let error = rig
        .cancel(&rig.create(link(100)).await)
        .await
        .refused(Code::FailedPrecondition, "NOT_SUPPORTED");
    assert_has(error.message(), "it can create, refund");
}

#[tokio::test]
async fn lost_refund_reply_is_looked_up_and_never_resent() {
    let rig = Rig::new().await;
    let payment = rig.paid(100).await;
    rig.fail("lose_reply", "POST /refunds").await;
    let (doubtful, refund) = rig.refund(&payment, Some(60)).await.unwrap();
    assert_eq!(
        (refund.state(), doubtful.refunded(), doubtful.refundable()),
        (OperationState::Unknown, 0, 40)
    );
    let payment = rig.until_ended(&payment).await;
    assert_eq!((payment.refunded(), payment.reasons()), (60, vec![]));
    assert_eq!(rig.tap.seen("POST /refunds").len(), 1);
}

#[tokio::test]
async fn a_refund_that_no_look_up_finds_stays_reserved_until_an_operator_decides() {
    let rig = Rig::new().await;
    for (fault, outcome, refunded, refundable) in [
        ("lose_request", ResolutionOutcome::Failed, 0, 100),
        ("lose_reply", ResolutionOutcome::Succeeded, 60, 40),
    ] {
        let payment = rig.paid(100).await;
        rig.fail(fault, "POST /refunds").await;
        rig.fault(json!({ "kind": "terse_reply", "method": "GET", "count": 1000 })).await;
        let request = refund_of(&payment, Some(60));
        rig.send_refund(request.clone()).await.unwrap();
        rig.advance(2 * DAY).await;
        let (payment, refund) = rig.send_refund(request).await.unwrap();
        assert_eq!(
            (refund.state(), payment.reasons()),
            (OperationState::Unknown, vec![ReviewReason::OutcomeUnknown])
        );
        rig.refund(&payment, Some(60)).await.refused(Code::FailedPrecondition, "AMOUNT_EXCEEDED");
        rig.resolve(&payment, "", ResolutionOutcome::Acknowledged)
            .await
            .refused(Code::FailedPrecondition, "INVALID_STATE");

        let payment = rig.resolve(&payment, &refund.id, outcome).await.unwrap();
        assert_eq!(
            (payment.refunded(), payment.refundable(), payment.reasons()),
            (refunded, refundable, vec![])
        );
        assert_eq!(payment.resolutions[0].resolved_by, "anonymous");
        rig.clear_faults().await;
    }
    assert_eq!(rig.movements().await, ["payment 100", "payment 100", "refund 60"]);
}

#[tokio::test]
async fn money_that_moved_outranks_an_operator_who_found_none() {
    let rig = Rig::new().await;
    let payment = rig.paid(100).await;
    rig.fail("lose_reply", "POST /refunds").await;
    rig.fault(json!({ "kind": "terse_reply", "method": "GET", "count": 1000 })).await;
    let (_, refund) = rig.refund(&payment, Some(60)).await.unwrap();
    rig.resolve(&payment, &refund.id, ResolutionOutcome::Failed).await.unwrap();
    rig.clear_faults().await;
    let payment = rig.refresh(&payment).await;
    assert_eq!(
        (payment.refunded(), payment.reasons()),
        (60, vec![ReviewReason::ConflictingEvidence])
    );
}

#[tokio::test]
async fn a_refund_that_waited_is_not_sent_once_the_money_has_gone_back() {
    let mut rig = Rig::new().await;
    let payment = rig.paid(100).await;
    let reachable = rig.config();
    rig.configure(&format!("accounts.paysafecash.base_url = 'http://{}'", free_address()));
    rig.restart().await;
    let request = refund_of(&payment, None);
    rig.send_refund(request.clone()).await.refused(Code::Unavailable, "PROVIDER_UNAVAILABLE");
    rig.act(&payment, "return-money").await;

    rig.edit_config(|config| *config = reachable);
    rig.restart().await;
    assert_eq!(rig.send_refund(request).await.unwrap().1.state(), OperationState::Failed);
    assert_eq!(rig.tap.seen("POST /refunds").len(), 0);
}
