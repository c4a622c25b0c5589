//! The ways to pay and their details. Secrets here have no `Debug`, `Display` or `Deserialize`.

use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize, Serializer};

use super::customer::Country;
use super::input::{is_digits, without_separators};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum MethodKind {
    CashBarcode,
    CashLink,
    Card,
    SavedCard,
    CardForm,
    MobileSms,
    WalletCode,
    WalletRedirect,
    CardToken,
}

impl MethodKind {
    /// Its field name in a request.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::CashBarcode => "cash_barcode",
            Self::CashLink => "cash_link",
            Self::Card => "card",
            Self::SavedCard => "saved_card",
            Self::CardForm => "card_form",
            Self::MobileSms => "mobile_sms",
            Self::WalletCode => "wallet_code",
            Self::WalletRedirect => "wallet_redirect",
            Self::CardToken => "card_token",
        }
    }

    /// Whether the payer may visit a page of the provider's, which then leads to a return URL.
    pub(crate) fn may_visit_provider(self) -> bool {
        !matches!(self, Self::CashLink | Self::MobileSms | Self::WalletCode)
    }
}

/// Serialised only into the keyed hash that recognises a repeated request. That leaves the CVC
/// out, since not even a hash of it may be kept.
#[derive(Serialize)]
pub(crate) enum Method {
    CashBarcode {
        country: Option<Country>,
    },
    CashLink(CashLink),
    Card(Box<Card>),
    SavedCard {
        token: Secret,
        #[serde(skip)]
        cvc: Option<Secret>,
        browser: Option<Browser>,
    },
    CardForm {
        save: bool,
    },
    MobileSms,
    WalletCode {
        code: Secret,
    },
    WalletRedirect,
    CardToken {
        token: Secret,
        save: bool,
    },
}

impl Method {
    pub(crate) fn kind(&self) -> MethodKind {
        match self {
            Self::CashBarcode { .. } => MethodKind::CashBarcode,
            Self::CashLink(_) => MethodKind::CashLink,
            Self::Card(_) => MethodKind::Card,
            Self::SavedCard { .. } => MethodKind::SavedCard,
            Self::CardForm { .. } => MethodKind::CardForm,
            Self::MobileSms => MethodKind::MobileSms,
            Self::WalletCode { .. } => MethodKind::WalletCode,
            Self::WalletRedirect => MethodKind::WalletRedirect,
            Self::CardToken { .. } => MethodKind::CardToken,
        }
    }

    pub(crate) fn saves_card(&self) -> bool {
        match self {
            Self::Card(card) => card.save,
            Self::CardForm { save } | Self::CardToken { save, .. } => *save,
            _ => false,
        }
    }

    pub(crate) fn has_open_amount(&self) -> bool {
        matches!(self, Self::CashLink(CashLink { open_amount: true, .. }))
    }
}

#[derive(Serialize)]
pub(crate) struct CashLink {
    pub(crate) recipient_name: String,
    pub(crate) open_amount: bool,
    pub(crate) iban: Option<String>,
    pub(crate) bic: Option<String>,
}

#[derive(Serialize)]
pub(crate) struct Card {
    pub(crate) number: Secret,
    pub(crate) expiry_month: i32,
    /// With its century.
    pub(crate) expiry_year: i32,
    #[serde(skip)]
    pub(crate) cvc: Secret,
    pub(crate) holder_name: String,
    pub(crate) browser: Option<Browser>,
    pub(crate) save: bool,
}

#[derive(Serialize)]
pub(crate) struct Browser {
    pub(crate) accept_header: String,
    pub(crate) user_agent: String,
    pub(crate) language: String,
    pub(crate) javascript_enabled: bool,
    pub(crate) java_enabled: bool,
    pub(crate) color_depth: i32,
    pub(crate) screen_height: i32,
    pub(crate) screen_width: i32,
    pub(crate) time_zone_offset: i32,
}

/// Text from a payer that must never be printed, and is wiped when dropped.
#[derive(Default)]
pub(crate) struct Secret(SecretString);

impl Secret {
    pub(crate) fn new(text: &str) -> Self {
        Self(text.into())
    }

    pub(crate) fn expose(&self) -> &str {
        self.0.expose_secret()
    }

    pub(crate) fn card_number(text: &str) -> Result<Self, &'static str> {
        let digits = without_separators(text, &[]);
        if !is_digits(&digits, 12..=19) {
            return Err("must have 12 to 19 digits");
        }
        let luhn: u32 = (digits.bytes().rev().map(|byte| u32::from(byte - b'0')).enumerate())
            .map(|(place, digit)| if place % 2 == 1 { digit * 2 % 10 + digit / 5 } else { digit })
            .sum();
        if !luhn.is_multiple_of(10) {
            return Err("fails its check digit: ask the payer to type it again");
        }
        Ok(Self(digits.into()))
    }

    pub(crate) fn cvc(text: &str) -> Result<Self, &'static str> {
        let text = text.trim();
        is_digits(text, 3..=4).then(|| Self::new(text)).ok_or("must have 3 or 4 digits")
    }
}

impl Serialize for Secret {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.expose())
    }
}

/// An IBAN in capitals without spaces, its check digits proved (ISO 13616).
pub(crate) fn parse_iban(text: &str) -> Result<String, &'static str> {
    let iban = without_separators(text, &[]).to_ascii_uppercase();
    let remainder = (iban.chars().skip(4).chain(iban.chars().take(4))).try_fold(0, |sum, c| {
        c.to_digit(36).map(|value| (sum * if value < 10 { 10 } else { 100 } + value) % 97)
    });
    let has_country = iban.bytes().take(2).all(|byte| byte.is_ascii_uppercase());
    let has_check_digits = iban.get(2..4).is_some_and(|digits| is_digits(digits, 2..=2));
    let valid =
        (15..=34).contains(&iban.len()) && has_country && has_check_digits && remainder == Some(1);
    valid.then_some(iban).ok_or("must be an IBAN with correct check digits")
}

pub(crate) fn parse_bic(text: &str) -> Result<String, &'static str> {
    let bic = without_separators(text, &[]).to_ascii_uppercase();
    let valid = matches!(bic.len(), 8 | 11) && bic.bytes().all(|byte| byte.is_ascii_alphanumeric());
    valid.then_some(bic).ok_or("must be a BIC of 8 or 11 letters and digits")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_card_number_loses_its_separators_and_any_one_wrong_digit_is_caught() {
        let number = Secret::card_number("4444 5555-6666 1111").unwrap();
        assert_eq!(number.expose(), "4444555566661111");
        for (place, right) in number.expose().char_indices() {
            for wrong in ('0'..='9').filter(|&digit| digit != right) {
                let mut typed = number.expose().to_owned();
                typed.replace_range(place..=place, &wrong.to_string());
                assert!(Secret::card_number(&typed).is_err(), "{typed}");
            }
        }
    }

    #[test]
    fn the_cvc_is_left_out_of_what_is_hashed() {
        let cvc = Some(Secret::cvc(" 987 ").unwrap());
        let method = Method::SavedCard { token: Secret::new("saved-1"), cvc, browser: None };
        let hashed = serde_json::to_string(&method).unwrap();
        assert!(hashed.contains("saved-1") && !hashed.contains("987"), "{hashed}");
    }

    #[test]
    fn bank_details_are_normalised_and_checked() {
        assert_eq!(parse_iban("gb82 west 1234 5698 7654 32").unwrap(), "GB82WEST12345698765432");
        assert!(parse_iban("GB82 WEST 1234 5698 7654 23").is_err());
        assert_eq!(parse_bic("deut de ff").unwrap(), "DEUTDEFF");
        assert!(parse_bic("DEUTDEFF5").is_err());
    }

    #[test]
    fn an_iban_begins_with_two_letters_and_two_digits() {
        // Both leave the remainder 1, as one text in 97 does.
        for text in ["41111111111111111111", "GBAKWEST12345698765432"] {
            assert!(parse_iban(text).is_err(), "{text}");
        }
    }
}
