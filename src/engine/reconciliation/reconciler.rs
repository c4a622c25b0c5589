//! The steps of a run: read the lines, match them, wait for look-ups, and judge what is absent.

use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt, stream};
use jiff::civil::Date;
use tokio::time::Instant;

use super::absence::Absences;
use super::coverage::Coverage;
use super::matching::{CONCURRENCY, Matcher, ReadLine};
use super::read_days;
use super::run::{Progress, Run, Summary};
use crate::domain::days::{add_days, day_of, each_day};
use crate::domain::ids::PaymentId;
use crate::domain::time::{HOUR, Timestamp};
use crate::domain::violation::Violations;
use crate::engine::error::{Error, Reason, Result};
use crate::engine::parts::Parts;
use crate::providers::contract::{Completeness, FetchTools, FetchedReport, ReportError};
use crate::providers::error::ProviderError;
use crate::providers::report::Lines;
use crate::store::tables::read_days::ReadDaysTable;

/// How often the request for one day's report is made before the run gives up.
const FETCH_TRIES: u32 = 3;
const FETCH_PAUSE: Duration = Duration::from_secs(1);
/// How long a run waits for all its look-ups. Any that take longer still close their discrepancies.
const LOOKUP_WAIT: Duration = Duration::from_secs(15);
const LOOKUP_POLL: Duration = Duration::from_millis(100);
/// If the two clocks differ by more, the time of an operation says too little about its day.
const MAX_CLOCK_DIFFERENCE: Duration = HOUR;

pub(super) struct Reconciler {
    matcher: Matcher,
    absences: Absences,
    read_days: ReadDaysTable,
    pub(super) tools: FetchTools,
}

impl Reconciler {
    pub(super) fn new(parts: &Parts) -> Self {
        let matcher = Matcher::new(parts);
        Self {
            absences: Absences { matcher: matcher.clone(), dispatcher: parts.dispatcher.clone() },
            matcher,
            read_days: ReadDaysTable::new(&parts.records),
            tools: FetchTools { clock: parts.clock.clone(), cpu_pool: parts.cpu_pool },
        }
    }

    /// After an error, the days before it stay applied.
    pub(super) async fn reconcile_days(
        &self,
        run: &Run,
        first: Date,
        last: Date,
    ) -> Result<Summary> {
        let zone = &run.reports().settings().time_zone;
        let mut coverage = Coverage::of_fetched_days(zone);
        let total = each_day(first, last).count();
        run.findings().summary.days = Some((first, last));
        for (done, day) in each_day(first, last).enumerate() {
            (run.on_progress)(Progress { done, total });
            let asked = self.tools.clock.now();
            let report = match self.fetch(run, day).await {
                Ok(report) => report,
                Err(ReportError::Unreadable(problems)) => {
                    let first = problems.first.first().map(ToString::to_string).unwrap_or_default();
                    note_incomplete(
                        run,
                        day,
                        &format!("it cannot be read, so none of it was applied: {first}"),
                    );
                    continue;
                }
                Err(error) => {
                    return Err(explain(error, &format!("the report of {day} cannot be fetched")));
                }
            };
            let completeness = self.checked_by_clocks(&report);
            let provider_day = day_of(report.provider_time.unwrap_or(asked).min(asked), zone);
            self.take_in(run, report.lines, Some(asked)).await?;
            match completeness {
                _ if day >= day_of(asked, zone) => run.findings().note(format!(
                    "{day} is not over, so its report is not whole, and may have nothing yet."
                )),
                _ if day >= provider_day => {
                    note_incomplete(run, day, "the day is not over by the provider's clock")
                }
                Completeness::Partial(why) => note_incomplete(run, day, why),
                Completeness::Unproven(why) => {
                    coverage.add_day(day, false);
                    run.findings().note(format!(
                        "No unknown operation fails for its absence, because {why}."
                    ));
                }
                Completeness::Proven => coverage.add_day(day, true),
            }
        }
        (run.on_progress)(Progress { done: total, total });
        self.finish(run, Some(&coverage)).await
    }

    /// Only with `days` can a file show that it lacks something.
    pub(super) async fn reconcile_lines(
        &self,
        run: &Run,
        lines: Lines,
        days: Option<(Date, Date)>,
    ) -> Result<Summary> {
        let zone = &run.reports().settings().time_zone;
        run.findings().summary.days = days;
        self.take_in(run, lines, None).await?;
        let today = day_of(self.tools.clock.now(), zone);
        if days.is_some_and(|(_, last)| last >= today) {
            let note = format!("{today} is not over, so the file need not have its movements.");
            run.findings().note(note);
        }
        let over = |(first, last): (Date, Date)| (first, last.min(add_days(today, -1)));
        let coverage = days.map(over).map(|(first, last)| Coverage::of_file(zone, first, last));
        self.finish(run, coverage.as_ref()).await
    }

    async fn fetch(&self, run: &Run, day: Date) -> Result<FetchedReport, ReportError> {
        let mut tries = 1;
        loop {
            let result = run.reports().fetch(day, &self.tools).await;
            run.account.count_call("report", if result.is_ok() { "accepted" } else { "failed" });
            // What cannot be read may be the error page of a server on the way.
            let may_pass = matches!(
                result,
                Err(ReportError::Provider(ProviderError::Call(_)) | ReportError::Unreadable(_))
            );
            if !may_pass || tries == FETCH_TRIES {
                return result;
            }
            tokio::time::sleep(FETCH_PAUSE * tries).await;
            tries += 1;
        }
    }

    fn checked_by_clocks(&self, report: &FetchedReport) -> Completeness {
        let clock = &self.tools.clock;
        report.completeness.min(match report.provider_time {
            None => Completeness::Unproven("the provider's reply has no Date header"),
            Some(time)
                if !clock.is_trusted() || time.distance(clock.now()) > MAX_CLOCK_DIFFERENCE =>
            {
                Completeness::Unproven(
                    "Tillway's clock is in doubt, or differs from the provider's",
                )
            }
            Some(_) => Completeness::Proven,
        })
    }

    async fn take_in(&self, run: &Run, lines: Lines, fetched: Option<Timestamp>) -> Result<()> {
        let total = lines.len();
        let mut done = 0;
        for batch in lines.into_batches() {
            let batch = batch.ok_or_else(|| {
                Error::new(Reason::Internal, "a report's lines were lost in memory")
            })?;
            done += batch.len();
            self.matcher
                .take_in(run, batch.into_iter().map(|line| ReadLine { line, fetched }).collect())
                .await?;
            if fetched.is_none() {
                (run.on_progress)(Progress { done, total });
            }
        }
        Ok(())
    }

    async fn finish(&self, run: &Run, coverage: Option<&Coverage>) -> Result<Summary> {
        let unsettled = Vec::from_iter(run.findings().unsettled.keys().cloned());
        let deadline = Instant::now() + LOOKUP_WAIT;
        let settling = stream::iter(unsettled).map(|id| self.settle(run, id, deadline));
        settling.buffer_unordered(CONCURRENCY).try_collect::<()>().await?;
        if let Some(coverage) = coverage {
            self.absences.find(run, coverage).await?;
            if !run.is_dry {
                read_days::add(&self.read_days, &run.account, coverage.whole()).await?;
            }
        }
        Ok(std::mem::take(&mut run.findings().summary))
    }

    /// Waits for the payment's look-up, and counts what is left after it.
    async fn settle(&self, run: &Run, id: PaymentId, deadline: Instant) -> Result<()> {
        let payments = &self.matcher.payments;
        while !run.is_dry
            && payments.get(&id).await?.is_some_and(|it| it.value.dispatch.pending_lookups > 0)
        {
            if Instant::now() >= deadline {
                let note = "Some look-ups are still under way. They may close discrepancies that count here.";
                run.findings().note(note.to_owned());
                break;
            }
            tokio::time::sleep(LOOKUP_POLL).await;
        }
        self.matcher.reconsider(run, &id).await?;
        match payments.get(&id).await? {
            Some(stored) => {
                self.matcher
                    .count_discrepancies(run, &run.draft_of(&stored.value, self.tools.clock.now()))
                    .await
            }
            None => Ok(()),
        }
    }
}

fn note_incomplete(run: &Run, day: Date, why: &str) {
    let mut findings = run.findings();
    findings.summary.incomplete_days.push(day);
    let note = format!("The report of {day} is incomplete and proves no absence: {why}.");
    findings.summary.shortfall.get_or_insert_with(|| note.clone());
    findings.note(note);
}

/// `what` begins the message of an error from the provider.
pub(super) fn explain(error: ReportError, what: &str) -> Error {
    match error {
        ReportError::NotConfigured(fix) => Error::new(Reason::NotSupported, fix),
        ReportError::Provider(error) => {
            let error = Error::from(error);
            Error { message: format!("{what}: {}", error.message), ..error }
        }
        ReportError::Unreadable(problems) => {
            let mut violations = Violations::default();
            let count = match problems.count {
                1 => "1 problem".to_owned(),
                count => format!("{count} problems"),
            };
            violations.add("file", format!("has {count}, so nothing was applied"));
            for problem in problems.first {
                let place = match problem.line {
                    0 => "file content".to_owned(),
                    line => format!("file line {line}"),
                };
                violations.add(&place, problem.message);
            }
            violations.into()
        }
    }
}
