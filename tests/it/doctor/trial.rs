//! The trial payment and its refund.

use super::*;

#[tokio::test]
async fn one_payment_and_its_refund_move_money_once() {
    let rig = Rig::new().await;
    let pay = async |payment: &Payment| _ = rig.act(payment, "pay").await;
    let diagnosis = trial(&rig, "paysafecash", &[], pay).await;
    assert!(diagnosis.is_ok, "{}", diagnosis.output);
    for question in ["a payment succeed", "notification arrive", "a refund succeed"] {
        assert_eq!(diagnosis.answer(question), "yes");
    }
    assert_eq!(rig.movements().await, ["payment 100", "refund 100"]);
    assert_has(&diagnosis.transcript, "a refund succeed");
}
