//! The gateway's numbers as neutral failures. One number can mean one thing in an error reply and
//! another in a decline, so each has its own table.

use super::wire::Form;
use crate::domain::failure::Failure;
use crate::domain::failure::FailureCode::{
    self, AccountMisconfigured, AuthenticationFailed, CardExpired, Declined, Expired,
    InsufficientFunds, InvalidAmount, InvalidCard, InvalidRequest, InvalidState, NotFound,
    NotSupported, ProviderError, RiskDeclined,
};

pub(super) const ORDER_NOT_FOUND: i32 = 101;
pub(super) const FORM_CANCELLED: i32 = 501;

type Meaning = (FailureCode, &'static str);

/// The errors that say why a request did nothing. Any other may be a fault halfway through.
fn refusal(code: i32) -> Option<Meaning> {
    Some(match code {
        1 | 17 | 108 | 115 => (InvalidRequest, "The gateway found a field missing or invalid."),
        2 | 3 => (
            AccountMisconfigured,
            "The gateway refused the signature: check control_key, the endpoint and currency_digits.",
        ),
        4 | 5 | 7 => (AccountMisconfigured, "The gateway does not know the login or the endpoint."),
        123 => (AccountMisconfigured, "The gateway refused the notification URL; check its port."),
        8 | 9 | 10 | 105 => (InvalidCard, "The gateway refused the card's number, CVC or name."),
        121 | 122 => (InvalidCard, "The gateway has no such saved card."),
        ORDER_NOT_FOUND => (NotFound, "The gateway has no such order."),
        6 | 111 | 112 => (InvalidState, "The order's state at the gateway does not allow this."),
        107 | 114 => (InvalidAmount, "The gateway refused the amount."),
        109 | 116 => (NotSupported, "This gate takes only the whole amount."),
        1005 => (NotSupported, "The gateway has no gate for this payment."),
        _ => return None,
    })
}

fn failure(reply: &Form, (code, message): Meaning) -> Failure {
    let number = reply.error_code().map(|number| number.to_string()).unwrap_or_default();
    Failure::new(code, message).with_provider_code(&number)
}

/// What an error reply says, and whether that proves that the request did nothing.
pub(super) fn explain(reply: &Form) -> (Failure, bool) {
    let is_invalid = reply.get("type") == "validation-error";
    let known = (reply.error_code().and_then(refusal))
        .or(is_invalid.then_some((InvalidRequest, "The gateway found the request invalid.")));
    (failure(reply, known.unwrap_or((ProviderError, "The gateway failed."))), known.is_some())
}

/// Why a transaction ended as declined, filtered or error. No full list of decline codes is
/// published, so the gateway's words help; they are matched, but never passed on.
pub(super) fn decline(reply: &Form) -> Failure {
    const NO_FUNDS: Meaning = (InsufficientFunds, "The payer has too little money.");
    const RISK: Meaning = (RiskDeclined, "A fraud check or the card's issuer stopped the payment.");
    let words = reply.get("error-message").to_ascii_lowercase().replace('_', " ");
    let says = |phrases: &[&str]| phrases.iter().any(|phrase| words.contains(phrase));
    let meaning = match (reply.get("status").to_ascii_lowercase().as_str(), reply.error_code()) {
        ("filtered", _) => RISK,
        (_, Some(1008..=1012 | 1014..=1020)) => {
            (AuthenticationFailed, "The payer did not pass 3-D Secure or a like check.")
        }
        ("error", Some(104 | 106)) => (Expired, "The payer's session at the gateway ended."),
        ("error", code) => code.and_then(refusal).unwrap_or((ProviderError, "The gateway failed.")),
        (_, Some(107)) if reply.kind_name() != "reversal" => NO_FUNDS,
        _ if says(&["sufficient funds", "[51]"]) => NO_FUNDS,
        _ if says(&["expired card", "card expired", "[54]"]) => {
            (CardExpired, "The card has expired.")
        }
        _ if says(&["stolen", "lost card", "fraud", "[41]", "[43]"]) => RISK,
        _ => (Declined, "The payer's bank or operator declined."),
    };
    failure(reply, meaning)
}
