//! Finds the movements and the unknown operations that a run's reports should have had, and lack.

use std::collections::BTreeSet;
use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt, stream};

use super::coverage::Coverage;
use super::matching::{CONCURRENCY, Matcher};
use super::run::{Run, Tallied};
use crate::domain::ids::{OperationId, PaymentId};
use crate::domain::line_comparison::{Unreported, UnreportedSubject};
use crate::domain::payment::OperationKind;
use crate::domain::report_line::LineKind;
use crate::domain::time::{DAY, Timestamp};
use crate::engine::dispatch::{Dispatcher, lookup_requests};
use crate::engine::error::{Error, Reason, Result};
use crate::engine::limits::MAX_CONFLICTS;
use crate::store::Change;
use crate::store::payment_record::PaymentRecord;

/// How far before its days a run looks for movements without a line. It outlasts every hold, and
/// bounds the search. Anything older is judged only by a run that reaches back to it.
pub(super) const LONGEST_PAYMENT_DAYS: u32 = 35;
const PAGE: usize = 1000;

pub(super) struct Absences {
    pub(super) matcher: Matcher,
    pub(super) dispatcher: Arc<Dispatcher>,
}

impl Absences {
    /// All of the run's lines must have been taken in.
    pub(super) async fn find(&self, run: &Run, coverage: &Coverage) -> Result<()> {
        let Some(extent) = coverage.extent() else { return Ok(()) };
        let begun = extent.start - DAY * LONGEST_PAYMENT_DAYS..extent.end;
        for name in &run.names {
            let mut page = Vec::new();
            loop {
                page =
                    self.matcher.reports.unreported(name, begun.clone(), page.last(), PAGE).await?;
                let within = page.iter().filter(|entry| extent.contains(&entry.latest));
                let payments = BTreeSet::from_iter(within.map(|entry| entry.payment.clone()));
                let checks = stream::iter(payments).map(|id| self.check(run, coverage, id));
                checks.buffer_unordered(CONCURRENCY).try_collect::<()>().await?;
                if page.len() < PAGE {
                    break;
                }
            }
        }
        Ok(())
    }

    async fn check(&self, run: &Run, coverage: &Coverage, id: PaymentId) -> Result<()> {
        for _ in 0..MAX_CONFLICTS {
            // A call in flight may be about to settle the very operation.
            let stored = match self.dispatcher.read_unleased(&id).await {
                Err(error) if error.reason == Reason::RecordUnreadable => return Ok(()),
                other => other?,
            };
            if !run.account.owns(&stored.value) {
                return Ok(());
            }
            let now = self.matcher.clock.now();
            let mut record = run.draft_of(&stored.value, now);
            let before = Tallied::of(record.payment());
            if judge(run, coverage, &mut record, now)
                && !run.is_dry
                && self
                    .matcher
                    .writer
                    .save(Some(&stored), record.clone(), Change::default())
                    .await?
                    .is_none()
            {
                continue;
            }
            run.findings().count_changes(&before, record.payment());
            return self.matcher.count_discrepancies(run, &record).await;
        }
        Err(Error::busy())
    }
}

/// True if the record has changed.
fn judge(run: &Run, coverage: &Coverage, record: &mut PaymentRecord, now: Timestamp) -> bool {
    let mut has_changed = false;
    for unreported in record.state.unreported() {
        match &unreported.subject {
            UnreportedSubject::Movement(number)
                if !unreported.is_missed
                    && should_have_line(run, coverage, record, &unreported, now) =>
            {
                record.state.note_missed(*number);
                has_changed = true;
            }
            UnreportedSubject::Operation(id)
                if is_provably_absent(run, coverage, record, id, now)
                    && record.state.fail_if_unreported(id) =>
            {
                // Until now, a look-up could not tell its money from money that moved outside Tillway.
                lookup_requests::request(&mut record.dispatch, now);
                has_changed = true;
            }
            _ => {}
        }
    }
    has_changed
}

fn should_have_line(
    run: &Run,
    coverage: &Coverage,
    record: &PaymentRecord,
    movement: &Unreported,
    now: Timestamp,
) -> bool {
    let reports = run.reports();
    let earliest =
        movement.time.filter(|_| !reports.lists_by_creation()).unwrap_or(movement.earliest);
    (coverage.has_since(earliest, movement.latest))
        .is_some_and(|since| reports.covers(&run.account.view(record, now), since))
}

fn is_provably_absent(
    run: &Run,
    coverage: &Coverage,
    record: &PaymentRecord,
    id: &OperationId,
    now: Timestamp,
) -> bool {
    let Some(operation) = record.payment().operation(id) else { return false };
    let call = record.dispatch.calls.get(id);
    let last_sent = call.map_or(operation.created, |call| call.since.max(operation.created));
    let kind = match operation.kind {
        OperationKind::Refund => LineKind::Refund,
        OperationKind::Cancel => LineKind::Release,
        OperationKind::Create | OperationKind::Capture => LineKind::Payment,
    };
    let may_be_stray = [kind, LineKind::Other]
        .iter()
        .any(|&kind| run.findings().strays.contains(&(kind, operation.amount)));
    let view = run.account.view(record, now);
    let reports = run.reports();
    record.dispatch.lease.is_none()
        && !may_be_stray
        && reports.would_list(&view, operation)
        && coverage
            .proves_since(operation.created, last_sent)
            .is_some_and(|since| reports.covers(&view, since))
}
