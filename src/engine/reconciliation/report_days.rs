//! ListReportDays: whether each day of each account agrees with the provider's report.
//!
//! A day agrees only on proof of both directions. Its report was read whole and left no discrepancy
//! open, so each line is in Tillway. And the index of what no report has shown has nothing of that day
//! that is still to be judged, so each movement has its line.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::absence::LONGEST_PAYMENT_DAYS;
use super::daily::{Schedule, schedule};
use super::read_days;
use crate::domain::days::{add_days, day_of, each_day, start_of};
use crate::domain::time::{DAY, Timestamp};
use crate::engine::accounts::{Account, Accounts};
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Result};
use crate::engine::parts::Parts;
use crate::runtime::clock::Clock;
use crate::store::tables::discrepancies::DiscrepancyTable;
use crate::store::tables::read_days::ReadDaysTable;
use crate::store::tables::reports::ReportTable;

const MAX_DAYS: i64 = 366;
/// Entries in one read of an index.
const PAGE: usize = 1000;
/// The most open discrepancies that are counted, of all accounts together.
const MAX_DISCREPANCIES: usize = 10_000;
/// The most movements without a line that are read for one name of an account.
const MAX_UNREPORTED: usize = 100_000;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum DayState {
    Differs,
    Agrees,
    AgreesSoFar,
    Uncounted,
    NotDue,
    Overdue,
    NotRead,
}

pub(crate) struct ReportDay {
    pub(crate) date: Date,
    pub(crate) account: String,
    pub(crate) state: DayState,
    pub(crate) open_discrepancies: usize,
    /// Why the latest daily run fell short, for a day that is overdue.
    pub(crate) problem: String,
    pub(crate) zone: TimeZone,
}

pub(crate) struct ReportDayList {
    /// By day, and then in the order of the accounts.
    pub(crate) days: Vec<ReportDay>,
    /// Too many discrepancies are open to count them all.
    pub(crate) has_uncounted: bool,
}

/// All that decides the states of one account's days.
struct Calendar {
    account: Arc<Account>,
    zone: TimeZone,
    today: Date,
    /// `None` if the account has no daily run.
    schedule: Option<Schedule>,
    read: Vec<Range<Timestamp>>,
    /// The days with a movement or an unknown operation that has no line, and that no run has judged.
    unjudged: BTreeSet<Date>,
    open_discrepancies: BTreeMap<Date, usize>,
    /// The days up to this one may have discrepancies that are not counted for them.
    uncounted_through: Option<Date>,
}

impl Calendar {
    fn is_read(&self, day: Date) -> bool {
        let times = start_of(day, &self.zone)..start_of(add_days(day, 1), &self.zone);
        day < self.today
            && self.read.iter().any(|it| it.start <= times.start && times.end <= it.end)
    }

    fn may_agree(&self, day: Date) -> bool {
        self.is_read(day) && self.is_read(add_days(day, 1))
    }

    fn state(&self, day: Date) -> DayState {
        if self.open_discrepancies.contains_key(&day) {
            return DayState::Differs;
        }
        if self.is_read(day) {
            return if Some(day) <= self.uncounted_through {
                DayState::Uncounted
            } else if self.may_agree(day) && !self.unjudged.contains(&day) {
                DayState::Agrees
            } else {
                DayState::AgreesSoFar
            };
        }
        match &self.schedule {
            _ if day >= self.today => DayState::NotDue,
            Some(daily) if day >= daily.next && day > daily.due => DayState::NotDue,
            Some(daily) if day >= daily.next => DayState::Overdue,
            _ => DayState::NotRead,
        }
    }

    fn day(&self, date: Date) -> ReportDay {
        let state = self.state(date);
        let overdue = self.schedule.as_ref().filter(|_| state == DayState::Overdue);
        ReportDay {
            date,
            account: self.account.name.clone(),
            state,
            open_discrepancies: self.open_discrepancies.get(&date).copied().unwrap_or(0),
            problem: overdue.map(|daily| daily.problem.clone()).unwrap_or_default(),
            zone: self.zone.clone(),
        }
    }
}

pub(crate) struct ReportDays {
    reports: ReportTable,
    read_days: ReadDaysTable,
    discrepancies: DiscrepancyTable,
    accounts: Arc<Accounts>,
    clock: Clock,
}

impl ReportDays {
    pub(super) fn new(parts: &Parts) -> Self {
        Self {
            reports: ReportTable::new(&parts.records),
            read_days: ReadDaysTable::new(&parts.records),
            discrepancies: DiscrepancyTable::new(&parts.records),
            accounts: parts.accounts.clone(),
            clock: parts.clock.clone(),
        }
    }

    /// An empty `account` stands for all that the caller may use.
    pub(crate) async fn list(
        &self,
        caller: &Caller,
        account: &str,
        first: Date,
        last: Date,
    ) -> Result<ReportDayList> {
        if last < first {
            let hint = "must not be before from_date; for one day, give that day as both";
            return Err(Error::field("to_date", hint));
        } else if last >= add_days(first, MAX_DAYS) {
            let hint = format!("must be within {MAX_DAYS} days from from_date: ask for fewer days");
            return Err(Error::field("to_date", hint));
        }
        let mut calendars = Vec::new();
        for account in self.accounts.candidates(caller, account)? {
            calendars.push(self.calendar(account, first, last).await?);
        }
        // A run opens its discrepancies before its days count as read or judged. So these are read
        // last, and none is missed of a run that ends meanwhile.
        let has_uncounted = self.count_discrepancies(&mut calendars).await?;
        let days =
            each_day(first, last).flat_map(|day| calendars.iter().map(move |it| it.day(day)));
        Ok(ReportDayList { days: days.collect(), has_uncounted })
    }

    async fn calendar(&self, account: Arc<Account>, first: Date, last: Date) -> Result<Calendar> {
        let now = self.clock.now();
        let zone = account.adapter.reports().settings().time_zone.clone();
        let mut calendar = Calendar {
            today: day_of(now, &zone),
            schedule: schedule(&self.reports, &account, now).await?,
            read: read_days::of_account(&self.read_days, &account).await?,
            unjudged: BTreeSet::new(),
            open_discrepancies: BTreeMap::new(),
            uncounted_through: None,
            account,
            zone,
        };
        let candidates = Vec::from_iter(each_day(first, last).filter(|&it| calendar.may_agree(it)));
        if let Some((&first, &last)) = candidates.first().zip(candidates.last()) {
            for name in calendar.account.names() {
                calendar.unjudged.extend(self.unjudged(name, &calendar.zone, first, last).await?);
            }
        }
        Ok(calendar)
    }

    /// The result includes each day that the bounded search did not get to.
    async fn unjudged(
        &self,
        name: &str,
        zone: &TimeZone,
        first: Date,
        last: Date,
    ) -> Result<BTreeSet<Date>> {
        let begun =
            start_of(first, zone) - DAY * LONGEST_PAYMENT_DAYS..start_of(add_days(last, 1), zone);
        let mut days = BTreeSet::new();
        let mut page = Vec::new();
        for _ in 0..MAX_UNREPORTED / PAGE {
            page = self.reports.unreported(name, begun.clone(), page.last(), PAGE).await?;
            days.extend(page.iter().filter(|it| !it.is_missed).map(|it| day_of(it.latest, zone)));
            if page.len() < PAGE {
                return Ok(days);
            }
        }
        days.extend(each_day(page.last().map_or(first, |it| day_of(it.earliest, zone)), last));
        Ok(days)
    }

    /// True if there are more than it counts.
    async fn count_discrepancies(&self, calendars: &mut [Calendar]) -> Result<bool> {
        let mut before = None;
        for _ in 0..MAX_DISCREPANCIES / PAGE {
            let page = self.discrepancies.list(true, before, PAGE).await?;
            for (position, listed) in &page {
                before = Some(*position);
                let own = calendars.iter_mut().find(|it| it.account.has_name(&listed.account));
                let Some(calendar) = own else { continue };
                let day = day_of(listed.time.unwrap_or(position.created), &calendar.zone);
                *calendar.open_discrepancies.entry(day).or_default() += 1;
                // A line without a time may be from the report of any day before it was found.
                if listed.time.is_none() {
                    calendar.uncounted_through = calendar.uncounted_through.max(Some(day));
                }
            }
            if page.len() < PAGE {
                return Ok(false);
            }
        }
        let has_more = !self.discrepancies.list(true, before, 1).await?.is_empty();
        if has_more {
            calendars.iter_mut().for_each(|it| it.uncounted_through = Some(Date::MAX));
        }
        Ok(has_more)
    }
}
