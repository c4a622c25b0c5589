//! Maps the provider's errors to neutral failures. An error's number decides if it is known. The
//! number is optional, so the code decides otherwise.

use super::replies::ErrorReply;
use crate::domain::failure::Failure;
use crate::domain::failure::FailureCode::{
    self, AccountMisconfigured, CustomerNotEligible, CustomerNotFound, Declined, Expired,
    InvalidAmount, InvalidRequest, InvalidState, LimitExceeded, NotFound, NotSupported,
    RiskDeclined,
};
use crate::domain::violation::excerpt;
use crate::providers::error::ProviderError;
use crate::providers::http::{CallError, Reply};

/// What a request was about. Some error numbers have a different meaning for each resource.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Resource {
    Payment,
    Barcode,
    Refund,
}

/// The provider's number and code, and what they mean. The code is in lower case, and is empty if
/// the error has none of its own. Where the provider sends a sentence, it is a part of that.
type Row = (u32, &'static str, FailureCode, &'static str);

const PAYMENT: &[Row] = &[
    (142, "invalid_currency", NotSupported, "The provider does not take this currency."),
    (2002, "transaction_not_found", NotFound, "The provider has no such payment."),
    (
        2017,
        "payment_invalid_state",
        InvalidState,
        "The payment's state at the provider does not allow this.",
    ),
    (
        2705,
        "soft_risk_decline",
        RiskDeclined,
        "Risk screening refused the payment; a later try may pass.",
    ),
    (2706, "hard_risk_decline", RiskDeclined, "Risk screening refused the payment."),
    (3001, "is not active", AccountMisconfigured, "The merchant account is not active."),
    (3007, "is not allowed to perform this debit", Expired, "The capture window has closed."),
    (
        3014,
        "submerchant_not_found",
        AccountMisconfigured,
        "The sub-merchant id has not been agreed with the provider.",
    ),
    (3017, "", InvalidRequest, "The provider wants a customer id."),
    (3019, "general_error", InvalidRequest, "The provider refused the customer id."),
    (
        3037,
        "disposition_expiration_time_minutes_invalid",
        InvalidRequest,
        "The provider refused the expiry time.",
    ),
    (
        3150,
        "missing_mandatory_parameter",
        InvalidRequest,
        "A field that identity reliance needs is missing.",
    ),
    (3161, "action_not_allowed", RiskDeclined, "The payer did not pass the sanctions check."),
    (3172, "feature_disabled", NotSupported, "The feature is not enabled on this account."),
    (4003, "", InvalidAmount, "The amount is above the provider's maximum."),
    (10008, "invalid_api_key", AccountMisconfigured, "The provider refused the API key."),
    (10028, "invalid_request_parameter", InvalidRequest, "The provider found a field invalid."),
    (33005, "merchant_client_limit_reached", LimitExceeded, "The payer has reached their limit."),
];

const BARCODE: &[Row] = &[(
    3161,
    "action_not_allowed",
    NotSupported,
    "This merchant id has no barcodes for that country.",
)];

const REFUND: &[Row] = &[
    (3100, "product_not_available", NotSupported, "Refunds are not available for this product."),
    (3106, "facevalue_format_error", InvalidAmount, "The provider refused the amount's format."),
    (3150, "missing_parameter", InvalidRequest, "The provider missed a field."),
    (3151, "invalid_currency", NotSupported, "The provider does not refund in this currency."),
    (
        3161,
        "merchant_not_allowed_for_payout",
        AccountMisconfigured,
        "Refunds are not enabled on this account.",
    ),
    (
        3162,
        "customer_not_found",
        CustomerNotFound,
        "No account at the provider has that e-mail address, phone number or id.",
    ),
    (3163, "invalid_parameter", InvalidRequest, "The provider found a field invalid."),
    (3165, "invalid_amount", InvalidAmount, "The provider refused the amount."),
    (
        3166,
        "merchant_limit_reached",
        LimitExceeded,
        "The merchant account has reached its limit for refunds.",
    ),
    (3167, "customer_limit_exceeded", LimitExceeded, "The payer's account has reached its limit."),
    (
        3168,
        "kyc_invalid_for_payout_customer",
        CustomerNotEligible,
        "The payer's level of verification allows no refunds in their country.",
    ),
    (
        3170,
        "topup_limit_exceeded",
        LimitExceeded,
        "The payer's account has reached its top-up limit.",
    ),
    (
        3171,
        "payout_amount_below_minimum",
        InvalidAmount,
        "The amount is below the smallest refund.",
    ),
    (
        3179,
        "merchant_refund_exceeds_original_transaction",
        InvalidAmount,
        "The provider has less left to refund than this.",
    ),
    (
        3180,
        "merchant_refund_original_transaction_invalid_state",
        InvalidState,
        "The payment's state at the provider allows no refund.",
    ),
    (
        3181,
        "merchant_refund_client_id_not_matching",
        CustomerNotEligible,
        "The customer id is not that of the payment.",
    ),
    (
        3182,
        "no_unload_merchant_configured",
        AccountMisconfigured,
        "The account is not set up to pay refunds out.",
    ),
    (3184, "merchant_refund_missing_transaction", NotFound, "The provider has no such payment."),
    (
        3185,
        "merchant_refund_customer_credentials_missing",
        CustomerNotFound,
        "The payment has no payer's account: give customer_email, customer_phone or customer_account_id.",
    ),
    (3193, "customer_inactive", CustomerNotEligible, "The payer's account is not active."),
    (
        3194,
        "customer_yearly_payout_limit_reached",
        LimitExceeded,
        "The payer's account has reached its yearly limit.",
    ),
    (
        3195,
        "customer_details_mismatch",
        CustomerNotEligible,
        "The payer's details do not match their account.",
    ),
    (
        3197,
        "max_payout_merchant_clients_assigned",
        LimitExceeded,
        "The customer id is linked to too many accounts.",
    ),
    (
        3198,
        "max_amount_of_payout_merchants_reached",
        LimitExceeded,
        "The payer's account is linked to too many merchants.",
    ),
    (3199, "payout_blocked", RiskDeclined, "The provider blocked the refund for security reasons."),
];

/// Other codes that the provider's documents give for the same errors, each with the one above.
const SPELLINGS: &[(&str, &str)] = &[
    ("customer_balance_exceeded", "customer_limit_exceeded"),
    ("customer_details_mismatchd", "customer_details_mismatch"),
    ("customer_details_mismatched", "customer_details_mismatch"),
    ("customer_not_active", "customer_inactive"),
    ("invalid amount", "invalid_amount"),
    ("mypsc_account_not_found", "customer_not_found"),
];

/// These errors are not refusals. Each says that something with our id already exists, or that the
/// provider had an internal error.
const OUTCOME_UNKNOWN: &[u32] = &[2001, 3103, 3164, 3169, 10007];

fn has_code(&(_, known, ..): &Row, code: &str) -> bool {
    let spelling = SPELLINGS.iter().find(|(other, _)| *other == code);
    let code = spelling.map_or(code, |(_, usual)| usual);
    if known.contains(' ') {
        code.starts_with("merchant") && code.contains(known)
    } else {
        !known.is_empty() && known == code
    }
}

/// What a 4xx reply means.
pub(super) fn explain(reply: &Reply, resource: Resource) -> ProviderError {
    let error: ErrorReply = reply.json().unwrap_or_default();
    let number = error.number.whole::<u32>();
    let code = error.code.as_str().to_ascii_lowercase();
    let is_unknown = number.is_some_and(|number| OUTCOME_UNKNOWN.contains(&number))
        || ["duplicate", "collision", "technical"].iter().any(|word| code.contains(word));
    let own = match resource {
        Resource::Payment => &[],
        Resource::Barcode => BARCODE,
        Resource::Refund => REFUND,
    };
    let rows = || own.iter().chain(PAYMENT);
    let row = (rows().find(|row| Some(row.0) == number))
        .or_else(|| rows().find(|row| !is_unknown && has_code(row, &code)));
    let (kind, message) = match (row, reply.status) {
        (Some(&(_, _, AccountMisconfigured, message)), _) => (AccountMisconfigured, message),
        (_, 401) => (AccountMisconfigured, "The provider refused the API key."),
        (_, 403) => (AccountMisconfigured, "The provider does not allow this server's IP address."),
        (Some(&(_, _, kind, message)), _) => (kind, message),
        (None, 400 | 404) if !is_unknown && (number.is_some() || !code.is_empty()) => {
            (Declined, "The provider refused the request.")
        }
        // A reply without the provider's own error may come from a proxy, after the call worked.
        (None, status) => {
            let number = number.map(|number| format!(", error {number}")).unwrap_or_default();
            return CallError::Unknown(format!("the provider answered HTTP {status}{number}"))
                .into();
        }
    };
    let message = match error.param.as_str() {
        "" => message.to_owned(),
        field => format!("{message} The field is {}.", excerpt(field)),
    };
    let provider_code = number.map_or_else(|| error.code.as_str().to_owned(), |it| it.to_string());
    ProviderError::Refused(Failure::new(kind, message).with_provider_code(&provider_code))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::providers::testing::reply;

    /// The refusal's code, or `None` if the outcome is unknown.
    fn refusal(status: u16, body: impl ToString, resource: Resource) -> Option<FailureCode> {
        match explain(&reply(status, body), resource) {
            ProviderError::Refused(failure) => Some(failure.code),
            ProviderError::Call(error) => {
                assert!(matches!(error, CallError::Unknown(_)));
                None
            }
        }
    }

    #[test]
    fn error_3161_has_a_meaning_for_each_resource() {
        let meaning = |resource| refusal(400, json!({ "number": 3161 }), resource);
        assert_eq!(meaning(Resource::Payment), Some(RiskDeclined));
        assert_eq!(meaning(Resource::Barcode), Some(NotSupported));
        assert_eq!(meaning(Resource::Refund), Some(AccountMisconfigured));
    }

    #[test]
    fn a_duplicate_is_unknown_because_the_first_request_may_have_worked() {
        let errors = [
            ("duplicate_transaction_id", 2001),
            ("DUPLICATE_ORDER_REQUEST", 3103),
            ("duplicate_payout_request", 3164),
            ("payout_id_collision", 3169),
            ("general_technical_error", 10007),
        ];
        for (code, number) in errors {
            assert_eq!(
                refusal(400, json!({ "number": number }), Resource::Refund),
                None,
                "{number}"
            );
            assert_eq!(refusal(400, json!({ "code": code }), Resource::Refund), None, "{code}");
        }
    }

    #[test]
    fn a_known_code_never_turns_a_doubt_into_a_refusal() {
        let duplicate = json!({ "number": 3164, "code": "general_error" });
        assert_eq!(refusal(400, duplicate, Resource::Refund), None);
    }

    #[test]
    fn only_the_providers_own_404_means_that_a_payment_does_not_exist() {
        let meaning = |body: &str| refusal(404, body, Resource::Payment);
        assert_eq!(meaning(r#"{"code":"transaction_not_found","number":2002}"#), Some(NotFound));
        assert_eq!(meaning(r#"{"code":"transaction_not_found"}"#), Some(NotFound));
        assert_eq!(meaning("<html>404 Not Found</html>"), None);
    }
}
