//! Reads a calendar date.

use std::ops::RangeInclusive;

use jiff::civil::Date;

use super::spelling::DateOrder;

/// Years outside this range are typing errors or placeholders for "no date".
const YEARS: RangeInclusive<i16> = 1970..=2199;
const MIN_ABBREVIATION_CHARS: usize = 3;

/// The names are English, German, French, Spanish, Italian, Dutch and Russian.
const MONTHS: [&str; 12] = [
    "january januar jänner janvier enero gennaio januari январь января",
    "february februar février febrero febbraio februari февраль февраля",
    "march märz mrz mars marzo maart mrt марта",
    "april avril abril aprile апрель апреля",
    "may mai mayo maggio mei май мая",
    "june juni juin junio giugno июнь июня",
    "july juli juillet julio luglio июль июля",
    "august août agosto augustus августа",
    "september septembre septiembre settembre сентябрь сентября",
    "october oktober octobre octubre ottobre октябрь октября",
    "november novembre noviembre ноябрь ноября",
    "december dezember décembre diciembre dicembre декабрь декабря",
];

/// These words add nothing to the date.
const FILLERS: &str =
    "monday tuesday wednesday thursday friday saturday sunday st nd rd th of at de um г";

pub(super) fn parse(text: &str, order: DateOrder) -> Option<Date> {
    if !text.chars().all(|c| c.is_alphanumeric() || c.is_whitespace() || "-./,".contains(c)) {
        return None;
    }
    let mut named_month = None;
    for word in text.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()) {
        let word = word.to_lowercase();
        if !abbreviates(&word, FILLERS) && named_month.replace(month_named(&word)?).is_some() {
            return None;
        }
    }
    let mut numbers = text.split(|c: char| !c.is_ascii_digit()).filter(|part| !part.is_empty());
    let numbers = [numbers.next(), numbers.next(), numbers.next(), numbers.next()];
    match (named_month, numbers) {
        (Some(month), [Some(year), Some(day), None, _]) if year.len() == 4 => {
            build(year, month, day)
        }
        (Some(month), [Some(day), Some(year), None, _]) => build(year, month, day),
        (None, [Some(compact), None, ..]) if compact.len() == 8 => {
            build(compact.get(..4)?, day_or_month(compact.get(4..6)?)?, compact.get(6..)?)
        }
        (None, [Some(year), Some(month), Some(day), None]) if year.len() == 4 => {
            build(year, day_or_month(month)?, day)
        }
        // With hyphens a short year is as often first as last, so `26-12-31` has no safe reading.
        (None, [_, _, Some(year), None]) if year.len() == 2 && text.contains('-') => None,
        (None, [Some(first), Some(second), Some(year), None]) => match order {
            DateOrder::DayFirst => build(year, day_or_month(second)?, first),
            DateOrder::MonthFirst => build(year, day_or_month(first)?, second),
        },
        _ => None,
    }
}

fn build(year: &str, month: i8, day: &str) -> Option<Date> {
    let year = match (year.len(), year.parse::<i16>().ok()?) {
        (2, year @ ..70) => 2000 + year,
        (2, year) => 1900 + year,
        (4, year) if YEARS.contains(&year) => year,
        _ => return None,
    };
    Date::new(year, month, day_or_month(day)?).ok()
}

fn day_or_month(digits: &str) -> Option<i8> {
    digits.parse().ok().filter(|_| digits.len() <= 2)
}

/// An abbreviation that fits two months, such as the French `jui`, names neither.
fn month_named(word: &str) -> Option<i8> {
    let mut months = (1..=12).zip(MONTHS).filter(|(_, names)| abbreviates(word, names));
    let (month, _) = months.next()?;
    months.next().is_none().then_some(month)
}

fn abbreviates(word: &str, names: &str) -> bool {
    let may_be_prefix = word.chars().count() >= MIN_ABBREVIATION_CHARS;
    names.split(' ').any(|name| name == word || (may_be_prefix && name.starts_with(word)))
}
