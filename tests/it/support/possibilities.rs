//! In many states of a payment, all that InspectPayment offers is accepted, and all else is refused.

use v1::OperationKind::{Cancel, Capture, Refund};
use v1::ResolutionOutcome::{Acknowledged, Canceled, Failed, Reversed, Succeeded, Withdrawn};
use v1::{OperationKind, ResolutionOutcome};

use super::*;
use crate::cards::{CAPTURE, RETURN, STATUS};

async fn operate(rig: &Rig, payment: &Payment, kind: OperationKind) -> Operated {
    match kind {
        Capture => rig.capture(payment, None).await,
        Cancel => rig.cancel(payment).await,
        _ => rig.refund(payment, None).await,
    }
}

/// `place` is that of an operation. Without one, the decision is about the payment.
fn decision(
    payment: &Payment,
    place: Option<usize>,
    outcome: ResolutionOutcome,
) -> v1::ResolvePaymentRequest {
    let operation_id = place.map(|place| payment.operations[place].id.clone()).unwrap_or_default();
    v1::ResolvePaymentRequest { operation_id, ..decision_on(payment, outcome) }
}

/// Tries everything on payments that `make` brings into one state. Each request that may be accepted
/// gets a new payment. Returns what was offered, with `!` for an override and `$` for an amount.
async fn check(rig: &Rig, make: impl AsyncFn(&Rig) -> Payment) -> String {
    let payment = make(rig).await;
    let found = rig.inspect(&payment).await;
    let mut offered = Vec::new();
    for kind in [Capture, Cancel, Refund] {
        if found.possible_operations().any(|it| it == kind) {
            operate(rig, &make(rig).await, kind).await.unwrap();
            offered.push(format!("{kind:?}"));
        } else {
            let refusal = operate(rig, &payment, kind).await.unwrap_err();
            assert_eq!(refusal.code(), Code::FailedPrecondition, "{kind:?}");
        }
    }
    for place in [None].into_iter().chain((0..payment.operations.len()).map(Some)) {
        for outcome in [Succeeded, Failed, Canceled, Reversed, Acknowledged, Withdrawn] {
            let plain = decision(&payment, place, outcome);
            let is_it = |it: &&v1::PossibleDecision| {
                it.outcome() == outcome && it.operation_id == plain.operation_id
            };
            let Some(offer) = found.possible_decisions.iter().find(is_it) else {
                let amount = eur(777).filter(|_| (place, outcome) == (None, Succeeded));
                for amount in [None, amount] {
                    let forced = v1::ResolvePaymentRequest {
                        amount,
                        override_provider: true,
                        ..plain.clone()
                    };
                    rig.send_decision(forced)
                        .await
                        .refused(Code::FailedPrecondition, "INVALID_STATE");
                }
                continue;
            };
            check_offer(rig, &make(rig).await, place, offer).await;
            let place = place.map(|place| format!("#{place}")).unwrap_or_default();
            let needs = [(offer.needs_amount, "$"), (offer.needs_override, "!")];
            let needs = String::from_iter(needs.iter().filter(|it| it.0).map(|it| it.1));
            offered.push(format!(
                "{}{place}{needs}",
                outcome.as_str_name().rsplit('_').next().unwrap()
            ));
        }
    }
    offered.join(" ")
}

/// The decision is accepted with all that the offer says it needs, and refused with less.
async fn check_offer(
    rig: &Rig,
    payment: &Payment,
    place: Option<usize>,
    offer: &v1::PossibleDecision,
) {
    assert_eq!(offer.takes_amount, (place, offer.outcome()) == (None, Succeeded));
    let amount = if offer.needs_override { eur(777) } else { offer.stated_amount.clone() };
    let request = |has_amount: bool, override_provider| v1::ResolvePaymentRequest {
        amount: amount.clone().or(eur(777)).filter(|_| has_amount),
        override_provider,
        ..decision(payment, place, offer.outcome())
    };
    if offer.needs_amount {
        let refusal = rig.send_decision(request(false, true)).await;
        refusal.refused(Code::FailedPrecondition, "INVALID_STATE");
    }
    if offer.needs_override {
        let refusal = rig.send_decision(request(offer.needs_amount, false)).await;
        refusal.refused(Code::FailedPrecondition, "CONTRADICTS_PROVIDER");
    }
    let decided = rig.send_decision(request(offer.needs_amount, offer.needs_override)).await;
    assert_eq!(decided.unwrap().status(), offer.resulting_status(), "{offer:?}");
}

async fn underpaid(rig: &Rig) -> Payment {
    let payment = rig.create(cash(2500)).await;
    let payment = rig.act_with(&payment, "pay", json!({ "minor_units": 2000 })).await;
    rig.until(&payment, |now| now.reasons() == [ReviewReason::AmountMismatch]).await
}

#[tokio::test]
async fn cash_payments_take_exactly_what_is_offered() {
    let rig = Rig::new().await;
    let open = async |rig: &Rig| rig.create(cash(1000)).await;
    assert_eq!(check(&rig, open).await, "Cancel");
    let open_link = async |rig: &Rig| rig.create(link(1000)).await;
    assert_eq!(check(&rig, open_link).await, "SUCCEEDED");
    let canceled =
        async |rig: &Rig| rig.until_ended(&rig.cancel(&open(rig).await).await.unwrap().0).await;
    assert_eq!(check(&rig, canceled).await, "SUCCEEDED");
    let held = async |rig: &Rig| {
        let payment = rig.act(&rig.create(manual(cash(1000))).await, "pay").await;
        rig.until_status(&payment, PaymentStatus::Authorized).await
    };
    assert_eq!(check(&rig, held).await, "Capture FAILED CANCELED");
    let paid = async |rig: &Rig| rig.paid(1000).await;
    assert_eq!(check(&rig, paid).await, "Refund SUCCEEDED$! REVERSED");
    let refunded = async |rig: &Rig| rig.refund(&paid(rig).await, Some(300)).await.unwrap().0;
    assert_eq!(check(&rig, refunded).await, "Refund SUCCEEDED$! REVERSED FAILED#1!");
}

#[tokio::test]
async fn payments_with_a_wrong_amount_take_exactly_what_is_offered() {
    let rig = Rig::new().await;
    assert_eq!(check(&rig, underpaid).await, "SUCCEEDED FAILED CANCELED");
    let offer = rig.inspect(&underpaid(&rig).await).await.possible_decisions.remove(0);
    assert_eq!(offer.stated_amount, eur(2000));
    let accepted =
        async |rig: &Rig| rig.resolve(&underpaid(rig).await, "", Succeeded).await.unwrap();
    assert_eq!(
        check(&rig, accepted).await,
        "Refund SUCCEEDED$! FAILED CANCELED REVERSED WITHDRAWN"
    );

    rig.drop_notifications().await;
    rig.tap.rewrite(STATUS, |reply| reply.replace("currency=EUR", "currency=GBP"));
    let in_pounds = async |rig: &Rig| {
        let payment = rig.create(card(2500, "123")).await;
        rig.until(&payment, |now| now.reasons() == [ReviewReason::AmountMismatch]).await
    };
    assert_eq!(check(&rig, in_pounds).await, "SUCCEEDED$! FAILED CANCELED");
    assert_eq!(rig.inspect(&in_pounds(&rig).await).await.possible_decisions[0].stated_amount, None);
}

#[tokio::test]
async fn card_payments_take_exactly_what_is_offered() {
    let rig = Rig::new().await;
    let held = async |rig: &Rig| rig.held(1000).await;
    assert_eq!(check(&rig, held).await, "Capture Cancel FAILED CANCELED");
    let unknown_capture = async |rig: &Rig| {
        let payment = rig.held(1000).await;
        rig.fail("lose_request", CAPTURE).await;
        rig.capture(&payment, None).await.unwrap().0
    };
    assert_eq!(check(&rig, unknown_capture).await, "FAILED CANCELED SUCCEEDED#1 FAILED#1");
    let unknown_refund = async |rig: &Rig| {
        let payment = rig.sold(1000).await;
        rig.fail("lose_request", RETURN).await;
        rig.refund(&payment, Some(300)).await.unwrap().0
    };
    assert_eq!(check(&rig, unknown_refund).await, "SUCCEEDED$! REVERSED SUCCEEDED#1 FAILED#1");
    let flagged = async |rig: &Rig| {
        let payment = rig.act(&rig.sold(1000).await, "fraud").await;
        rig.refresh(&rig.until(&payment, |now| !now.reasons().is_empty()).await).await
    };
    assert_eq!(check(&rig, flagged).await, "Refund SUCCEEDED$ REVERSED ACKNOWLEDGED");
}

#[tokio::test]
async fn a_refund_is_offered_while_the_provider_would_take_at_least_a_part() {
    let rig = Rig::new().await;
    let payment = rig.create(by_code(1000, &rig.code(&rig.generator().await).await)).await;
    let more = v1::ResolvePaymentRequest {
        amount: eur(2000),
        override_provider: true,
        ..decision_on(&payment, Succeeded)
    };
    rig.send_decision(more).await.unwrap();
    rig.refund(&payment, None).await.refused(Code::FailedPrecondition, "NOT_SUPPORTED");
    assert!(rig.inspect(&payment).await.possible_operations().eq([Refund]));

    // The wallet's freeze period ends.
    rig.advance(60 * DAY).await;
    assert!(rig.inspect(&payment).await.possible_operations.is_empty());
    rig.refund(&payment, Some(100)).await.refused(Code::FailedPrecondition, "NOT_SUPPORTED");
}
