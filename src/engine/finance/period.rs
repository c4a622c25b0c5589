//! Whole days in one time zone.

use std::ops::Range;

use jiff::civil::{Date, DateTime};
use jiff::tz::{TimeZone, TimeZoneDatabase};

use crate::domain::input;
use crate::domain::time::Timestamp;
use crate::domain::violation::Violations;

#[derive(Clone, Debug)]
pub(crate) struct Period {
    /// From the start of the first day to the start of the day after the last.
    pub(crate) times: Range<Timestamp>,
    pub(crate) first: Date,
    pub(crate) last: Date,
    zone: TimeZone,
}

impl Period {
    /// Reads the fields `from_date`, `to_date` and `time_zone`. Both days are included.
    pub(crate) fn parse(from: &str, to: &str, zone: &str, bad: &mut Violations) -> Option<Self> {
        let first = bad.check("from_date", parse_date(from));
        let last = bad.check("to_date", parse_date(to));
        let zone = bad.check("time_zone", parse_zone(zone));
        let (first, last) = first.zip(last)?;
        if last < first {
            bad.add("to_date", "must not be before from_date; for one day, give that day as both");
            return None;
        }
        let zone = zone?;
        // Where the clocks skip midnight, this is the first moment that the day has.
        let start = |day: Date| {
            day.to_zoned_datetime(zone.clone()).map(|it| Timestamp::from_civil(it.timestamp()))
        };
        let times = start(first).and_then(|begins| Ok(begins..start(last.tomorrow()?)?));
        let times = bad.check("to_date", times.map_err(|_| "must be an earlier day"))?;
        Some(Self { times, first, last, zone })
    }

    pub(crate) fn zone_name(&self) -> &str {
        self.zone.iana_name().unwrap_or("UTC")
    }

    pub(super) fn day_count(&self) -> i32 {
        (self.last - self.first).get_days() + 1
    }

    /// What the clocks of the period's time zone show at `time`.
    pub(super) fn local(&self, time: Timestamp) -> DateTime {
        self.zone.to_datetime(time.civil())
    }
}

/// The year must come first, because 01/02/2030 is another day in Vienna than in New York.
fn parse_date(text: &str) -> Result<Date, &'static str> {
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

fn parse_zone(text: &str) -> Result<TimeZone, &'static str> {
    let name = input::code(text).replace(' ', "_");
    if name.is_empty() {
        return Ok(TimeZone::UTC);
    }
    // The machine's own database could differ between replicas.
    (TimeZoneDatabase::bundled().get(&name).ok().filter(|zone| !zone.is_unknown()))
        .ok_or("must be an IANA time zone, such as Europe/Vienna, or empty for UTC")
}
