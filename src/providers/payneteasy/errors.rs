//! Maps the gateway's error numbers to neutral failures. A number can mean one thing in an error
//! reply and another in a decline, so each has its own table.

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

/// The errors that prove that a request did nothing. After any other error, the gateway may have
/// carried out part of the request.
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

/// What an error reply says.
pub(super) struct GatewayError {
    pub(super) failure: Failure,
    /// The error proves that the request did nothing.
    pub(super) is_refusal: bool,
}

pub(super) fn explain(reply: &Form) -> GatewayError {
    let is_invalid = reply.get("type") == "validation-error";
    let known = (reply.error_code().and_then(refusal))
        .or(is_invalid.then_some((InvalidRequest, "The gateway found the request invalid.")));
    GatewayError {
        failure: failure(reply, known.unwrap_or((ProviderError, "The gateway failed."))),
        is_refusal: known.is_some(),
    }
}

/// Why a transaction ended as declined, filtered or error. No full list of decline codes is
/// published, so the gateway's message is searched too. That message is never passed on.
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
        (_, Some(107)) if reply.type_name() != "reversal" => NO_FUNDS,
        _ if says(&["sufficient funds", "[51]"]) => NO_FUNDS,
        _ if says(&["expired card", "card expired", "[54]"]) => {
            (CardExpired, "The card has expired.")
        }
        _ if says(&["stolen", "lost card", "fraud", "[41]", "[43]"]) => RISK,
        _ => (Declined, "The payer's bank or operator declined."),
    };
    failure(reply, meaning)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn form(reply: &str) -> Form {
        Form::parse(reply.as_bytes())
    }

    #[test]
    fn error_107_is_a_wrong_amount_in_an_error_and_a_lack_of_funds_in_a_decline() {
        assert_eq!(explain(&form("type=error&error-code=107")).failure.code, InvalidAmount);
        let declined = decline(&form("status=declined&transaction-type=sale&error-code=107"));
        assert_eq!((declined.code, declined.provider_code.as_str()), (InsufficientFunds, "107"));
    }

    #[test]
    fn an_internal_or_unlisted_error_does_not_prove_that_nothing_happened() {
        for (number, is_refusal) in
            [(2, true), (111, true), (102, false), (1013, false), (7777, false)]
        {
            let error = explain(&form(&format!("type=error&error-code={number}")));
            assert_eq!(error.is_refusal, is_refusal, "{number}");
        }
        assert!(explain(&form("type=validation-error")).is_refusal);
    }

    #[test]
    fn the_message_of_a_decline_is_searched_but_never_passed_on() {
        let failure = decline(&form("status=declined&error-message=Expired+card+of+John+Smith"));
        assert_eq!(failure.code, CardExpired);
        assert!(!failure.message.contains("Smith"));
    }
}
