//! Maps the provider's error numbers to neutral failures. Its error codes vary in case and can be
//! whole sentences, so the tables go by number.

use super::wire;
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

type Row = (u32, FailureCode, &'static str);

const PAYMENT: &[Row] = &[
    (142, NotSupported, "The provider does not take this currency."),
    (2002, NotFound, "The provider has no such payment."),
    (2017, InvalidState, "The payment's state at the provider does not allow this."),
    (2705, RiskDeclined, "Risk screening refused the payment; a later try may pass."),
    (2706, RiskDeclined, "Risk screening refused the payment."),
    (3001, AccountMisconfigured, "The merchant account is not active."),
    (3007, Expired, "The capture window has closed."),
    (3014, AccountMisconfigured, "The sub-merchant id has not been agreed with the provider."),
    (3017, InvalidRequest, "The provider wants a customer id."),
    (3019, InvalidRequest, "The provider refused the customer id."),
    (3037, InvalidRequest, "The provider refused the expiry time."),
    (3150, InvalidRequest, "A field that identity reliance needs is missing."),
    (3161, RiskDeclined, "The payer did not pass the sanctions check."),
    (3172, NotSupported, "The feature is not enabled on this account."),
    (4003, InvalidAmount, "The amount is above the provider's maximum."),
    (10008, AccountMisconfigured, "The provider refused the API key."),
    (10028, InvalidRequest, "The provider found a field invalid."),
    (33005, LimitExceeded, "The payer has reached their limit."),
];

const BARCODE: &[Row] =
    &[(3161, NotSupported, "This merchant id has no barcodes for that country.")];

const REFUND: &[Row] = &[
    (3100, NotSupported, "Refunds are not available for this product."),
    (3106, InvalidAmount, "The provider refused the amount's format."),
    (3150, InvalidRequest, "The provider missed a field."),
    (3151, NotSupported, "The provider does not refund in this currency."),
    (3161, AccountMisconfigured, "Refunds are not enabled on this account."),
    (3162, CustomerNotFound, "No account at the provider has that e-mail address."),
    (3163, InvalidRequest, "The provider found a field invalid."),
    (3165, InvalidAmount, "The provider refused the amount."),
    (3167, LimitExceeded, "The payer's account has reached its limit."),
    (
        3168,
        CustomerNotEligible,
        "The payer's level of verification allows no refunds in their country.",
    ),
    (3170, LimitExceeded, "The payer's account has reached its top-up limit."),
    (3171, InvalidAmount, "The amount is below the smallest refund."),
    (3179, InvalidAmount, "The provider has less left to refund than this."),
    (3180, InvalidState, "The payment's state at the provider allows no refund."),
    (3181, CustomerNotEligible, "The customer id is not that of the payment."),
    (3182, AccountMisconfigured, "The account is not set up to pay refunds out."),
    (3184, NotFound, "The provider has no such payment."),
    (3185, CustomerNotFound, "The payment has no payer's account: give customer_email."),
    (3193, CustomerNotEligible, "The payer's account is not active."),
    (3194, LimitExceeded, "The payer's account has reached its yearly limit."),
    (3195, CustomerNotEligible, "The payer's details do not match their account."),
    (3198, LimitExceeded, "The payer's account is linked to too many merchants."),
    (3199, RiskDeclined, "The provider blocked the refund for security reasons."),
];

/// These errors are not refusals. Each says that something with our id already exists, or that the
/// provider had an internal error.
const OUTCOME_UNKNOWN: &[u32] = &[2001, 3103, 3164, 3169, 10007];

/// What a 4xx reply means.
pub(super) fn explain(reply: &Reply, resource: Resource) -> ProviderError {
    let error: wire::ErrorReply = reply.json().unwrap_or_default();
    let number: Option<u32> = error.number.0.parse().ok();
    let own = match resource {
        Resource::Payment => &[],
        Resource::Barcode => BARCODE,
        Resource::Refund => REFUND,
    };
    let row = own.iter().chain(PAYMENT).find(|row| Some(row.0) == number);
    let code = error.code.0.to_ascii_lowercase();
    let is_unknown = number.is_some_and(|number| OUTCOME_UNKNOWN.contains(&number))
        || ["duplicate", "collision", "technical"].iter().any(|word| code.contains(word));
    let (kind, message) = match (row, reply.status) {
        (Some(&(_, kind, message)), _) => (kind, message),
        (None, 401) => (AccountMisconfigured, "The provider refused the API key."),
        (None, 403) => {
            (AccountMisconfigured, "The provider does not allow this server's IP address.")
        }
        (None, 404) if code == "transaction_not_found" => {
            (NotFound, "The provider has no such payment.")
        }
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
    let message = match error.param.0.as_str() {
        "" => message.to_owned(),
        field => format!("{message} The field is {}.", excerpt(field)),
    };
    let provider_code = if number.is_some() { &error.number.0 } else { &error.code.0 };
    ProviderError::Refused(Failure::new(kind, message).with_provider_code(provider_code))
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
    fn only_the_providers_own_404_means_that_a_payment_does_not_exist() {
        let meaning = |body: &str| refusal(404, body, Resource::Payment);
        assert_eq!(meaning(r#"{"code":"transaction_not_found","number":2002}"#), Some(NotFound));
        assert_eq!(meaning(r#"{"code":"transaction_not_found"}"#), Some(NotFound));
        assert_eq!(meaning("<html>404 Not Found</html>"), None);
    }
}
