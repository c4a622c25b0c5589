//! The doctor tells a right configuration from wrong ones, and moves no money.

use super::*;

#[tokio::test]
async fn the_sandboxs_own_configuration_needs_no_fix_and_no_money_moves() {
    let rig = Rig::new().await;
    let diagnosis = doctor(&rig, &[]).await;
    assert!(diagnosis.is_ok, "{}", diagnosis.output);
    for question in ["Does the provider answer?", "clock agree", "notification URL reach"] {
        assert_eq!(diagnosis.answers(question), ["yes"; 3], "{}", diagnosis.output);
    }
    assert_eq!(rig.orders().await, [] as [Value; 0]);
    assert_eq!(rig.payments().await, []);
    assert!(!rig.metrics().await.contains("result=\"refused\""));
}
