//! Reconcile: a run that a caller asks for, of some days or of a file.

use std::sync::Arc;

use futures_util::Stream;
use jiff::civil::Date;
use prost::bytes::Bytes;
use tokio::sync::{Semaphore, mpsc};
use tracing::Instrument;

use super::coverage::DAYS_TO_PROVE_ABSENCE;
use super::reconciler::{Reconciler, explain};
use super::run::{Progress, Run, Summary};
use crate::domain::audit::{Act, AuditAction};
use crate::domain::days::{add_days, day_of};
use crate::engine::accounts::Accounts;
use crate::engine::audit::AuditLog;
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Reason, Result};
use crate::engine::parts::Parts;
use crate::engine::tasks::Tasks;
use crate::providers::sheet::Spelling;

const MAX_DAYS: i64 = 366;
/// How many runs one replica makes for callers at a time. Each may hold a large file.
const MAX_RUNS: usize = 4;
/// A caller that reads slowly misses some of the progress, and holds nothing up.
const PROGRESS_QUEUE: usize = 4;

pub(crate) struct ReconcileRequest {
    pub(crate) account: String,
    pub(crate) source: Source,
    pub(crate) is_dry: bool,
}

pub(crate) enum Source {
    /// The first and the last day to fetch.
    Days(Date, Date),
    File {
        bytes: Bytes,
        spelling: Spelling,
        days: Option<(Date, Date)>,
    },
}

pub(crate) enum Update {
    Progress(Progress),
    Done(Summary),
}

#[derive(Clone)]
pub(crate) struct OnRequest {
    reconciler: Arc<Reconciler>,
    accounts: Arc<Accounts>,
    audit: AuditLog,
    tasks: Arc<Tasks>,
    runs: Arc<Semaphore>,
}

impl OnRequest {
    pub(super) fn new(parts: &Parts) -> Self {
        Self {
            reconciler: Arc::new(Reconciler::new(parts)),
            accounts: parts.accounts.clone(),
            audit: parts.audit.clone(),
            tasks: parts.tasks.clone(),
            runs: Arc::new(Semaphore::new(MAX_RUNS)),
        }
    }

    /// The stream ends with a summary or an error. The run stops when the stream is dropped.
    pub(crate) fn start(
        &self,
        caller: Caller,
        request: ReconcileRequest,
    ) -> Result<impl Stream<Item = Result<Update>> + use<>> {
        let mut run = Run::new(self.accounts.get_for(&caller, &request.account)?);
        if !request.is_dry && !self.tasks.is_ready() {
            return Err(Error::store_unavailable());
        }
        let permit = self.runs.clone().try_acquire_owned().map_err(|_| {
            Error::new(
                Reason::TooManyCalls,
                format!("{MAX_RUNS} reconciliations are running; retry when one has ended"),
            )
        })?;
        let (sender, mut receiver) = mpsc::channel(PROGRESS_QUEUE + 1);
        let ending = sender.clone().try_reserve_owned().map_err(|_| Error::interrupted())?;
        let progress = sender.clone();
        run.is_dry = request.is_dry;
        run.on_progress =
            Box::new(move |so_far| _ = progress.try_send(Ok(Update::Progress(so_far))));
        let this = self.clone();
        let work = async move {
            let result = tokio::select! {
                biased;
                () = sender.closed() => return,
                result = this.tasks.until_stopped(this.reconcile(&caller, &run, request.source)) => result,
            };
            drop(permit);
            ending.send(result.unwrap_or_else(|| Err(Error::shutting_down())).map(Update::Done));
        };
        self.tasks.spawn(work.in_current_span());
        Ok(futures_util::stream::poll_fn(move |context| receiver.poll_recv(context)))
    }

    async fn reconcile(&self, caller: &Caller, run: &Run, source: Source) -> Result<Summary> {
        let tools = &self.reconciler.tools;
        let today = day_of(tools.clock.now(), &run.reports().settings().time_zone);
        match source {
            Source::Days(first, last) => {
                check_days(first, last, today)?;
                self.record(caller, run, format!("the reports from {first} to {last}")).await?;
                // What the asked days lack shows only together with the days around them.
                let after = add_days(last, DAYS_TO_PROVE_ABSENCE).min(add_days(today, -1));
                self.reconciler
                    .reconcile_days(run, add_days(first, -1), after.max(last.min(today)))
                    .await
            }
            Source::File { bytes, spelling, days } => {
                days.map_or(Ok(()), |(first, last)| check_days(first, last, today))?;
                let account = run.account.clone();
                let lines =
                    tools.read(move || account.adapter.reports().read_file(&bytes, spelling)).await;
                let lines = lines.map_err(|error| explain(error, "the file cannot be read"))?;
                self.record(caller, run, format!("a file of {} lines", lines.len())).await?;
                self.reconciler.reconcile_lines(run, lines, days).await
            }
        }
    }

    async fn record(&self, caller: &Caller, run: &Run, detail: String) -> Result<()> {
        let act =
            Act { account: run.account.name.clone(), detail, ..Act::new(AuditAction::Import) };
        if run.is_dry { Ok(()) } else { self.audit.write(caller, act).await }
    }
}

fn check_days(first: Date, last: Date, today: Date) -> Result<()> {
    if first > today {
        Err(Error::field(
            "from_date",
            format!("must not be after today, which is {today} in the reports' time zone"),
        ))
    } else if last < first {
        Err(Error::field("to_date", "must not be before from_date"))
    } else if last >= add_days(first, MAX_DAYS) {
        Err(Error::field(
            "to_date",
            format!("must be within {MAX_DAYS} days from from_date: make several runs"),
        ))
    } else {
        Ok(())
    }
}
