//! Maps the provider's error names to neutral failures.

use super::wire;
use crate::domain::failure::Failure;
use crate::domain::failure::FailureCode::{
    AccountMisconfigured, CustomerNotEligible, Declined, InsufficientFunds, InvalidCode,
    InvalidRequest, InvalidState, LimitExceeded, NotFound,
};
use crate::providers::error::ProviderError;
use crate::providers::http::{CallError, Reply};
use crate::providers::wallet::WalletError;

/// The error's name, or an empty text if the reply is not one of the provider's errors.
fn name(reply: &Reply) -> String {
    let error: wire::ErrorReply = reply.json().unwrap_or_default();
    let is_name = error.error.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
    if is_name { error.error } else { String::new() }
}

pub(super) fn is_about_the_clock(reply: &Reply) -> bool {
    let described =
        || reply.json::<wire::ErrorReply>().ok().and_then(|error| error.error_description);
    reply.status == 401
        && (name(reply) == "invalid_timestamp"
            || described().is_some_and(|text| text.starts_with("Timestamp ")))
}

pub(super) fn is_rate_limit(reply: &Reply) -> bool {
    reply.status == 429 && name(reply) == "rate_limit_exceeded"
}

/// What a 4xx reply means.
pub(super) fn explain(reply: &Reply) -> WalletError {
    let name = name(reply);
    let (code, message) = match name.as_str() {
        // An expired token comes as 400, not 401.
        "invalid_grant" => return WalletError::GrantRefused,
        // A reply without the provider's own error may come from a proxy, after the call worked.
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

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::providers::testing::reply;

    #[test]
    fn an_expired_token_is_recognized_although_it_comes_as_400() {
        let error = json!({ "error": "invalid_grant", "error_description": "Token has expired" });
        assert!(matches!(explain(&reply(400, error)), WalletError::GrantRefused));
    }

    #[test]
    fn only_the_providers_own_error_is_a_refusal() {
        assert!(matches!(
            explain(&reply(409, json!({ "error": "invalid_state" }))),
            WalletError::Provider(ProviderError::Refused(Failure { code: InvalidState, .. }))
        ));
        for body in ["<html>Not Found</html>", r#"{"error":"Not Found"}"#, "{}"] {
            assert!(matches!(
                explain(&reply(404, body)),
                WalletError::Provider(ProviderError::Call(CallError::Unknown(_)))
            ));
        }
    }

    #[test]
    fn a_refused_timestamp_is_recognized_by_name_or_description() {
        let described = |text| json!({ "error": "unauthorized", "error_description": text });
        assert!(is_about_the_clock(&reply(401, json!({ "error": "invalid_timestamp" }))));
        assert!(is_about_the_clock(&reply(401, described("Timestamp is in future"))));
        assert!(is_about_the_clock(&reply(401, described("Timestamp lifetime exceeded"))));
        assert!(!is_about_the_clock(&reply(401, described("Wrong MAC"))));
    }
}
