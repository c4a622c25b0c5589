//! Maps the provider's error names to neutral failures.

use std::time::Duration;

use super::wire;
use crate::domain::failure::Failure;
use crate::domain::failure::FailureCode::{
    AccountMisconfigured, CustomerNotEligible, Declined, InsufficientFunds, InvalidCode,
    InvalidRequest, InvalidState, LimitExceeded, NotFound,
};
use crate::domain::time::{HOUR, MINUTE};
use crate::providers::error::ProviderError;
use crate::providers::http::{CallError, Method, Reply};
use crate::providers::wallet::WalletError;
use crate::runtime::net::http::retry_after;

const SIGNATURE: &str = "The provider refused the signature: check the id and its key.";
const FORBIDDEN: &str = "This client may not do that; ask the provider.";

/// The error's name, or an empty text if the reply is not one of the provider's errors.
fn name(reply: &Reply) -> String {
    let error: wire::ErrorReply = reply.json().unwrap_or_default();
    let name = error.error.as_str();
    let is_name = name.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
    if is_name { name.to_owned() } else { String::new() }
}

pub(super) fn is_about_the_clock(reply: &Reply) -> bool {
    let error: wire::ErrorReply = reply.json().unwrap_or_default();
    reply.status == 401
        && (error.error.as_str() == "invalid_timestamp"
            || error.error_description.as_str().starts_with("Timestamp "))
}

pub(super) fn is_unauthorized(reply: &Reply) -> bool {
    name(reply) == "unauthorized" && !is_about_the_clock(reply)
}

/// Whether the provider itself says that a rate limit kept it from carrying out the request.
pub(super) fn is_rate_limit(reply: &Reply) -> bool {
    let name = name(reply);
    name == "rate_limit_exceeded" || (reply.status == 429 && !name.is_empty())
}

/// How long to wait, if the reply is about a rate limit. The documents promise no `Retry-After`, so
/// the default is the provider's shorter window, and the most is its longer one.
pub(super) fn wait(reply: &Reply, provider_seconds: u64) -> Option<Duration> {
    if reply.status != 429 && !is_rate_limit(reply) {
        return None;
    }
    let asked = retry_after(&reply.headers, provider_seconds);
    Some(asked.unwrap_or(MINUTE).clamp(Duration::from_secs(1), HOUR))
}

pub(super) fn unexplained(reply: &Reply) -> CallError {
    CallError::Unknown(format!("the provider answered HTTP {}", reply.status))
}

/// What a 4xx reply to a request with `method` means.
pub(super) fn explain(reply: &Reply, method: &Method) -> WalletError {
    let name = name(reply);
    // Of our requests, only those with PUT and DELETE move money.
    let is_harmless = matches!(*method, Method::GET | Method::POST);
    let (code, message) = match name.as_str() {
        // An expired token comes as 400, not 401.
        "invalid_grant" => return WalletError::GrantRefused,
        "" if is_harmless && matches!(reply.status, 401 | 403 | 407) => (
            AccountMisconfigured,
            "The provider's firewall or a proxy refused the request: ask if your address is allowed.",
        ),
        // A reply without the provider's own error may come from a proxy, after the call worked.
        "" | "internal_server_error" => return unexplained(reply).into(),
        "invalid_request" | "invalid_parameters" | "not_acceptable" => {
            (InvalidRequest, "The provider found a field missing or invalid.")
        }
        "unauthorized" | "invalid_client" | "invalid_timestamp" => {
            (AccountMisconfigured, SIGNATURE)
        }
        "forbidden" | "unauthorized_client" => (AccountMisconfigured, FORBIDDEN),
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
        _ if reply.status == 401 => (AccountMisconfigured, SIGNATURE),
        // A reserve is a PUT, and a 403 to it may be about the payer.
        _ if reply.status == 403 && is_harmless => (AccountMisconfigured, FORBIDDEN),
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
        assert!(matches!(explain(&reply(400, error), &Method::GET), WalletError::GrantRefused));
    }

    #[test]
    fn only_the_providers_own_error_is_a_refusal() {
        assert!(matches!(
            explain(
                &reply(409, json!({ "error": "invalid_state", "error_description": [] })),
                &Method::PUT
            ),
            WalletError::Provider(ProviderError::Refused(Failure { code: InvalidState, .. }))
        ));
        for body in ["<html>Not Found</html>", r#"{"error":"Not Found"}"#, "{}"] {
            assert!(matches!(
                explain(&reply(404, body), &Method::GET),
                WalletError::Provider(ProviderError::Call(CallError::Unknown(_)))
            ));
        }
    }

    #[test]
    fn a_firewalls_page_is_a_refusal_only_where_no_money_can_have_moved() {
        let page = reply(403, "<html>Access denied</html>");
        assert!(matches!(
            explain(&page, &Method::POST),
            WalletError::Provider(ProviderError::Refused(Failure {
                code: AccountMisconfigured,
                ..
            }))
        ));
        for method in [Method::PUT, Method::DELETE] {
            assert!(matches!(
                explain(&page, &method),
                WalletError::Provider(ProviderError::Call(CallError::Unknown(_)))
            ));
        }
    }

    #[test]
    fn retry_after_is_read_as_seconds_or_a_date_and_is_bounded() {
        // From `date -u -d 'Sun, 06 Nov 1994 08:49:37 GMT' +%s`.
        let now = 784_111_777;
        let cases = [
            ("90", 90),
            ("Sun, 06 Nov 1994 08:51:37 GMT", 120),
            ("0", 1),
            ("86400", 3600),
            ("soon", 60),
        ];
        for (header, seconds) in cases {
            let mut refused = reply(429, "");
            refused.headers.insert("retry-after", header.parse().unwrap());
            assert_eq!(wait(&refused, now), Some(Duration::from_secs(seconds)), "{header}");
        }
        assert_eq!(wait(&reply(429, ""), now), Some(MINUTE));
        assert_eq!(wait(&reply(400, ""), now), None);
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
