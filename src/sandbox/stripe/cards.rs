//! Cards, and what the bank answers for each.

use super::errors::ApiError;
use crate::domain::time::Timestamp;

/// Why an attempt failed: its `code`, `decline_code` and `advice_code`. An empty one is left out.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Decline(
    pub(super) &'static str,
    pub(super) &'static str,
    pub(super) &'static str,
);

pub(super) const GENERIC: Decline = Decline("card_declined", "generic_decline", "try_again_later");
pub(super) const NEEDS_AUTHENTICATION: Decline =
    Decline("authentication_required", "authentication_required", "");
pub(super) const FAILED_CHALLENGE: Decline =
    Decline("payment_intent_authentication_failure", "", "");
pub(super) const FAILED_SETUP_CHALLENGE: Decline =
    Decline("setup_intent_authentication_failure", "", "");
const NO_FUNDS: Decline = Decline("card_declined", "insufficient_funds", "try_again_later");
const EXPIRED: Decline = Decline("expired_card", "expired_card", "confirm_card_data");
const WRONG_CVC: Decline = Decline("incorrect_cvc", "incorrect_cvc", "confirm_card_data");
const NOT_PERMITTED: Decline =
    Decline("card_declined", "transaction_not_allowed", "do_not_try_again");
const STOLEN: Decline = Decline("card_declined", "stolen_card", "do_not_try_again");

#[derive(Clone, Copy, PartialEq)]
pub(super) enum CardBehaviour {
    Approves,
    Declines(Decline),
    /// It can be saved, but every payment is declined.
    OnlySaves,
    Challenges,
    /// The intent stays `processing` until a control call ends it.
    Stalls,
    Disputes,
    DelaysRefunds,
    FailsRefunds,
}

/// Stripe's test cards: the number, the token after `pm_card_`, and what the card does.
const TEST_CARDS: &[(&str, &str, CardBehaviour)] = &[
    ("4242424242424242", "visa", CardBehaviour::Approves),
    ("4000000000000002", "visa_chargeDeclined", CardBehaviour::Declines(GENERIC)),
    ("4000000000009995", "visa_chargeDeclinedInsufficientFunds", CardBehaviour::Declines(NO_FUNDS)),
    ("4000000000000069", "chargeDeclinedExpiredCard", CardBehaviour::Declines(EXPIRED)),
    ("4000000000000127", "chargeDeclinedIncorrectCvc", CardBehaviour::Declines(WRONG_CVC)),
    ("4000000000000341", "chargeCustomerFail", CardBehaviour::OnlySaves),
    ("4000000000003220", "threeDSecure2Required", CardBehaviour::Challenges),
    ("4000000000000259", "createDispute", CardBehaviour::Disputes),
    ("4000000000007726", "pendingRefund", CardBehaviour::DelaysRefunds),
    ("4000000000005126", "refundFail", CardBehaviour::FailsRefunds),
];

#[derive(Clone)]
pub(super) struct Card {
    pub(super) brand: &'static str,
    pub(super) last4: String,
    pub(super) month: i8,
    pub(super) year: i16,
    pub(super) behaviour: CardBehaviour,
    /// What it does once it is saved, and so has no CVC any more.
    pub(super) saved_behaviour: CardBehaviour,
}

impl Card {
    /// The card that a payer uses when a control call fills in the form.
    pub(super) fn good() -> Self {
        Self::new("4242", "", 12, 2099)
    }

    pub(super) fn from_token(token: &str) -> Option<Self> {
        let name = token.strip_prefix("pm_card_")?;
        let (number, ..) = TEST_CARDS.iter().find(|(_, known, _)| *known == name)?;
        Some(Self::new(number, "", 12, 2099))
    }

    /// Reads the fields `number`, `exp_month`, `exp_year` and `cvc`.
    pub(super) fn parse<'a>(
        field: impl Fn(&str) -> &'a str,
        now: Timestamp,
    ) -> Result<Self, ApiError> {
        let wrong = |param: &str, code: &str| {
            let message = format!("The card's {param} is not valid.");
            ApiError::new(402, "card_error", &message).code(code).with("param", param)
        };
        let number = field("number").replace(' ', "");
        if !has_right_check_digit(&number) {
            return Err(wrong("number", "incorrect_number"));
        }
        let today = now.date();
        let year = (field("exp_year").parse::<i16>().ok())
            .map(|year| if year < 100 { year + 2000 } else { year })
            .filter(|year| (today.year()..=9999).contains(year))
            .ok_or_else(|| wrong("exp_year", "invalid_expiry_year"))?;
        let month = (field("exp_month").parse::<i8>().ok())
            .filter(|month| {
                (1..=12).contains(month) && (year, *month) >= (today.year(), today.month())
            })
            .ok_or_else(|| wrong("exp_month", "invalid_expiry_month"))?;
        let cvc = field("cvc");
        if !matches!(cvc.len(), 0 | 3 | 4) || !cvc.bytes().all(|byte| byte.is_ascii_digit()) {
            return Err(wrong("cvc", "invalid_cvc"));
        }
        Ok(Self::new(&number, cvc, month, year))
    }

    fn new(number: &str, cvc: &str, month: i8, year: i16) -> Self {
        let by_number = TEST_CARDS.iter().find(|(known, ..)| *known == number).map(|card| card.2);
        let brand = match number.as_bytes() {
            [b'4', ..] => "visa",
            [b'2' | b'5', ..] => "mastercard",
            [b'3', b'4' | b'7', ..] => "amex",
            _ => "unknown",
        };
        Self {
            brand,
            last4: number.chars().skip(number.len().saturating_sub(4)).collect(),
            month,
            year,
            behaviour: by_number.unwrap_or_else(|| by_cvc(cvc)),
            saved_behaviour: by_number.unwrap_or(CardBehaviour::Approves),
        }
    }
}

/// The Payneteasy simulator's table, so that one workload runs against both.
fn by_cvc(cvc: &str) -> CardBehaviour {
    match cvc {
        "" | "123" | "1234" | "111" => CardBehaviour::Approves,
        "321" => CardBehaviour::Challenges,
        "217" => CardBehaviour::Stalls,
        "101" => CardBehaviour::Declines(EXPIRED),
        "116" => CardBehaviour::Declines(NO_FUNDS),
        "119" => CardBehaviour::Declines(NOT_PERMITTED),
        "209" => CardBehaviour::Declines(STOLEN),
        _ => CardBehaviour::Declines(GENERIC),
    }
}

fn has_right_check_digit(number: &str) -> bool {
    let weighted = |(place, digit): (usize, char)| {
        let value = digit.to_digit(10)? << (place % 2);
        Some(value / 10 + value % 10)
    };
    let sum = || number.chars().rev().enumerate().map(weighted).sum::<Option<u32>>();
    (13..=19).contains(&number.len()) && sum().is_some_and(|sum| sum % 10 == 0)
}
