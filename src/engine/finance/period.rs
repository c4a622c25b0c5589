//! Whole days in one time zone.

use std::ops::Range;

use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;

use crate::domain::days::{add_days, parse_date, parse_time_zone, start_of};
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
        let zone = bad.check("time_zone", parse_time_zone(zone));
        let (first, last) = first.zip(last)?;
        if last < first {
            bad.add("to_date", "must not be before from_date; for one day, give that day as both");
            return None;
        }
        let zone = zone?;
        let times = start_of(first, &zone)..start_of(add_days(last, 1), &zone);
        Some(Self { times, first, last, zone })
    }

    pub(crate) fn zone_name(&self) -> &str {
        self.zone.iana_name().unwrap_or("UTC")
    }

    pub(in crate::engine) fn day_count(&self) -> i32 {
        (self.last - self.first).get_days() + 1
    }

    /// What the clocks of the period's time zone show at `time`.
    pub(in crate::engine) fn local(&self, time: Timestamp) -> DateTime {
        self.zone.to_datetime(time.civil())
    }
}
