//! Reads an amount: its sign, its currency label, its digit groups and its decimals.

use iso_currency::Currency;

use super::decimal::Decimal;
use super::record::{Cell, Stored};
use super::spelling::{DecimalMark, Reading};

const MAX_AMOUNT_BYTES: usize = 100;
const MIN_SCIENTIFIC_DECIMALS: usize = 2;
const MINUS_SIGNS: [char; 4] = ['-', '\u{2212}', '\u{2013}', '\u{2011}'];
const GROUP_SEPARATORS: [char; 8] =
    ['.', ',', ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}'];

/// Signs of minor units, such as the cent sign, are left out because they change the value.
#[rustfmt::skip]
const CURRENCY_SIGNS: &[&str] = &[
    "€", "$", "£", "¥", "￥", "₽", "₴", "₹", "₺", "₸", "₾", "₪", "₩", "₫", "฿", "₦", "₱", "us$", "a$",
    "au$", "c$", "ca$", "nz$", "hk$", "mx$", "r$", "zł", "kč", "kr", "ft", "lei", "fr", "лв", "руб",
    "р", "грн",
];

pub(super) fn read(cell: Cell<'_>) -> Reading<DecimalMark, Decimal> {
    match cell.stored {
        Stored::Text => Reading::of(|mark| parse(cell.text, mark)),
        Stored::Number(_) => {
            parse(cell.text, DecimalMark::Point).map_or(Reading::Invalid, Reading::Same)
        }
        Stored::Date => Reading::Invalid,
    }
}

pub(super) fn why_invalid(cell: Cell<'_>) -> &'static str {
    if cell.stored == Stored::Date {
        "a spreadsheet has turned this amount into a date; \
         export again and import the column as text"
    } else if cell.text.contains("E+") {
        "a spreadsheet may have rounded this amount; export again with all its digits"
    } else {
        "this is not an amount; write it as 1234.50"
    }
}

pub(super) fn is_amount(text: &str) -> bool {
    parse(text, DecimalMark::Point).or_else(|| parse(text, DecimalMark::Comma)).is_some()
}

/// Only known labels count, because others, such as `CR` or `k`, change the value.
pub(super) fn is_currency(text: &str) -> bool {
    Currency::from_code(&text.to_ascii_uppercase()).is_some()
        || CURRENCY_SIGNS.contains(&text.strip_suffix('.').unwrap_or(text).to_lowercase().as_str())
}

fn parse(text: &str, mark: DecimalMark) -> Option<Decimal> {
    if text.len() > MAX_AMOUNT_BYTES {
        return None;
    }
    let end = text.rfind(|c: char| c.is_ascii_digit())? + 1;
    let (text, suffix) = text.split_at_checked(end)?;
    let (prefix, _) = text.split_at_checked(text.find(|c: char| c.is_ascii_digit())?)?;
    let prefix = match prefix.strip_suffix(['.', ',']) {
        // In `kr.50` the point may end the label or start the decimals.
        Some(label) if label.ends_with(char::is_alphabetic) => return None,
        Some(label) => label,
        None => prefix,
    };
    let number = unsigned(text.strip_prefix(prefix)?, mark)?;
    Some(if is_negative(prefix, suffix)? { number.negated() } else { number })
}

/// Reads what stands around the digits. Returns `None` unless that is at most one sign, and at
/// most one currency label on each side.
fn is_negative(prefix: &str, suffix: &str) -> Option<bool> {
    let is_sign = |c: char| matches!(c, '+' | '(' | ')') || MINUS_SIGNS.contains(&c);
    for side in [prefix, suffix] {
        let label = side.trim_matches(|c: char| c.is_whitespace() || is_sign(c));
        if !label.is_empty() && !is_currency(label) {
            return None;
        }
    }
    let mut signs = prefix.chars().chain(suffix.chars()).filter(|c| is_sign(*c));
    match (signs.next(), signs.next(), signs.next()) {
        (None | Some('+'), None, _) => Some(false),
        (Some(sign), None, _) if MINUS_SIGNS.contains(&sign) => Some(true),
        (Some('('), Some(')'), None) if prefix.contains('(') && suffix.contains(')') => Some(true),
        _ => None,
    }
}

fn unsigned(text: &str, mark: DecimalMark) -> Option<Decimal> {
    let mark = match mark {
        DecimalMark::Point => '.',
        DecimalMark::Comma => ',',
    };
    if let Some((mantissa, exponent)) = text.split_once(['e', 'E']) {
        return scientific(mantissa, exponent, mark);
    }
    let (whole, fraction) = text.split_once(mark).unwrap_or((text, ""));
    let separator = whole.chars().find(|c| GROUP_SEPARATORS.contains(c));
    if separator.is_some_and(|separator| !is_grouped(whole, separator)) {
        return None;
    }
    Decimal::from_digits(whole.chars().filter(|c| Some(*c) != separator), fraction)
}

/// Accepts `1.10752E+03` but not `1.11E+03`, whose digits stop before the cents.
fn scientific(mantissa: &str, exponent: &str, mark: char) -> Option<Decimal> {
    let (whole, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, ""));
    let exponent = exponent.parse::<i8>().ok().filter(|_| whole.len() == 1)?;
    let decimals = fraction.len().checked_add_signed(-isize::from(exponent))?;
    if decimals < MIN_SCIENTIFIC_DECIMALS {
        return None;
    }
    let digits = format!("{:0>decimals$}", format!("{whole}{fraction}"));
    let (whole, fraction) = digits.split_at_checked(digits.len().checked_sub(decimals)?)?;
    Decimal::from_digits(whole.chars(), fraction)
}

/// Accepts groups of three, and the Indian `12,34,567`.
pub(super) fn is_grouped(whole: &str, separator: char) -> bool {
    let mut groups = whole.split(separator);
    let (Some(first), Some(last)) = (groups.next(), groups.next_back()) else { return false };
    let has_middle_groups_of = |size| groups.clone().all(|group| group.len() == size);
    whole.chars().all(|c| c == separator || c.is_ascii_digit())
        && (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && last.len() == 3
        && (has_middle_groups_of(3) || (first.len() <= 2 && has_middle_groups_of(2)))
}
