//! The keys of `[accounts.NAME.reports]` that every provider has.

use jiff::civil::Date;
use jiff::tz::TimeZone;

use crate::domain::days::{parse_date, parse_time_zone};
use crate::settings::Section;

/// With fewer, the daily run would never have all the days that prove an absence.
const LEAST_OVERLAP_DAYS: u32 = 3;

#[derive(Clone)]
pub(crate) struct ReportSettings {
    /// Each day is fetched without anybody asking for it.
    pub(crate) is_automatic: bool,
    /// The zone of the report's days and times.
    pub(crate) time_zone: TimeZone,
    /// The hour in that zone at which the day before is fetched.
    pub(crate) hour: u32,
    /// How many earlier days are read again with each new one.
    pub(crate) overlap_days: u32,
    /// The first day that is fetched automatically.
    pub(crate) start_date: Option<Date>,
}

impl ReportSettings {
    /// `reports` is `None` for an account without the table. The other arguments are the defaults
    /// of the provider.
    pub(crate) fn read(reports: Option<&mut Section<'_>>, zone: &str, overlap_days: u32) -> Self {
        let defaults = Self {
            is_automatic: false,
            time_zone: parse_time_zone(zone).unwrap_or(TimeZone::UTC),
            hour: 6,
            overlap_days: overlap_days.max(LEAST_OVERLAP_DAYS),
            start_date: None,
        };
        let Some(reports) = reports else { return defaults };
        Self {
            is_automatic: reports.flag("automatic").unwrap_or(true),
            time_zone: reports.parsed("time_zone", parse_time_zone).unwrap_or(defaults.time_zone),
            hour: reports.number("hour", 0..=23).unwrap_or(defaults.hour),
            overlap_days: (reports.number("overlap_days", LEAST_OVERLAP_DAYS..=400))
                .unwrap_or(defaults.overlap_days),
            start_date: reports.parsed("start_date", parse_date),
        }
    }
}
