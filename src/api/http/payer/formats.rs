//! Writes amounts and times as each language does. No amount passes through a float.

use jiff::tz::TimeZone;

use super::language::Language;
use super::texts;
use crate::domain::money::Money;
use crate::domain::time::Timestamp;

const NO_BREAK_SPACE: char = '\u{a0}';

pub(super) fn amount(money: Money, language: Language) -> String {
    let decimal = money.decimal();
    let (whole, fraction) = decimal.split_once('.').unwrap_or((&decimal, ""));
    let (separator, point) = match language {
        Language::English => (",", '.'),
        Language::French => ("\u{202f}", ','),
        Language::Spanish | Language::Italian if whole.len() <= 4 => ("", ','),
        Language::German | Language::Spanish | Language::Italian => (".", ','),
    };
    let mut number = String::new();
    for (place, digit) in whole.char_indices() {
        if place > 0 && (whole.len() - place).is_multiple_of(3) {
            number.push_str(separator);
        }
        number.push(digit);
    }
    if !fraction.is_empty() {
        number.push(point);
        number.push_str(fraction);
    }
    let currency = money.currency();
    // Other signs, such as $ and kr, stand for several currencies.
    let sign = match currency.code() {
        "EUR" => Some("€"),
        "GBP" => Some("£"),
        _ => None,
    };
    match (language, sign) {
        (Language::English, Some(sign)) => format!("{sign}{number}"),
        (Language::English, None) => format!("{currency}{NO_BREAK_SPACE}{number}"),
        (_, sign) => format!("{number}{NO_BREAK_SPACE}{}", sign.unwrap_or(currency.code())),
    }
}

/// The seconds are cut off, so a deadline is never shown later than it is.
pub(super) fn time(time: Timestamp, zone: &TimeZone, language: Language) -> String {
    let local = zone.to_datetime(time.civil());
    let index = usize::from(local.month().unsigned_abs() - 1);
    let month = texts::of(language).months.split(' ').nth(index).unwrap_or_default();
    let day = local.day();
    let year = local.year();
    let date = match language {
        Language::German => format!("{day}. {month} {year}"),
        Language::Spanish => format!("{day} de {month} de {year}"),
        Language::English | Language::French | Language::Italian => format!("{day} {month} {year}"),
    };
    let zone = zone.iana_name().unwrap_or("UTC").replace('_', " ");
    format!("{date}, {:02}:{:02} ({zone})", local.hour(), local.minute())
}
