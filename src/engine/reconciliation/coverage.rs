//! The times for which a run has read whole reports, and so can tell what they lack. No I/O.

use std::ops::Range;
use std::time::Duration;

use jiff::civil::Date;
use jiff::tz::TimeZone;

use crate::domain::days::{add_days, day_of, start_of};
use crate::domain::time::{DAY, Timestamp};

/// An unknown operation fails only if the reports of this many whole days after its own lack it too.
pub(super) const DAYS_TO_PROVE_ABSENCE: i64 = 2;

pub(super) struct Coverage {
    zone: TimeZone,
    /// How far beyond a time the reports must reach, in case their time zone is not the configured one.
    margin: Duration,
    /// Where nothing suggests that lines are missing.
    whole: Vec<Range<Timestamp>>,
    /// Where it is proven that none is.
    proven: Vec<Range<Timestamp>>,
}

impl Coverage {
    pub(super) fn of_fetched_days(zone: &TimeZone) -> Self {
        Self { zone: zone.clone(), margin: DAY, whole: Vec::new(), proven: Vec::new() }
    }

    /// An operator says that a file has these days. Nothing proves that.
    pub(super) fn of_file(zone: &TimeZone, first: Date, last: Date) -> Self {
        let days = start_of(first, zone)..start_of(add_days(last, 1), zone);
        Self { margin: Duration::ZERO, whole: vec![days], ..Self::of_fetched_days(zone) }
    }

    /// Days must be added in their order.
    pub(super) fn add_day(&mut self, day: Date, is_proven: bool) {
        let times = start_of(day, &self.zone)..start_of(add_days(day, 1), &self.zone);
        for spans in [&mut self.whole].into_iter().chain(is_proven.then_some(&mut self.proven)) {
            match spans.last_mut().filter(|last| last.end == times.start) {
                Some(last) => last.end = times.end,
                None => spans.push(times.clone()),
            }
        }
    }

    pub(super) fn whole(&self) -> &[Range<Timestamp>] {
        &self.whole
    }

    /// From the beginning of the first whole day to the end of the last.
    pub(super) fn extent(&self) -> Option<Range<Timestamp>> {
        Some(self.whole.first()?.start..self.whole.last()?.end)
    }

    /// If whole reports have all of these times, returns since when they do without a gap.
    pub(super) fn has_since(&self, earliest: Timestamp, latest: Timestamp) -> Option<Timestamp> {
        self.since(&self.whole, earliest, latest + self.margin)
    }

    /// Like [`Coverage::has_since`], for the proof that a call never arrived.
    pub(super) fn proves_since(
        &self,
        created: Timestamp,
        last_sent: Timestamp,
    ) -> Option<Timestamp> {
        let last_day = add_days(day_of(last_sent, &self.zone), DAYS_TO_PROVE_ABSENCE);
        self.since(&self.proven, created, start_of(last_day, &self.zone))
    }

    fn since(
        &self,
        spans: &[Range<Timestamp>],
        earliest: Timestamp,
        last: Timestamp,
    ) -> Option<Timestamp> {
        let span =
            spans.iter().find(|span| span.start + self.margin <= earliest && last < span.end)?;
        Some(span.start + self.margin)
    }
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;
    use crate::domain::time::HOUR;

    /// Each digit is one day from the 9th on: 0 is not read, 1 is whole, and 2 is proven.
    fn coverage(days: &str) -> Coverage {
        let mut coverage = Coverage::of_fetched_days(&TimeZone::UTC);
        for (day, digit) in (9..).zip(days.chars()).filter(|(_, digit)| *digit != '0') {
            coverage.add_day(date(2030, 1, day), digit == '2');
        }
        coverage
    }

    #[test]
    fn absence_is_proven_by_the_day_before_and_two_whole_days_after() {
        for hour in [0, 23] {
            let sent = start_of(date(2030, 1, 10), &TimeZone::UTC) + HOUR * hour;
            let proves = |days| coverage(days).proves_since(sent, sent).is_some();
            assert!(proves("2222") && proves("22220"));
            assert_eq!(["222", "0222", "2221", "2122", "2202", "1222"].map(proves), [false; 6]);
        }
    }

    #[test]
    fn a_movement_is_missed_only_if_the_days_around_it_are_whole() {
        let time = start_of(date(2030, 1, 10), &TimeZone::UTC) + HOUR * 12;
        let has = |days| coverage(days).has_since(time, time).is_some();
        assert_eq!(["111", "121", "11", "011", "101"].map(has), [true, true, false, false, false]);
    }
}
