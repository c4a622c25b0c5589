//! Maps the gateway's error numbers to neutral failures. A number can mean one thing in an error
//! reply and another in a decline, so each has its own table.

use super::wire::{Form, TransactionType};
use crate::domain::failure::Failure;
use crate::domain::failure::FailureCode::{
    self, AccountMisconfigured, AuthenticationFailed, CardExpired, Declined, Expired,
    InsufficientFunds, InvalidAmount, InvalidCard, InvalidRequest, InvalidState, NotFound,
    NotSupported, ProviderError, RiskDeclined,
};
use crate::domain::violation::excerpt;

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

/// Whether an error number can be about a status request itself, and not about its transaction.
pub(super) fn may_be_about_the_request(code: i32) -> bool {
    matches!(code, 1..=5 | 7 | ORDER_NOT_FOUND | 102 | 1013)
}

/// Whether the gateway's message has one of these phrases, which are in lower case.
fn says(reply: &Form, phrases: &[&str]) -> bool {
    let words = reply.get("error-message").to_ascii_lowercase().replace('_', " ");
    phrases.iter().any(|phrase| words.contains(phrase))
}

/// The published list of error numbers is incomplete, and a reply may have no number.
fn refused_account(reply: &Form) -> Option<Meaning> {
    const PHRASES: &[&str] = &[
        "control",
        "signature",
        "oauth",
        "login",
        "merchant not found",
        "end point",
        "endpoint",
        "access denied",
    ];
    let message = "The gateway refused the credentials, the endpoint or this server's address.";
    says(reply, PHRASES).then_some((AccountMisconfigured, message))
}

/// The gateway's message, fit for the log. It may quote the request, so `private` texts, e-mail
/// addresses and all digits are masked.
pub(super) fn masked_message(reply: &Form, private: &[&str]) -> String {
    let mut message = reply.get("error-message").to_owned();
    for text in private.iter().filter(|text| text.len() > 2) {
        message = message.replace(text, "***");
    }
    let words =
        message.split_whitespace().map(|word| if word.contains('@') { "***" } else { word });
    excerpt(&Vec::from_iter(words).join(" ").replace(char::is_numeric, "#"))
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
    let is_invalid = reply.is("validation-error");
    let listed = reply.error_code().and_then(refusal);
    let meaning = listed
        .or_else(|| refused_account(reply))
        .or(is_invalid.then_some((InvalidRequest, "The gateway found the request invalid.")));
    GatewayError {
        failure: failure(reply, meaning.unwrap_or((ProviderError, "The gateway failed."))),
        // The words of a message prove nothing.
        is_refusal: listed.is_some() || is_invalid,
    }
}

/// Why a transaction ended as declined, filtered or error. No full list of decline codes is
/// published, so the gateway's message is searched too. Callers never see that message.
pub(super) fn decline(reply: &Form) -> Failure {
    const NO_FUNDS: Meaning = (InsufficientFunds, "The payer has too little money.");
    const RISK: Meaning = (RiskDeclined, "A fraud check or the card's issuer stopped the payment.");
    let says = |phrases: &[&str]| says(reply, phrases);
    let meaning = match (reply.get("status").to_ascii_lowercase().as_str(), reply.error_code()) {
        ("filtered", _) => RISK,
        (_, Some(1008..=1012 | 1014..=1020)) => {
            (AuthenticationFailed, "The payer did not pass 3-D Secure or a like check.")
        }
        ("error", Some(104 | 106)) => (Expired, "The payer's session at the gateway ended."),
        ("error", code) => code.and_then(refusal).unwrap_or((ProviderError, "The gateway failed.")),
        (_, Some(107)) if reply.transaction_type() != TransactionType::Refund => NO_FUNDS,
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
    fn a_refusal_of_the_account_is_known_by_its_number_or_else_by_its_words() {
        for more in ["error-code=3", "error-code=7", "error-message=INVALID_CONTROL_CODE"] {
            let error = explain(&form(&format!("type=validation-error&{more}")));
            assert_eq!((error.failure.code, error.is_refusal), (AccountMisconfigured, true));
        }
        assert!(!explain(&form("type=error&error-message=Endpoint+timed+out")).is_refusal);
    }

    #[test]
    fn a_logged_message_is_one_short_line_without_digits_or_private_texts() {
        let reply = form("error-message=Card+4111-1111+of+JO+DOE%0A(jo@example.com)+failed");
        assert_eq!(masked_message(&reply, &["JO DOE", ""]), "Card ####-#### of *** *** failed");
        let long = form(&format!("error-message={}", "x".repeat(5000)));
        assert_eq!(masked_message(&long, &[]).chars().count(), 101);
    }

    #[test]
    fn the_message_of_a_decline_is_searched_but_never_passed_on() {
        let failure = decline(&form("status=declined&error-message=Expired+card+of+John+Smith"));
        assert_eq!(failure.code, CardExpired);
        assert!(!failure.message.contains("Smith"));
    }
}
