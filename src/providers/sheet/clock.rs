//! Reads a time of day, and the offset from UTC that may follow it.

use jiff::civil::Time;
use jiff::tz::Offset;

const NANOSECOND_DIGITS: usize = 9;
const MAX_OFFSET_HOURS: i8 = 14;

pub(super) fn parse(text: &str) -> Option<(Time, Option<Offset>)> {
    let (digits, rest) = split_while(text, |c| c.is_ascii_digit() || c == ':');
    let (hour, minute, second) = fields(digits)?;
    let (fraction, rest) = match rest.strip_prefix(['.', ',']) {
        Some(rest) if second.is_some() => split_while(rest, |c| c.is_ascii_digit()),
        _ => ("", rest),
    };
    let nanosecond = (fraction.bytes().chain(std::iter::repeat(b'0')).take(NANOSECOND_DIGITS))
        .fold(0, |value, digit| value * 10 + i32::from(digit - b'0'));

    let rest = rest.replace(|c: char| c.is_whitespace() || c == '.', "").to_ascii_uppercase();
    let (hour, zone) = match rest.split_at_checked(2) {
        Some(("AM", zone)) if hour <= 12 => (hour % 12, zone),
        Some(("PM", zone)) if (1..=12).contains(&hour) => (hour % 12 + 12, zone),
        _ => (hour, rest.as_str()),
    };
    let time = Time::new(hour, minute, second.unwrap_or(0), nanosecond).ok()?;
    Some((time, if zone.is_empty() { None } else { Some(offset(zone)?) }))
}

/// Reads `14:05`, `2:05:09` or `140509`.
fn fields(digits: &str) -> Option<(i8, i8, Option<i8>)> {
    let mut parts = digits.split(':');
    let (hour, minute, second) = match [parts.next(), parts.next(), parts.next(), parts.next()] {
        [Some(all), None, ..] => (all.get(..2)?, all.get(2..4)?, Some(all.get(4..)?)),
        [Some(hour), Some(minute), second, None] => (hour, minute, second),
        _ => return None,
    };
    let second = match second {
        Some(second) => Some(two_digits(second)?),
        None => None,
    };
    Some((hour.parse().ok()?, two_digits(minute)?, second))
}

/// Names other than UTC and GMT are refused: several have two meanings, and people write `CET` in
/// summer too.
fn offset(zone: &str) -> Option<Offset> {
    if matches!(zone, "Z" | "UTC" | "GMT") {
        return Some(Offset::UTC);
    }
    let zone = zone.strip_prefix("UTC").or_else(|| zone.strip_prefix("GMT")).unwrap_or(zone);
    let (sign, digits) = match zone.strip_prefix('+') {
        Some(digits) => (1, digits),
        None => (-1, zone.strip_prefix(['-', '\u{2212}'])?),
    };
    let (hours, minutes) = match digits.split_once(':') {
        Some(parts) => parts,
        None if digits.len() <= 2 => (digits, "00"),
        None => digits.split_at_checked(2)?,
    };
    let hours = two_digits(&format!("{hours:0>2}")).filter(|_| !hours.is_empty())?;
    let minutes = two_digits(minutes)?;
    if hours > MAX_OFFSET_HOURS || minutes >= 60 {
        return None;
    }
    Offset::from_seconds(sign * (i32::from(hours) * 3600 + i32::from(minutes) * 60)).ok()
}

fn two_digits(text: &str) -> Option<i8> {
    let is_valid = text.len() == 2 && text.bytes().all(|byte| byte.is_ascii_digit());
    text.parse().ok().filter(|_| is_valid)
}

fn split_while(text: &str, belongs: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|c| !belongs(c)).unwrap_or(text.len()))
}
