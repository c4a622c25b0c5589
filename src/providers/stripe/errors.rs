//! Maps Stripe's errors to Tillway's failure codes.

use std::time::Duration;

use super::wire::{ApiError, ErrorReply};
use crate::domain::failure::Failure;
use crate::domain::failure::FailureCode::{self, *};
use crate::providers::error::ProviderError;
use crate::providers::http::{CallError, Reply};

/// Stripe counts its limits by the second.
const RATE_LIMIT_WAIT: Duration = Duration::from_secs(1);

/// What a 4xx reply says about its call.
pub(super) fn explain(reply: &Reply) -> ProviderError {
    let status = reply.status;
    let error = reply.json::<ErrorReply>().ok().and_then(|reply| reply.error.0);
    let unknown = |why: &str| CallError::Unknown(format!("{why} (HTTP {status})")).into();
    let is = |name: &str| {
        error.as_ref().is_some_and(|it| it.code.as_str() == name || it.kind.as_str() == name)
    };
    match (status, &error) {
        // That such a call did not run is likely, but not documented.
        _ if is("lock_timeout") => unknown("the provider could not lock the payment in time"),
        (429, _) => CallError::Throttled(RATE_LIMIT_WAIT).into(),
        _ if is("idempotency_error") || is("idempotency_key_in_use") => {
            unknown("an earlier call has the same idempotency key")
        }
        _ if is("api_error") => unknown("the provider had an internal error"),
        (401 | 403, Some(error)) => {
            let message = "The provider refused api_key, or the key lacks a permission.";
            refusal(error, AccountMisconfigured, message)
        }
        (404, Some(error)) if !is("resource_missing") => {
            let message = "The provider does not know the URL: check base_url.";
            refusal(error, AccountMisconfigured, message)
        }
        (400 | 402 | 404, Some(error)) => ProviderError::Refused(failure(error)),
        _ => unknown("the provider's error does not say what happened"),
    }
}

fn refusal(error: &ApiError, code: FailureCode, message: &str) -> ProviderError {
    ProviderError::Refused(Failure::new(code, message).with_provider_code(provider_code(error)))
}

fn provider_code(error: &ApiError) -> &str {
    error.decline_code.given().or(error.code.given()).unwrap_or(error.kind.as_str())
}

/// The failure for a refused call, or for an intent's last error.
pub(super) fn failure(error: &ApiError) -> Failure {
    let is_about_token = matches!(error.param.as_str(), "payment_method" | "customer");
    let known = meaning(error.decline_code.as_str()).or(meaning(error.code.as_str()));
    let (code, message) = match known {
        None | Some((NotFound, _)) if is_about_token => {
            (InvalidCard, "The provider does not know the card's token, or the token is used up.")
        }
        Some(known) => known,
        None if error.kind.as_str() == "card_error" => (Declined, "The card was declined."),
        None => (InvalidRequest, "The provider refused the request."),
    };
    Failure::new(code, message).with_provider_code(provider_code(error))
}

/// What an error's `decline_code` or `code` means.
fn meaning(code: &str) -> Option<(FailureCode, &'static str)> {
    Some(match code {
        "card_declined" => (Declined, "The card was declined."),
        "insufficient_funds" => (InsufficientFunds, "The card lacks the funds."),
        "card_velocity_exceeded" | "withdrawal_count_limit_exceeded" => {
            (LimitExceeded, "The card has reached one of its limits.")
        }
        "fraudulent" | "lost_card" | "stolen_card" | "pickup_card" | "merchant_blacklist" => {
            (RiskDeclined, "The card was declined as a risk.")
        }
        "expired_card" | "expired_payment_method" => (CardExpired, "The card has expired."),
        "incorrect_cvc"
        | "invalid_cvc"
        | "incorrect_number"
        | "invalid_number"
        | "invalid_expiry_month"
        | "invalid_expiry_year"
        | "incorrect_zip" => (InvalidCard, "One of the card's details is wrong."),
        "authentication_required" => {
            (AuthenticationFailed, "The bank asks for 3-D Secure, so the payer must be present.")
        }
        "authentication_failure"
        | "payment_intent_authentication_failure"
        | "setup_intent_authentication_failure" => {
            (AuthenticationFailed, "The payer did not pass 3-D Secure.")
        }
        "processing_error" | "issuer_not_available" => {
            (ProviderError, "The card could not be processed just now.")
        }
        "amount_too_small" | "amount_too_large" => {
            (InvalidAmount, "The amount is outside the provider's limits.")
        }
        "charge_expired_for_capture" => (Expired, "The hold has run out."),
        "charge_disputed" => (InvalidState, "A disputed payment cannot be refunded."),
        "payment_intent_unexpected_state"
        | "setup_intent_unexpected_state"
        | "charge_already_refunded" => {
            (InvalidState, "The payment's state at the provider does not allow this.")
        }
        "resource_missing" => (NotFound, "The provider does not know the payment."),
        "api_key_expired" | "testmode_charges_only" | "account_invalid" => {
            (AccountMisconfigured, "The account at the provider cannot take this payment.")
        }
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::providers::error::ProviderError as Error;
    use crate::providers::testing::reply;

    fn outcome(status: u16, error: Value) -> String {
        match explain(&reply(status, json!({ "error": error }))) {
            Error::Refused(failure) => format!("{} {}", failure.code.name(), failure.provider_code),
            Error::Call(CallError::Unknown(_)) => "unknown".to_owned(),
            Error::Call(_) => "not sent".to_owned(),
        }
    }

    #[test]
    fn only_an_error_that_proves_that_nothing_happened_is_a_refusal() {
        let invalid = |code: &str| json!({ "type": "invalid_request_error", "code": code });
        let cases = [
            (400, json!({ "type": "idempotency_error" }), "unknown"),
            (409, invalid("idempotency_key_in_use"), "unknown"),
            (409, invalid(""), "unknown"),
            (424, invalid(""), "unknown"),
            (400, json!({ "type": "api_error" }), "unknown"),
            (429, invalid("lock_timeout"), "unknown"),
            (403, json!("Forbidden"), "unknown"),
            (429, invalid("rate_limit"), "not sent"),
            (401, invalid(""), "ACCOUNT_MISCONFIGURED invalid_request_error"),
            (404, invalid(""), "ACCOUNT_MISCONFIGURED invalid_request_error"),
            (404, invalid("resource_missing"), "NOT_FOUND resource_missing"),
            (400, invalid("amount_too_small"), "INVALID_AMOUNT amount_too_small"),
            (400, invalid("new_code"), "INVALID_REQUEST new_code"),
        ];
        for (status, error, expected) in cases {
            assert_eq!(outcome(status, error.clone()), expected, "{status} {error}");
        }
    }

    #[test]
    fn a_decline_is_named_by_the_issuers_reason_where_that_is_known() {
        let declined = |code: &str, reason: &str| {
            outcome(402, json!({ "type": "card_error", "code": code, "decline_code": reason }))
        };
        assert_eq!(
            declined("card_declined", "insufficient_funds"),
            "INSUFFICIENT_FUNDS insufficient_funds"
        );
        assert_eq!(declined("card_declined", "do_not_honor"), "DECLINED do_not_honor");
        assert_eq!(declined("expired_card", ""), "CARD_EXPIRED expired_card");
        assert_eq!(declined("new_code", ""), "DECLINED new_code");
        let token = json!({ "code": "resource_missing", "param": "payment_method" });
        assert_eq!(outcome(400, token), "INVALID_CARD resource_missing");
    }
}
