//! The provider's error names as neutral failures.

use super::wire;
use crate::domain::failure::Failure;
use crate::domain::failure::FailureCode::{
    AccountMisconfigured, CustomerNotEligible, Declined, InsufficientFunds, InvalidCode,
    InvalidRequest, InvalidState, LimitExceeded, NotFound,
};
use crate::providers::contract::ProviderError;
use crate::providers::http::{CallError, Reply};
use crate::providers::wallet::WalletError;

pub(super) fn name(reply: &Reply) -> String {
    let error: wire::Error = reply.json().unwrap_or_default();
    let is_name = error.error.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
    if is_name { error.error } else { String::new() }
}

pub(super) fn is_about_the_clock(reply: &Reply) -> bool {
    let described = || reply.json::<wire::Error>().ok().and_then(|error| error.error_description);
    reply.status == 401
        && (name(reply) == "invalid_timestamp"
            || described().is_some_and(|text| text.starts_with("Timestamp ")))
}

/// What a 4xx reply means.
pub(super) fn explain(reply: &Reply) -> WalletError {
    let name = name(reply);
    let (code, message) = match name.as_str() {
        // An expired token comes as 400, not 401.
        "invalid_grant" => return WalletError::GrantRefused,
        // Without the provider's own error, this may be a proxy's page over a call that worked.
        "" | "internal_server_error" => {
            return CallError::Unknown(format!("the provider answered HTTP {}", reply.status))
                .into();
        }
        "invalid_request" | "invalid_parameters" | "not_acceptable" => {
            (InvalidRequest, "The provider found a field missing or invalid.")
        }
        "unauthorized" | "invalid_client" | "invalid_timestamp" => {
            (AccountMisconfigured, "The provider refused the signature: check the id and its key.")
        }
        "forbidden" => (AccountMisconfigured, "This client may not do that; ask the provider."),
        "beneficiary_account_inactive" => (AccountMisconfigured, "Your wallet is not active."),
        "not_found" => (NotFound, "The provider has no such object."),
        "invalid_state" => (InvalidState, "The state at the provider does not allow this."),
        "invalid_code" => (InvalidCode, "The code is wrong, used or too old."),
        "not_enough_funds" => (InsufficientFunds, "The wallet has too little money."),
        "limits_exceeded" | "restriction_limits_exceeded" => {
            (LimitExceeded, "The amount is above a limit of the code or the wallet.")
        }
        "no_rights"
        | "payment_to_same_account"
        | "restriction_violation"
        | "client_not_verified"
        | "payer_account_inactive"
        | "client_restricted" => {
            (CustomerNotEligible, "The payer's wallet may not make this payment.")
        }
        _ => (Declined, "The provider refused the request."),
    };
    ProviderError::Refused(Failure::new(code, message).with_provider_code(&name)).into()
}
