//! The setting that flags two paid payments with one reference.

use super::*;
use crate::replicas::replica;

const FLAG: &str = "flag_duplicate_references = true";

async fn open(rig: &Rig, reference: &str) -> Payment {
    rig.create(v1::CreatePaymentRequest { reference: reference.into(), ..cash(100) }).await
}

async fn paid(rig: &Rig, reference: &str) -> Payment {
    rig.act(&open(rig, reference).await, "pay").await
}

async fn flagged(rig: &Rig, payment: &Payment) -> Payment {
    rig.until(payment, |now| now.reasons() == [ReviewReason::DuplicateReference]).await
}

#[tokio::test]
async fn two_payments_that_are_paid_at_once_are_both_flagged_and_no_others() {
    let rig = Rig::with(FLAG).await;
    let _other = if database_if_asked().await.is_some() { Some(replica(&rig).await) } else { None };
    rig.refund(&paid(&rig, "refunded").await, None).await.unwrap();
    for reference in ["refunded", "", "", "once"] {
        paid(&rig, reference).await;
    }
    open(&rig, "once").await;
    let [one, other] = [open(&rig, "twice").await, open(&rig, "twice").await];
    tokio::join!(rig.act(&one, "pay"), rig.act(&other, "pay"));
    for payment in [&one, &other] {
        assert_eq!(flagged(&rig, payment).await.status(), PaymentStatus::Succeeded);
    }
    let in_review = v1::ListPaymentsRequest { needs_review: true, ..Default::default() };
    assert_eq!(ids(&rig.list(in_review.clone()).await), [&other.id, &one.id]);

    for payment in [&one, &other] {
        rig.resolve(payment, "", v1::ResolutionOutcome::Acknowledged).await.unwrap();
    }
    let third = paid(&rig, "twice").await;
    flagged(&rig, &third).await;
    flagged(&rig, &other).await;
    assert_eq!(ids(&rig.list(in_review).await), [&third.id, &other.id]);
}

#[tokio::test]
async fn nothing_is_flagged_until_the_setting_is_turned_on() {
    let mut rig = Rig::new().await;
    let payments = [paid(&rig, "twice").await, paid(&rig, "twice").await];
    rig.recover().await;
    rig.sold(100).await;
    assert_eq!(rig.get(&payments[1]).await.reasons(), []);
    rig.configure(FLAG);
    for payment in &payments {
        flagged(&rig, payment).await;
    }
}
