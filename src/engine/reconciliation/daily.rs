//! Fetches each day's report of one account. A lease in the store gives each run to one replica.

use std::sync::Arc;
use std::time::Duration;

use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::absence::LONGEST_PAYMENT_DAYS;
use super::reconciler::Reconciler;
use super::run::Run;
use crate::domain::days::{add_days, day_of, start_of};
use crate::domain::time::{HOUR, MINUTE, Timestamp};
use crate::engine::accounts::Account;
use crate::engine::error::{Error, Result};
use crate::engine::leases::Leases;
use crate::engine::page::MAX_SCAN;
use crate::engine::parts::Parts;
use crate::engine::tasks::Tasks;
use crate::providers::report::ReportSettings;
use crate::runtime::clock::Clock;
use crate::store::Version;
use crate::store::tables::reports::{ReportProgress, ReportTable};

const TICK: Duration = Duration::from_secs(1);
/// The lease is granted for this long, and renewed three times as often.
const LEASE_TIME: Duration = Duration::from_secs(30);
/// A run that catches up takes this many new days, and the next one follows at once.
const MAX_NEW_DAYS: i64 = 31;
/// No provider is known to keep its reports for longer.
const MAX_DAYS_BEHIND: i64 = 365;

pub(in crate::engine) struct DailyRuns {
    account: Arc<Account>,
    reconciler: Reconciler,
    table: ReportTable,
    leases: Arc<Leases>,
    tasks: Arc<Tasks>,
    clock: Clock,
}

fn stored_day(day: Date) -> Timestamp {
    start_of(day, &TimeZone::UTC)
}

/// The latest day whose report should have been fetched by `now`.
fn due_day(settings: &ReportSettings, now: Timestamp) -> Date {
    add_days(day_of(now - HOUR * settings.hour, &settings.time_zone), -1)
}

/// The stored progress, brought in line with the settings and the clock.
fn adjusted(
    stored: Option<ReportProgress>,
    settings: &ReportSettings,
    due: Date,
) -> ReportProgress {
    let mut progress = stored.unwrap_or(ReportProgress {
        first_day: stored_day(due),
        next_day: stored_day(due),
        lease: None,
        failures: 0,
        failed_at: Timestamp::default(),
        problem: String::new(),
    });
    // A day that seems to lie ahead was stored by a wrong clock.
    if progress.next_day > stored_day(add_days(due, 2)) {
        progress.next_day = stored_day(due);
    }
    let first_day = settings.start_date.map_or(progress.first_day.min(stored_day(due)), stored_day);
    if first_day < progress.first_day {
        progress.next_day = first_day;
    }
    progress.first_day = first_day;
    progress.next_day =
        progress.next_day.max(first_day).max(stored_day(add_days(due, -MAX_DAYS_BEHIND)));
    progress
}

/// The account's progress, and its version unless it was taken over from a former name.
async fn read_progress(
    table: &ReportTable,
    account: &Account,
    due: Date,
) -> Result<(ReportProgress, Option<Version>)> {
    let settings = account.adapter.reports().settings();
    for name in account.names() {
        if let Some(stored) = table.progress(name).await? {
            let version = Some(stored.version).filter(|_| *name == account.name);
            return Ok((adjusted(Some(stored.value), settings, due), version));
        }
    }
    Ok((adjusted(None, settings, due), None))
}

/// Where an account's daily run stands.
pub(super) struct Schedule {
    /// The first day that it has still to read.
    pub(super) next: Date,
    /// The latest day that it should have read.
    pub(super) due: Date,
    /// Why the latest run fell short. It is empty if it did not.
    pub(super) problem: String,
}

/// `None` if the account has no daily run.
pub(super) async fn schedule(
    table: &ReportTable,
    account: &Account,
    now: Timestamp,
) -> Result<Option<Schedule>> {
    let settings = account.adapter.reports().settings();
    if !settings.is_automatic {
        return Ok(None);
    }
    let due = due_day(settings, now);
    let (progress, _) = read_progress(table, account, due).await?;
    Ok(Some(Schedule { next: progress.next_day.date(), due, problem: progress.problem }))
}

/// How many days are due and have not been read whole. `None` if the account has no daily run.
pub(in crate::engine) async fn days_behind(
    table: &ReportTable,
    account: &Account,
    now: Timestamp,
) -> Result<Option<i32>> {
    let behind = |Schedule { next, due, .. }| (add_days(due, 1) - next).get_days().max(0);
    Ok(schedule(table, account, now).await?.map(behind))
}

impl DailyRuns {
    pub(in crate::engine) fn new(parts: &Parts, account: Arc<Account>) -> Self {
        Self {
            account,
            reconciler: Reconciler::new(parts),
            table: ReportTable::new(&parts.records),
            leases: parts.leases.clone(),
            tasks: parts.tasks.clone(),
            clock: parts.clock.clone(),
        }
    }

    fn settings(&self) -> &ReportSettings {
        self.account.adapter.reports().settings()
    }

    /// Ends when the account is replaced or removed, or when the engine stops.
    pub(in crate::engine) async fn run(self) {
        let days = async {
            let mut done = None;
            while self.settings().is_automatic {
                tokio::time::sleep(self.clock.tick(TICK)).await;
                let due = due_day(self.settings(), self.clock.now());
                if done != Some(due) && self.tasks.is_ready() && self.clock.is_trusted() {
                    // An error of the store was logged where it arose.
                    done = self.run_if_due(due).await.unwrap_or(false).then_some(due);
                }
            }
        };
        self.tasks.until_stopped(self.account.retired.run_until_cancelled(days)).await;
    }

    /// True if no day was left to fetch.
    async fn run_if_due(&self, due: Date) -> Result<bool> {
        let (mut progress, version) = read_progress(&self.table, &self.account, due).await?;
        let next = progress.next_day.date();
        let pause = MINUTE.saturating_mul(2_u32.saturating_pow(progress.failures) / 2).min(HOUR);
        let is_pausing = self.clock.now().distance(progress.failed_at) < pause;
        if next > due
            || is_pausing
            || progress.lease.is_some_and(|lease| self.leases.is_live(lease))
        {
            return Ok(next > due);
        }
        progress.lease = Some(self.leases.grant(LEASE_TIME));
        let Some(mut version) =
            self.table.save_progress(&self.account.name, version, &progress).await?
        else {
            return Ok(false);
        };
        let last = add_days(next, MAX_NEW_DAYS - 1).min(due);
        let mut work = std::pin::pin!(self.reconcile(progress.first_day.date(), next, last));
        let (reached, problem) = loop {
            if let Ok(ended) = tokio::time::timeout(LEASE_TIME / 3, &mut work).await {
                break ended;
            }
            progress.lease = progress.lease.map(|lease| self.leases.renew(lease.token, LEASE_TIME));
            let renewed =
                self.table.save_progress(&self.account.name, Some(version), &progress).await?;
            version = renewed.ok_or_else(Error::busy)?;
        };
        progress.next_day = stored_day(reached);
        progress.problem = problem;
        progress.failures = if reached > last { 0 } else { progress.failures.saturating_add(1) };
        progress.failed_at = self.clock.now();
        progress.lease = None;
        self.table.save_progress(&self.account.name, Some(version), &progress).await?;
        Ok(false)
    }

    /// Reads the days from `next` to `last`, and the earlier ones that may have changed. Returns the
    /// first day that is still not read whole, and why the run fell short, if it did.
    async fn reconcile(&self, first_day: Date, next: Date, last: Date) -> (Date, String) {
        let account = &self.account.name;
        let run = Run::new(self.account.clone());
        let result = async {
            let first = self.first_day_to_read(&run, first_day, next).await?;
            self.reconciler.reconcile_days(&run, first, last).await
        };
        let summary = match result.await {
            Ok(summary) => summary,
            Err(error) => {
                tracing::warn!(account, %error, "the reports were not reconciled");
                return (next, format!("The run failed: {}.", error.message.trim_end_matches('.')));
            }
        };
        tracing::info!(
            account,
            through = %last,
            lines = summary.lines,
            new_movements = summary.new_movements,
            open_discrepancies = summary.open_discrepancies,
            "reconciled"
        );
        summary.notes.iter().for_each(|note| tracing::warn!(account, "{note}"));
        let reached = summary.incomplete_days.first().map_or(add_days(last, 1), |&it| it.max(next));
        (reached, summary.shortfall.unwrap_or_default())
    }

    /// Goes back beyond the overlap for a movement or an operation that no run could judge yet.
    async fn first_day_to_read(&self, run: &Run, first_day: Date, next: Date) -> Result<Date> {
        let zone = &self.settings().time_zone;
        let mut first = add_days(next, -i64::from(self.settings().overlap_days));
        let oldest = add_days(next, -i64::from(LONGEST_PAYMENT_DAYS)).max(add_days(first_day, 1));
        let times = start_of(oldest, zone)..start_of(next, zone);
        for name in run.names.iter().filter(|_| !times.is_empty()) {
            let oldest = self.table.unreported(name, times.clone(), None, MAX_SCAN).await?;
            if let Some(entry) = oldest.iter().find(|entry| !entry.is_missed) {
                first = first.min(add_days(day_of(entry.earliest, zone), -1));
            }
        }
        Ok(first.max(first_day))
    }
}
