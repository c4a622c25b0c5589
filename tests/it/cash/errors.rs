//! The provider's two error tables, and replies that are no refusal.

use FailureCode::*;

use super::INITIATE;
use crate::harness::*;

fn error(number: u32) -> Value {
    json!({ "code": "whatever", "message": "<b>payer@example.com</b>", "number": number })
}

#[tokio::test]
async fn each_payment_error_is_a_neutral_failure_with_its_number() {
    let rig = Rig::new().await;
    let table: [(FailureCode, &[u32]); 10] = [
        (AccountMisconfigured, &[3001, 3014, 10008]),
        (InvalidRequest, &[3017, 3019, 3037, 3150, 10028]),
        (NotSupported, &[142, 3172]),
        (RiskDeclined, &[2705, 2706, 3161]),
        (NotFound, &[2002]),
        (InvalidState, &[2017]),
        (Expired, &[3007]),
        (InvalidAmount, &[4003]),
        (LimitExceeded, &[33005]),
        (Declined, &[99999]),
    ];
    for (code, &number) in
        table.iter().flat_map(|(code, numbers)| numbers.iter().map(|n| (*code, n)))
    {
        rig.tap.answer(INITIATE, 400, error(number));
        let payment = rig.create(cash(100)).await;
        assert_eq!(payment.failed_with(), (code, &*number.to_string()));
        assert!(!format!("{payment:?}").contains("example.com"));
    }
}

#[tokio::test]
async fn each_refund_error_fails_the_refund_and_not_the_payment() {
    let rig = Rig::new().await;
    let payment = rig.paid(100).await;
    let table: [(FailureCode, &[u32]); 10] = [
        (NotSupported, &[3100, 3151]),
        (InvalidAmount, &[3106, 3165, 3171, 3179]),
        (InvalidRequest, &[3150, 3163]),
        (AccountMisconfigured, &[3161, 3182]),
        (CustomerNotFound, &[3162, 3185]),
        (LimitExceeded, &[3167, 3170, 3194, 3198]),
        (CustomerNotEligible, &[3168, 3181, 3193, 3195]),
        (InvalidState, &[3180]),
        (NotFound, &[3184]),
        (RiskDeclined, &[3199]),
    ];
    for (code, &number) in
        table.iter().flat_map(|(code, numbers)| numbers.iter().map(|n| (*code, n)))
    {
        rig.tap.answer("POST /refunds", 400, error(number));
        let (payment, refund) = rig.refund(&payment, None).await.unwrap();
        let failure = refund.failure.unwrap();
        assert_eq!((failure.code(), failure.provider_code), (code, number.to_string()));
        assert_eq!((payment.status(), payment.refundable()), (PaymentStatus::Succeeded, 100));
    }
}

#[tokio::test]
async fn duplicates_technical_errors_and_strange_replies_are_doubt_and_never_failure() {
    let rig = Rig::new().await;
    let payment = rig.paid(100).await;
    let numbered = [(400, 2001), (400, 3103), (400, 3164), (400, 3169), (500, 10007)];
    let strange = [
        (400, "<html>Bad</html>".to_owned()),
        (200, "{}".into()),
        (307, String::new()),
        (408, String::new()),
        (200, " ".repeat(300_000)),
    ];
    for (status, body) in numbered
        .map(|(status, number)| (status, error(number).to_string()))
        .into_iter()
        .chain(strange)
    {
        rig.tap.answer("POST /refunds", status, body);
        assert_eq!(rig.refund(&payment, Some(1)).await.unwrap().1.state(), OperationState::Unknown);
    }
    assert_eq!(
        (rig.get(&payment).await.refundable(), rig.tap.seen("POST /refunds").len()),
        (90, 10)
    );
}

#[tokio::test]
async fn the_simulator_checks_the_api_key_and_the_merchant_id() {
    let rig = Rig::with("accounts.paysafecash.api_key = 'wrong'").await;
    assert_eq!(rig.create(cash(100)).await.failed_with(), (AccountMisconfigured, "10008"));
    let rig = Rig::with("accounts.paysafecash.merchant_ids.EUR = '1999999999'").await;
    assert_has(&rig.create(cash(100)).await.failure.unwrap().message, "check merchant_ids");
}
