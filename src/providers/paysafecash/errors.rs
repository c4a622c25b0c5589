//! The provider's error numbers as neutral failures. Codes vary in case and can be whole
//! sentences, so only numbers are matched.

use super::wire;
use crate::domain::failure::Failure;
use crate::domain::failure::FailureCode::{
    self, AccountMisconfigured, CustomerNotEligible, CustomerNotFound, Declined, Expired,
    InvalidAmount, InvalidRequest, InvalidState, LimitExceeded, NotFound, NotSupported,
    RiskDeclined,
};
use crate::domain::violation::excerpt;
use crate::providers::contract::ProviderError;
use crate::providers::http::{CallError, Reply};

/// Some numbers mean one thing on one call and another on the next.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Subject {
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

/// No refusals: each says that something with our id exists, or that the provider itself broke.
const IN_DOUBT: &[u32] = &[2001, 3103, 3164, 3169, 10007];

/// What a 4xx reply means.
pub(super) fn explain(reply: &Reply, subject: Subject) -> ProviderError {
    let error: wire::Error = reply.json().unwrap_or_default();
    let number: Option<u32> = error.number.0.parse().ok();
    let own = match subject {
        Subject::Payment => &[],
        Subject::Barcode => BARCODE,
        Subject::Refund => REFUND,
    };
    let row = own.iter().chain(PAYMENT).find(|row| Some(row.0) == number);
    let code = error.code.0.to_ascii_lowercase();
    let in_doubt = number.is_some_and(|number| IN_DOUBT.contains(&number))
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
        (None, 400 | 404) if !in_doubt && (number.is_some() || !code.is_empty()) => {
            (Declined, "The provider refused the request.")
        }
        // Without the provider's own error, this may be a proxy's page over a call that worked.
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
