//! The provider's two error tables, and replies that are no refusal.

use FailureCode::*;

use super::{INITIATE, quirk};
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
        (LimitExceeded, &[3166, 3167, 3170, 3194, 3197, 3198]),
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

#[tokio::test]
async fn each_payment_error_without_its_number_is_known_by_its_code() {
    let rig = Rig::new().await;
    let table = [
        ("invalid_api_key", AccountMisconfigured),
        ("Merchant with Id 1000000001 is not active.", AccountMisconfigured),
        ("submerchant_not_found", AccountMisconfigured),
        ("Merchant with Id 1000000001 is not allowed to perform this debit any more", Expired),
        ("invalid_request_parameter", InvalidRequest),
        ("disposition_expiration_time_minutes_invalid", InvalidRequest),
        ("general_error", InvalidRequest),
        ("missing_mandatory_parameter", InvalidRequest),
        ("invalid_currency", NotSupported),
        ("feature_disabled", NotSupported),
        ("transaction_not_found", NotFound),
        ("payment_invalid_state", InvalidState),
        ("merchant_client_limit_reached", LimitExceeded),
        ("action_not_allowed", RiskDeclined),
        ("soft_risk_decline", RiskDeclined),
        ("hard_risk_decline", RiskDeclined),
        ("something_new", Declined),
    ];
    for (code, meaning) in table {
        rig.tap.answer(INITIATE, 400, json!({ "code": code }));
        assert_eq!(rig.create(cash(100)).await.failed_with(), (meaning, code));
    }
    rig.tap.answer("POST /barcodes", 400, json!({ "code": "action_not_allowed", "number": null }));
    assert_eq!(rig.create(cash(100)).await.failed_with().0, NotSupported);
    rig.fail("terse_reply", INITIATE).await;
    let not_agreed = rig.create(v1::CreatePaymentRequest {
        provider_options: pairs(&[("submerchant_id", "9")]),
        ..cash(100)
    });
    assert_eq!(not_agreed.await.failed_with(), (AccountMisconfigured, "submerchant_not_found"));
}

#[tokio::test]
async fn each_refund_error_without_its_number_is_known_by_its_code() {
    let rig = Rig::new().await;
    let payment = rig.paid(100).await;
    let table = [
        (NotSupported, "PRODUCT_NOT_AVAILABLE INVALID_CURRENCY"),
        (
            InvalidAmount,
            "FACEVALUE_FORMAT_ERROR INVALID_AMOUNT payout_amount_below_minimum \
             MERCHANT_REFUND_EXCEEDS_ORIGINAL_TRANSACTION merchant_refund_exceeds_original_transaction",
        ),
        (InvalidRequest, "MISSING_PARAMETER INVALID_PARAMETER"),
        (AccountMisconfigured, "MERCHANT_NOT_ALLOWED_FOR_PAYOUT NO_UNLOAD_MERCHANT_CONFIGURED"),
        (
            CustomerNotFound,
            "CUSTOMER_NOT_FOUND mypsc_account_not_found merchant_refund_customer_credentials_missing",
        ),
        (
            LimitExceeded,
            "merchant_limit_reached CUSTOMER_LIMIT_EXCEEDED customer_balance_exceeded \
             topup_limit_exceeded customer_yearly_payout_limit_reached \
             max_amount_of_payout_merchants_reached max_payout_merchant_clients_assigned",
        ),
        (
            CustomerNotEligible,
            "KYC_INVALID_FOR_PAYOUT_CUSTOMER MERCHANT_REFUND_CLIENT_ID_NOT_MATCHING \
             customer_inactive customer_not_active customer_details_mismatchd \
             customer_details_mismatched customer_details_mismatch",
        ),
        (InvalidState, "MERCHANT_REFUND_ORIGINAL_TRANSACTION_INVALID_STATE"),
        (NotFound, "MERCHANT_REFUND_MISSING_TRANSACTION"),
        (RiskDeclined, "payout_blocked"),
    ];
    for (meaning, codes) in table {
        for code in codes.split_whitespace() {
            rig.tap.answer("POST /refunds", 400, json!({ "code": code }));
            let failure = rig.refund(&payment, None).await.unwrap().1.failure.unwrap();
            assert_eq!((failure.code(), &*failure.provider_code), (meaning, code));
        }
    }
}

#[tokio::test]
async fn each_refusal_of_our_key_or_address_is_a_misconfigured_account() {
    let rig = Rig::new().await;
    let paid = rig.paid(100).await;
    let refusals = [
        (401, String::new()),
        (401, json!({ "code": "general_error" }).to_string()),
        (400, json!({ "number": "10008" }).to_string()),
        (403, "<html>Forbidden</html>".to_owned()),
        (403, json!({ "code": "action_not_allowed" }).to_string()),
    ];
    for (status, body) in refusals {
        rig.tap.answer(INITIATE, status, &body);
        assert_eq!(rig.create(cash(100)).await.failed_with().0, AccountMisconfigured, "{body}");
        rig.tap.answer("POST /refunds", status, &body);
        let failure = rig.refund(&paid, None).await.unwrap().1.failure.unwrap();
        assert_eq!(failure.code(), AccountMisconfigured, "{body}");
    }
    quirk(&rig, "address_refused").await;
    assert_has(&rig.create(cash(100)).await.failure.unwrap().message, "IP address");
}
