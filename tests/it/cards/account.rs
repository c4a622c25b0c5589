//! The account's credentials, and what the log says when the gateway refuses something.

use super::*;

#[tokio::test]
async fn the_first_control_key_signs_and_any_of_them_verifies_a_callback() {
    let mut rig = Rig::new().await;
    let key = control_key(&rig);
    rig.configure(&format!("accounts.payneteasy.control_key = ['{key}', 'other']"));
    rig.restart().await;
    rig.sold(100).await;
    let callback =
        v1::VerifyNotificationRequest { verify_only: true, ..rig.last_notification().await };

    rig.configure(&format!("accounts.payneteasy.control_key = ['other', '{key}']"));
    rig.restart().await;
    assert_eq!(rig.verify(callback.clone()).await.unwrap().event_type, "sale_approved");
    assert_eq!(
        rig.create(card(100, "123")).await.failed_with(),
        (FailureCode::AccountMisconfigured, "2")
    );

    rig.configure("accounts.payneteasy.control_key = ['other', 'third']");
    rig.restart().await;
    rig.verify(callback).await.refused(Code::InvalidArgument, "SIGNATURE_INVALID");
}

#[tokio::test]
async fn every_refusal_of_the_account_fails_a_sale_or_a_refund_as_misconfigured() {
    let rig = Rig::new().await;
    let sold = rig.refresh(&rig.sold(100).await).await;
    let refusals = [
        (401, ""),
        (403, "<h1>Forbidden</h1>"),
        (200, "type=validation-error&error-code=2"),
        (200, "type=error&error-code=3"),
        (200, "type=error&error-code=7"),
        (200, "type=validation-error&error-message=End+point+with+id+1+not+found"),
    ];
    for (status, body) in refusals {
        // A bare status counts only if a status request gets it too.
        let is_bare = status != 200;
        rig.tap.answer(SALE, status, body);
        if is_bare {
            rig.tap.answer(STATUS, status, body);
        }
        let sale = rig.create(card(100, "123")).await;
        assert_eq!(sale.failed_with().0, FailureCode::AccountMisconfigured, "{body}");
        // The first call of a refund is a status request.
        for call in [STATUS, RETURN].into_iter().take(if is_bare { 1 } else { 2 }) {
            rig.tap.answer(call, status, body);
            let (_, refund) = rig.refund(&sold, None).await.unwrap();
            assert_eq!(refund.failure.unwrap().code(), FailureCode::AccountMisconfigured, "{body}");
        }
    }
    assert_eq!(rig.movements().await, ["payment 100"]);
}

#[tokio::test]
async fn the_gateways_error_message_is_logged_short_and_masked() {
    let rig = Rig::new().await;
    let message =
        format!("Bad+card+{CARD_NUMBER}+of+ZOE+PAPAS+{}+{}", control_key(&rig), "x".repeat(500));
    rig.tap.answer(
        SALE,
        200,
        format!("type=validation-error&error-code=8&error-message={message}"),
    );
    rig.create(card(100, "123")).await;
    rig.until_ended(&rig.create(card(100, "119")).await).await;
    let is_logged =
        async || rig.log().contains("Transaction not permitted to cardholder").then_some(());
    eventually("the decline is logged", is_logged).await;
    assert_has(&rig.log(), "Bad card ################ of *** *** xxx");
    assert!(!rig.log().contains(&"x".repeat(100)));
}
