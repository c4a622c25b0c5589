//! Calendar days, and the moments at which they begin in a time zone.

use jiff::Span;
use jiff::civil::Date;
use jiff::tz::{TimeZone, TimeZoneDatabase};

use super::input;
use super::time::Timestamp;

/// The day that is `days` later, or with a negative number earlier.
pub(crate) fn add_days(day: Date, days: i64) -> Date {
    Span::new().try_days(days).map_or(day, |span| day.saturating_add(span))
}

pub(crate) fn day_of(time: Timestamp, zone: &TimeZone) -> Date {
    zone.to_datetime(time.civil()).date()
}

/// Where the clocks skip midnight, this is the first moment that the day has.
pub(crate) fn start_of(day: Date, zone: &TimeZone) -> Timestamp {
    zone.to_timestamp(day.at(0, 0, 0, 0)).map_or(Timestamp::END, Timestamp::from_civil)
}

/// Each day from `first` to `last`, both included.
pub(crate) fn each_day(first: Date, last: Date) -> impl Iterator<Item = Date> {
    std::iter::successors(Some(first), |day| day.tomorrow().ok())
        .take_while(move |day| *day <= last)
}

/// The year must come first, because 01/02/2030 is another day in Vienna than in New York.
pub(crate) fn parse_date(text: &str) -> Result<Date, &'static str> {
    const FORM: &str = "must be a day with its year first, such as 2030-01-31";
    let text = input::code(text);
    let [year, month, day] = Vec::from_iter(text.split(['-', '/', '.']))[..] else {
        return Err(if text.is_empty() {
            "is required: give a day, such as 2030-01-31"
        } else {
            FORM
        });
    };
    if !input::is_digits(year, 4..=4) || ![month, day].iter().all(|it| input::is_digits(it, 1..=2))
    {
        return Err(FORM);
    }
    let date = || Date::new(year.parse().ok()?, month.parse().ok()?, day.parse().ok()?).ok();
    let date = date().ok_or("must be a day that the calendar has, as year, month and day")?;
    (1970..=9998).contains(&date.year()).then_some(date).ok_or("must be in the years 1970 to 9998")
}

/// An empty text is UTC.
pub(crate) fn parse_time_zone(text: &str) -> Result<TimeZone, &'static str> {
    let name = input::code(text).replace(' ', "_");
    if name.is_empty() {
        return Ok(TimeZone::UTC);
    }
    // The machine's own database could differ between replicas.
    (TimeZoneDatabase::bundled().get(&name).ok().filter(|zone| !zone.is_unknown()))
        .ok_or("must be an IANA time zone, such as Europe/Vienna or UTC")
}
