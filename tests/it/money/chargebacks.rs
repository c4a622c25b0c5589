//! Chargebacks and voids, which may come several times, be won, and hide behind later transactions.

use v1::DisputeState::{self, Lost, Open, Won};

use super::*;

fn disputes(payment: &Payment) -> Vec<DisputeState> {
    payment.disputes.iter().map(v1::Dispute::state).collect()
}

async fn charged_back(rig: &Rig, minor_units: i64) -> Payment {
    let payment = rig.act_with(&rig.sold(1000).await, "chargeback", of(minor_units)).await;
    rig.until_status(&payment, PaymentStatus::Reversed).await
}

#[tokio::test]
async fn a_second_chargeback_after_an_operator_recorded_a_win_shows() {
    for is_terse in [false, true] {
        let rig = Rig::new().await;
        if is_terse {
            make_terse(&rig).await;
        }
        let payment = rig.refresh(&charged_back(&rig, 500).await).await;
        let won = rig.resolve(&payment, "", Outcome::Succeeded).await.unwrap();
        assert_eq!((won.status(), won.refundable()), (PaymentStatus::Succeeded, 1000));
        assert_eq!(won.movements[2].source(), v1::MovementSource::Operator);
        assert_eq!(rig.refresh(&won).await, won);

        rig.act_with(&won, "chargeback", of(500)).await;
        let payment = rig
            .until(&won, |now| now.status() != PaymentStatus::Succeeded || now.refundable() == 0)
            .await;
        rig.refund(&payment, None).await.unwrap_err();
        rig.clear_faults().await;
        let payment = rig.refresh(&payment).await;
        assert_eq!(
            payment.moved(),
            ["Payment 1000", "Chargeback -500", "ChargebackReturned 500", "Chargeback -500"]
        );
        assert_eq!(
            (payment.status(), disputes(&payment)),
            (PaymentStatus::Reversed, vec![Won, Open])
        );
    }
}

#[tokio::test]
async fn a_dispute_is_won_reopened_and_lost() {
    let rig = Rig::new().await;
    let payment = charged_back(&rig, 1000).await;
    assert_eq!((disputes(&payment), &payment.disputes[0].amount), (vec![Open], &eur(1000)));
    let won = until_moved(&rig, &rig.act(&payment, "win-dispute").await, 3).await;
    assert_eq!(
        (won.status(), disputes(&won), won.net()),
        (PaymentStatus::Succeeded, vec![Won], 1000)
    );
    assert_eq!((won.succeed_time, won.reasons()), (payment.succeed_time, vec![]));

    let reopened = until_moved(&rig, &rig.act(&payment, "reopen-dispute").await, 4).await;
    assert_eq!((reopened.status(), disputes(&reopened)), (PaymentStatus::Reversed, vec![Open]));
    let lost = rig.resolve(&payment, "", Outcome::Reversed).await.unwrap();
    assert_eq!((disputes(&lost), lost.net(), lost.movements), (vec![Lost], 0, reopened.movements));
    assert_eq!(
        rig.movements().await,
        ["payment 1000", "reversal 1000", "reversal_returned 1000", "reversal 1000"]
    );
}

#[tokio::test]
async fn a_reopened_dispute_ends_an_operators_win_though_no_callback_comes() {
    let rig = Rig::new().await;
    let payment = rig.refresh(&charged_back(&rig, 1000).await).await;
    rig.drop_notifications().await;
    rig.act(&payment, "win-dispute").await;
    rig.resolve(&payment, "", Outcome::Succeeded).await.unwrap();
    rig.advance(2).await;
    rig.act(&payment, "reopen-dispute").await;
    let payment = rig.until_by(HOUR, &payment, |now| now.net() == 0).await;
    assert_eq!((payment.status(), disputes(&payment)), (PaymentStatus::Reversed, vec![Open]));
}

/// A sale of 10.00, from which `loss` takes 9.00. Tillway hears of that only after `later` has
/// become the order's latest transaction.
async fn hidden_loss(rig: &Rig, loss: &str, later: &str) -> Payment {
    let payment = rig.sold(1000).await;
    rig.fault(json!({ "kind": "reorder_notifications" })).await;
    rig.act_with(&payment, loss, of(900)).await;
    rig.act_with(&payment, later, of(50)).await
}

#[tokio::test]
async fn a_loss_behind_a_later_transaction_is_found_by_its_callbacks_serial_number() {
    for (loss, later, net) in
        [("chargeback", "refund", 50), ("void", "refund", 50), ("chargeback", "fraud", 100)]
    {
        let rig = Rig::new().await;
        let payment = hidden_loss(&rig, loss, later).await;
        let payment = rig.until(&payment, |now| now.net() == net).await;
        assert_eq!(payment.status(), PaymentStatus::Reversed, "{loss}, {later}");
        assert_eq!(payment.disputes.len(), usize::from(loss == "chargeback"));
    }
}

#[tokio::test]
async fn a_loss_that_no_status_confirms_is_flagged_and_stops_refunds_until_it_is_acknowledged() {
    for (loss, later) in [("chargeback", "refund"), ("void", "refund"), ("chargeback", "fraud")] {
        let rig = Rig::new().await;
        rig.tap.rewrite(STATUS, move |reply| {
            let is_about_loss = reply.contains(&format!("transaction-type={loss}"));
            if is_about_loss { "type=error\n&error-code=101\n".into() } else { reply }
        });
        let payment = hidden_loss(&rig, loss, later).await;
        let announced = format!("announced a {loss} of 9.00 EUR");
        rig.until(&payment, |now| notes(now).contains(&announced)).await;
        let payment = rig.refresh(&payment).await;
        assert_eq!((payment.status(), payment.refundable()), (PaymentStatus::Succeeded, 0));
        rig.refund(&payment, Some(10)).await.refused(Code::FailedPrecondition, "INVALID_STATE");
        assert_eq!(rig.tap.seen(RETURN).len(), 0);

        let seen = rig.resolve(&payment, "", Outcome::Acknowledged).await.unwrap();
        assert_eq!((seen.reasons(), seen.refundable()), (vec![], seen.net()));
    }
}

#[tokio::test]
async fn no_refund_is_sent_for_money_that_an_unannounced_chargeback_has_taken() {
    let rig = Rig::new().await;
    rig.drop_notifications().await;
    let payment = rig.sold(1000).await;
    rig.act(&payment, "chargeback").await;
    let (payment, refund) = rig.refund(&payment, None).await.unwrap();
    assert_eq!(
        (payment.status(), refund.state()),
        (PaymentStatus::Reversed, OperationState::Failed)
    );
    assert_eq!(rig.tap.seen(RETURN).len(), 0);
}

#[tokio::test]
async fn a_loss_that_is_shown_with_the_initial_amount_is_flagged_as_of_unknown_size() {
    for (loss, is_announced) in [("chargeback", true), ("chargeback", false), ("void", true)] {
        let rig = Rig::new().await;
        crate::cards::quirk(&rig, "initial_amount", "status").await;
        let payment = rig.sold(1000).await;
        if !is_announced {
            rig.drop_notifications().await;
        }
        rig.refresh(&rig.act_with(&payment, loss, of(100)).await).await;
        let payment = rig.refresh(&payment).await;
        assert_eq!(
            (payment.status(), payment.moved()),
            (PaymentStatus::Reversed, vec!["Payment 1000".into()])
        );
        assert_eq!(
            notes(&payment),
            "Money was taken back, but the provider has not said how much."
        );
    }
}

#[tokio::test]
async fn a_whole_chargeback_counts_if_its_callback_names_the_same_amount() {
    let rig = Rig::new().await;
    make_terse(&rig).await;
    let payment = rig.refresh(&charged_back(&rig, 1000).await).await;
    assert_eq!((payment.net(), payment.reasons()), (0, vec![]));
}

#[tokio::test]
async fn a_loss_after_a_capture_of_unknown_size_is_flagged_until_an_operator_gives_that_size() {
    for (loss, amount) in [("chargeback", 100), ("chargeback", 1000), ("void", 1000)] {
        let rig = Rig::new().await;
        let held = rig.held(1000).await;
        rig.drop_notifications().await;
        rig.act(&held, "capture").await;
        let payment = rig.refresh(&rig.act_with(&held, loss, of(amount)).await).await;
        assert_eq!(
            (payment.status(), payment.reasons()),
            (PaymentStatus::Reversed, vec![ReviewReason::AmountUnverified]),
            "{loss} {amount}"
        );
        rig.resolve(&payment, "", Outcome::Succeeded).await.unwrap();
        let decided = rig.resolve(&payment, "", Outcome::Reversed).await.unwrap();
        assert_eq!((decided.net(), decided.reasons()), (1000 - amount, vec![]), "{loss} {amount}");
    }
}

#[tokio::test]
async fn a_wrong_amount_stays_flagged_unless_a_chargeback_takes_all_of_it() {
    for (amount, reasons) in [(100, vec![ReviewReason::AmountMismatch]), (700, vec![])] {
        let rig = Rig::new().await;
        let form = rig.create(by_payer(1000, Method::CardForm(Default::default()))).await;
        rig.refresh(&rig.act_with(&form, "pay", of(700)).await).await;
        let payment = rig.refresh(&rig.act_with(&form, "chargeback", of(amount)).await).await;
        assert_eq!((payment.net(), payment.reasons()), (700 - amount, reasons));
    }
}
