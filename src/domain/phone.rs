//! Phone numbers, as people write them at home and abroad.

use std::sync::Once;

use phonenumber::metadata::DATABASE;
use phonenumber::{Mode, PhoneNumber, country};
use serde::Serialize;

use super::input::{is_digits, without_separators};

const NEEDS_COUNTRY_CODE: &str = "must be a phone number with its country code, such as \
    +43 660 1234567, or a valid national number of the country in the payer's address";
const NEEDS_PLUS: &str = "must begin with + and its country code, such as +43 660 1234567";
const AMBIGUOUS_PREFIX: &str = "is valid both after 00 and after the international prefix of the \
    country in the payer's address: write it with + and its country code";
const AMBIGUOUS: &str = "is valid both as a national number of the country in the payer's address \
    and as an international one: write it with + and its country code";

static NUMBERING_PLANS: Once = Once::new();

/// Whether [`load_numbering_plans`] must be called before `text` is parsed. Most numbers that
/// begin with `+` need no plan, so a service that gets only those never spends the memory.
pub(crate) fn lacks_numbering_plans(text: &str) -> bool {
    !NUMBERING_PLANS.is_completed() && needs_numbering_plans(text)
}

/// Loads the library's rules for each country's numbers. That keeps a core busy for about a tenth
/// of a second, so it must not run on an async thread.
pub(crate) fn load_numbering_plans() {
    // The library also prepares its parser at the first use.
    NUMBERING_PLANS.call_once(|| _ = phonenumber::parse(Some(country::AT), "0660 1234567"));
}

fn needs_numbering_plans(text: &str) -> bool {
    let digits = plain(without_scheme(text));
    let is_plain = |digits: &str| {
        is_digits(digits, 7..=15) && !digits.starts_with('0') && !may_have_trunk_zero(digits)
    };
    !text.is_empty() && !digits.strip_prefix('+').is_some_and(is_plain)
}

/// The library would load its plans by itself, on whichever thread comes first.
fn check_plans_are_loaded() {
    debug_assert!(NUMBERING_PLANS.is_completed(), "call `load_numbering_plans` first");
}

/// `+` and 7 to 15 digits.
#[derive(Clone, PartialEq, Serialize)]
pub(crate) struct Phone(String);

impl Phone {
    pub(crate) fn as_str(&self) -> &str {
        &self.0
    }

    /// Reads a number whose country is not known otherwise. Without `+` or `00`, it could be a national
    /// number of any country.
    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        Self::parse_in(text, None).ok().filter(|_| is_marked(text)).ok_or(NEEDS_PLUS)
    }

    /// `home` is the code of the payer's country, by whose rules a number without `+` may be written.
    /// An international number need not be one that the library knows, since new ranges are opened
    /// all the time.
    pub(crate) fn parse_in(text: &str, home: Option<&str>) -> Result<Self, &'static str> {
        let text = without_scheme(text);
        let literal = Self::by_its_digits(text);
        let digits = plain(text);
        let abroad = home.and_then(|home| after_home_prefix(home, &digits));
        if let Some(international) = after_plus_or_00(&digits) {
            // Australia's 0011, for one, begins like the 00 of most countries.
            if let Some(abroad) = abroad.filter(|abroad| *abroad != international) {
                return Self::the_valid_one_of([abroad, international]);
            }
            // A trunk zero may also be left where a "(0)" has been dropped.
            let readings = [Some(international), literal.as_ref().map(|phone| &phone.0[1..])];
            let known = (readings.into_iter().flatten())
                .filter(|digits| may_have_trunk_zero(digits))
                .find_map(valid_internationally);
            return known.map(Self::from).or(literal).ok_or(NEEDS_COUNTRY_CODE);
        }
        let has_area_code = text.starts_with('(');
        // After an international prefix, the library would drop a digit of the foreign number if
        // that is the trunk prefix at home.
        let national = match abroad {
            Some(abroad) => valid_internationally(abroad),
            None => home.and_then(|home| valid_nationally(home, &digits)),
        };
        let international = literal.as_ref().and_then(|phone| valid(None, phone.as_str()));
        match (national, international) {
            (Some(national), _) if has_area_code => Ok(national.into()),
            (Some(national), Some(international)) if !is_clear(&national, &international) => {
                Err(AMBIGUOUS)
            }
            (_, Some(number)) | (Some(number), None) => Ok(number.into()),
            (None, None) => literal.filter(|_| !has_area_code).ok_or(NEEDS_COUNTRY_CODE),
        }
    }

    /// Chooses between two readings of where a number's country code begins.
    fn the_valid_one_of(readings: [&str; 2]) -> Result<Self, &'static str> {
        match readings.map(valid_internationally) {
            [Some(one), Some(other)] if one != other => Err(AMBIGUOUS_PREFIX),
            [one, other] => one.or(other).map(Self::from).ok_or(NEEDS_COUNTRY_CODE),
        }
    }

    /// Like [`Phone::parse_in`], for a number that is to be billed. If it has no `+`, and is valid
    /// neither way, its first digits must not pass for the code of a foreign country.
    pub(crate) fn parse_billed(text: &str, home: Option<&str>) -> Result<Self, &'static str> {
        let phone = Self::parse_in(text, home)?;
        let is_at_home =
            || home.and_then(calling_code).is_some_and(|code| phone.0.starts_with(&code));
        (is_marked(text) || is_at_home() || valid(None, &phone.0).is_some())
            .then_some(phone)
            .ok_or(NEEDS_COUNTRY_CODE)
    }

    /// Takes the digits for an international number, whether or not there is such a number.
    pub(crate) fn by_its_digits(text: &str) -> Option<Self> {
        // "+43 (0) 676" shows the digit that is dialled only from inside the country.
        let plain = plain(&text.replace("(0)", ""));
        let digits = after_plus_or_00(&plain).unwrap_or(&plain);
        (is_digits(digits, 7..=15) && !digits.starts_with('0')).then(|| Self(format!("+{digits}")))
    }
}

impl From<PhoneNumber> for Phone {
    fn from(number: PhoneNumber) -> Self {
        Self(number.format().mode(Mode::E164).to_string())
    }
}

fn without_scheme(text: &str) -> &str {
    text.strip_prefix("tel:").unwrap_or(text)
}

fn plain(text: &str) -> String {
    without_separators(text, &['.', '(', ')', '/'])
}

fn after_plus_or_00(digits: &str) -> Option<&str> {
    digits.strip_prefix('+').or_else(|| digits.strip_prefix("00"))
}

/// Takes what the payer's own country dials for `+` off the front.
fn after_home_prefix<'a>(home: &str, digits: &'a str) -> Option<&'a str> {
    if digits.starts_with('+') {
        return None;
    }
    check_plans_are_loaded();
    let prefix = DATABASE.by_id(home)?.international_prefix()?.find(digits)?;
    // No country code begins with a zero.
    digits.get(prefix.end()..).filter(|rest| prefix.start() == 0 && !rest.starts_with('0'))
}

/// Whether a number says itself that it has a country code.
fn is_marked(text: &str) -> bool {
    after_plus_or_00(&plain(without_scheme(text))).is_some()
}

/// Only the library knows whether a zero after the country code is dialled from abroad.
fn may_have_trunk_zero(international: &str) -> bool {
    international.bytes().skip(1).take(3).any(|digit| digit == b'0')
}

/// The library also reads letters and extensions, which no provider can send an SMS to, and knows
/// numbers that are too long or too short to be dialled from abroad.
fn valid(home: Option<country::Id>, text: &str) -> Option<PhoneNumber> {
    check_plans_are_loaded();
    let is_number = is_digits(text.strip_prefix('+').unwrap_or(text), 4..=18);
    let number = is_number.then(|| phonenumber::parse(home, text).ok())??;
    let international = number.format().mode(Mode::E164).to_string();
    (number.is_valid() && is_digits(international.get(1..)?, 7..=15)).then_some(number)
}

fn valid_internationally(digits: &str) -> Option<PhoneNumber> {
    valid(None, &format!("+{digits}"))
}

/// Such as `+43` for `AT`.
fn calling_code(country: &str) -> Option<String> {
    check_plans_are_loaded();
    Some(format!("+{}", DATABASE.by_id(country)?.country_code()))
}

/// The library takes any leading digits that equal the country's own code for that code. But in
/// India, for one, a mobile number can begin with 91. So the code is also put in front.
fn valid_nationally(country: &str, digits: &str) -> Option<PhoneNumber> {
    valid(Some(country.parse().ok()?), digits)
        .or_else(|| valid(None, &(calling_code(country)? + digits)))
}

/// Digits that begin with the code of the payer's own country are taken as international. Where
/// numbers vary in length, as in Germany, nearly all of them would be valid as national ones too.
fn is_clear(national: &PhoneNumber, international: &PhoneNumber) -> bool {
    national.code().value() == international.code().value()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str, home: &str) -> Result<String, &'static str> {
        load_numbering_plans();
        Phone::parse_in(text, Some(home)).map(|phone| phone.0)
    }

    #[test]
    fn an_international_number_is_the_same_from_any_country() {
        let spellings = [
            "+43 660 1234567",
            "0043 660/123-45.67",
            "+43 (0) 660 123\u{2011}4567",
            "+43 0660 1234567",
            "+43 (0) 0660 1234567",
            "tel:+43-660-1234567",
            "436601234567",
        ];
        for (text, home) in spellings.iter().flat_map(|text| ["", "AT", "US"].map(|at| (text, at)))
        {
            assert_eq!(read(text, home).as_deref(), Ok("+436601234567"), "{text} in {home}");
        }
        assert_eq!(read("+39 06 6988 4857", "").as_deref(), Ok("+390669884857"));
        assert_eq!(read("+4003 34(0) 664 14(0- (", "AT").as_deref(), Ok("+40334664140"));
        assert_eq!(read("491701234567", "DE").as_deref(), Ok("+491701234567"));
    }

    #[test]
    fn a_national_number_gets_the_code_of_the_payers_country() {
        for (text, home, expected) in [
            ("(415) 555-0123", "US", "+14155550123"),
            ("1 415 555 0123", "US", "+14155550123"),
            ("011 43 660 1234567", "US", "+436601234567"),
            ("0660 1234567", "AT", "+436601234567"),
            ("020 7946 0958", "GB", "+442079460958"),
            ("06 6988 4857", "IT", "+390669884857"),
            ("8 (912) 345-67-89", "RU", "+79123456789"),
            ("91234 56789", "IN", "+919123456789"),
            ("393 123 4567", "IT", "+393931234567"),
            ("701 123 4567", "KZ", "+77011234567"),
            ("45 12 34 56", "DK", "+4545123456"),
            ("(55) 99123-4567", "BR", "+5555991234567"),
            ("(479) 234-5678", "US", "+14792345678"),
            ("043 201 234", "XK", "+38343201234"),
        ] {
            assert_eq!(read(text, home).as_deref(), Ok(expected), "{text} in {home}");
        }
    }

    /// Python's `phonenumbers` gives the same numbers.
    #[test]
    fn a_number_may_begin_with_the_international_prefix_of_the_payers_country() {
        for (text, home, expected) in [
            ("011 49 151 23456789", "US", "+4915123456789"),
            ("011 86 138 0013 8000", "CA", "+8613800138000"),
            ("8 10 49 89 12345678", "RU", "+498912345678"),
            ("010 39 06 1234 5678", "JP", "+390612345678"),
            ("0011 44 7911 123456", "AU", "+447911123456"),
            ("001 44 7911 123456", "KR", "+447911123456"),
            ("009 44 7911 123456", "NG", "+447911123456"),
            ("0021 1 415 555 0123", "BR", "+14155550123"),
        ] {
            assert_eq!(read(text, home).as_deref(), Ok(expected), "{text} in {home}");
        }
    }

    #[test]
    fn two_zeros_stand_for_plus_where_the_payers_own_prefix_gives_no_number() {
        assert_eq!(read("001 415 555 0123", "HK").as_deref(), Ok("+14155550123"));
        assert_eq!(read("0011 44 7911", "AU"), Err(NEEDS_COUNTRY_CODE));
    }

    #[test]
    fn a_number_without_a_known_country_must_be_marked_as_international() {
        load_numbering_plans();
        for text in ["+39 312 345 6789", "0039 312 345 6789", "tel:+393123456789"] {
            assert_eq!(Phone::parse(text).map(|phone| phone.0).as_deref(), Ok("+393123456789"));
        }
        for text in ["312 345 6789", "479 234 5678", "0151 23456789", "+39"] {
            assert_eq!(Phone::parse(text).err(), Some(NEEDS_PLUS), "{text}");
        }
    }

    #[test]
    fn a_number_that_could_be_two_is_refused() {
        // Hong Kong dials 001 for +, so it is a number in the Turks and Caicos, and one in New Zealand.
        assert_eq!(read("001 649 329 9730", "HK"), Err(AMBIGUOUS_PREFIX));
        // It is a number in Arkansas, and a mobile number in Norway.
        assert_eq!(read("479 234 5678", "US"), Err(AMBIGUOUS));
        assert_eq!(read("479 234 5678", "").as_deref(), Ok("+4792345678"));
    }

    #[test]
    fn a_mistyped_national_number_is_not_billed_abroad() {
        load_numbering_plans();
        for (text, home) in [("555-0123", "US"), ("415 555 012", "US"), ("612 34 56 7", "ES")] {
            assert!(Phone::parse_billed(text, Some(home)).is_err(), "{text}");
        }
        for home in [None, Some("AQ")] {
            assert!(Phone::parse_billed("4155550123", home).is_err());
            assert!(Phone::parse_billed("436601234567", home).is_ok());
        }
        for text in ["+999 1234 5678", "436601234567", "1 555 555 0123"] {
            assert!(Phone::parse_billed(text, Some("US")).is_ok(), "{text}");
        }
    }

    #[test]
    fn what_is_no_number_is_refused() {
        for (text, home) in [
            ("0660 1234567", ""),
            ("(415) 555-0123", ""),
            ("(415) 555-012", "US"),
            ("+43 660", "AT"),
            ("+43 660 1234567 x12", "AT"),
            ("1-800-FLOWERS", "US"),
            ("+1234567890123456", "US"),
            // The library takes these for numbers in Berlin, but they come to more than 15 digits.
            ("030 123456789012", "DE"),
            ("+49 030 1234567890123", "DE"),
        ] {
            assert_eq!(read(text, home), Err(NEEDS_COUNTRY_CODE), "{text} in {home}");
        }
    }
}
