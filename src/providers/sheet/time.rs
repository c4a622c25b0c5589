//! Reads a point in time from text or from a spreadsheet's serial number.

use std::ops::RangeInclusive;

use jiff::SignedDuration;
use jiff::civil::{self, DateTime};
use jiff::tz::Offset;

use super::decimal::Decimal;
use super::record::{Cell, Epoch, Stored};
use super::spelling::{DateOrder, Reading};
use super::{clock, date};

const MAX_TIME_BYTES: usize = 100;
/// A serial number outside these years is more likely to be some other number.
const SERIAL_YEARS: RangeInclusive<i16> = 1990..=2099;
const MILLISECONDS_PER_DAY: i128 = 86_400_000;
/// Twelve decimals of a day are finer than a millisecond.
const SERIAL_DECIMALS: u32 = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Time {
    pub(crate) civil: DateTime,
    /// The offset from UTC, if the cell states one.
    pub(crate) offset: Option<Offset>,
    /// If this is false, the cell held only a date and `civil` is its midnight.
    pub(crate) has_time_of_day: bool,
}

impl Time {
    pub(super) fn to_iso(self) -> String {
        if self.has_time_of_day { self.civil.to_string() } else { self.civil.date().to_string() }
    }
}

pub(super) fn read(cell: Cell<'_>) -> Reading<DateOrder, Time> {
    let epoch = match cell.stored {
        Stored::Number(epoch) => epoch,
        Stored::Text | Stored::Date => Epoch::Year1900,
    };
    if cell.text.len() > MAX_TIME_BYTES {
        return Reading::Invalid;
    }
    match from_serial(cell.text, epoch) {
        Some(time) => Reading::Same(time),
        None => Reading::of(|order| parse(cell.text, order)),
    }
}

pub(super) fn is_time(text: &str) -> bool {
    !matches!(read(Cell { text, stored: Stored::Text }), Reading::Invalid)
}

pub(super) fn why_invalid(cell: Cell<'_>) -> &'static str {
    let is_clock_only = matches!(split(cell.text), ("", Some(_)));
    if is_clock_only && cell.text.matches(':').count() == 1 && cell.text.contains(['.', ',']) {
        "a spreadsheet has saved only the minutes and seconds of this time; export again, and \
         send the file unopened or import the column as text"
    } else if is_clock_only {
        "this is a time of day without a date; write it as 2026-12-31 14:05:00"
    } else {
        "this is not a valid date; write it as 2026-12-31 14:05:00"
    }
}

/// Reads a count of days, rounded to the millisecond, which is all that a spreadsheet keeps.
pub(super) fn from_serial(text: &str, epoch: Epoch) -> Option<Time> {
    let (days, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
    let scaled = Decimal::from_digits(days.chars(), fraction)?.rounded(SERIAL_DECIMALS)?;
    let scale = 10_i128.pow(SERIAL_DECIMALS);
    let milliseconds = (i128::from(scaled) * MILLISECONDS_PER_DAY + scale / 2) / scale;
    let day_zero = match epoch {
        // This is two days before 1900, because the count starts at 1 and includes 29 February.
        Epoch::Year1900 => civil::date(1899, 12, 30),
        Epoch::Year1904 => civil::date(1904, 1, 1),
    };
    let elapsed = SignedDuration::from_millis(i64::try_from(milliseconds).ok()?);
    let civil = DateTime::from(day_zero).checked_add(elapsed).ok()?;
    let time = Time { civil, offset: None, has_time_of_day: !fraction.is_empty() };
    SERIAL_YEARS.contains(&civil.year()).then_some(time)
}

fn parse(text: &str, order: DateOrder) -> Option<Time> {
    let (date, clock) = split(text);
    let date = date::parse(date, order)?;
    let Some(clock) = clock else {
        return Some(Time { civil: date.into(), offset: None, has_time_of_day: false });
    };
    let (time, offset) = clock::parse(clock)?;
    Some(Time { civil: date.to_datetime(time), offset, has_time_of_day: true })
}

/// Separates the date from the time of day.
fn split(text: &str) -> (&str, Option<&str>) {
    // The compact forms are `20261231T140500` and `20261231140500`.
    if let Some((date, clock)) = text.split_at_checked(8)
        && date.bytes().all(|byte| byte.is_ascii_digit())
        && clock.len() >= 6
    {
        return (date, Some(clock.trim_start_matches(['T', ' '])));
    }
    let Some((up_to_hour, _)) = text.split_once(':') else { return (text, None) };
    let date = up_to_hour.trim_end_matches(|c: char| c.is_ascii_digit());
    (date.strip_suffix(['T', 't']).unwrap_or(date), text.strip_prefix(date))
}
