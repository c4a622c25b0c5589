//! One reading of some days' reports or of a file, and what it has found so far.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard};

use jiff::civil::Date;

use crate::domain::discrepancy::{Discrepancy, DiscrepancyId};
use crate::domain::ids::PaymentId;
use crate::domain::money::Money;
use crate::domain::payment::{OperationState, Payment};
use crate::domain::report_line::{KnownLine, LineKind};
use crate::domain::time::Timestamp;
use crate::engine::accounts::Account;
use crate::providers::contract::Reports;
use crate::runtime::mutex::lock;
use crate::store::payment_record::PaymentRecord;

/// How many discrepancies a summary lists. It counts them all.
const MAX_LISTED: usize = 100;

/// What a run did, or in a dry run would do.
#[derive(Clone, Default)]
pub(crate) struct Summary {
    /// The first and the last day that it read. A file has them only if the caller named them.
    pub(crate) days: Option<(Date, Date)>,
    pub(crate) lines: usize,
    /// The lines that belong to a payment.
    pub(crate) matched_lines: usize,
    /// The lines that belong to another account's payment, and were left for that account.
    pub(crate) skipped_lines: usize,
    pub(crate) new_movements: usize,
    pub(crate) new_fees: usize,
    /// The unknown operations that turned out to have happened.
    pub(crate) confirmed_operations: usize,
    /// The unknown operations that turned out not to have happened.
    pub(crate) failed_operations: usize,
    /// The payments for which it asked the provider for more.
    pub(crate) lookups: usize,
    pub(crate) open_discrepancies: usize,
    /// The first of them.
    pub(crate) discrepancies: Vec<Discrepancy>,
    /// The days that are over, and of which it could not read the whole report.
    pub(crate) incomplete_days: Vec<Date>,
    /// The note on the first of those days.
    pub(super) shortfall: Option<String>,
    /// Whatever limits the result, in whole sentences.
    pub(crate) notes: Vec<String>,
}

/// The parts of a payment whose changes a summary counts.
#[derive(Clone)]
pub(super) struct Tallied {
    movements: usize,
    fees: usize,
    /// The places of its unknown operations.
    unknown: Vec<usize>,
}

impl Tallied {
    pub(super) fn of(payment: &Payment) -> Self {
        let states = payment.operations.iter().map(|operation| operation.state).enumerate();
        Self {
            movements: payment.movements.len(),
            fees: payment.fees.len(),
            unknown: states
                .filter(|(_, state)| *state == OperationState::Unknown)
                .map(|(place, _)| place)
                .collect(),
        }
    }
}

/// How far a run has come, in days or for a file in lines.
#[derive(Clone, Copy)]
pub(crate) struct Progress {
    pub(crate) done: usize,
    pub(crate) total: usize,
}

#[derive(Default)]
pub(super) struct Findings {
    pub(super) summary: Summary,
    /// The payments that await a look-up or differ from their lines, as the run left them. They are
    /// read again at its end.
    pub(super) unsettled: BTreeMap<PaymentId, Tallied>,
    /// The lines that belong to no payment. An unknown operation like one of them may be that line.
    pub(super) strays: BTreeSet<(LineKind, Money)>,
    /// The lines that a dry run would have stored, by payment. They are packed to save memory.
    unstored: BTreeMap<PaymentId, Vec<Box<[u8]>>>,
    counted: BTreeSet<DiscrepancyId>,
}

impl Findings {
    pub(super) fn count_changes(&mut self, before: &Tallied, after: &Payment) {
        let summary = &mut self.summary;
        summary.new_movements += after.movements.len().saturating_sub(before.movements);
        summary.new_fees += after.fees.len().saturating_sub(before.fees);
        for operation in before.unknown.iter().filter_map(|&place| after.operations.get(place)) {
            summary.confirmed_operations +=
                usize::from(operation.state == OperationState::Succeeded);
            summary.failed_operations += usize::from(operation.state == OperationState::Failed);
        }
    }

    pub(super) fn count_open(&mut self, discrepancy: Discrepancy) {
        if self.counted.insert(discrepancy.id) {
            self.summary.open_discrepancies += 1;
            if self.summary.discrepancies.len() < MAX_LISTED {
                self.summary.discrepancies.push(discrepancy);
            }
        }
    }

    pub(super) fn keep_unstored(&mut self, payment: &PaymentId, lines: &[KnownLine]) {
        let packed = rmp_serde::to_vec_named(lines).unwrap_or_default();
        self.unstored
            .entry(payment.clone())
            .or_insert_with(|| Vec::with_capacity(1))
            .push(packed.into());
    }

    /// The lines that the payment would have by now, if this were not a dry run.
    fn unstored(&self, payment: &PaymentId) -> Vec<KnownLine> {
        let unpack =
            |packed: &[u8]| rmp_serde::from_slice::<Vec<KnownLine>>(packed).unwrap_or_default();
        self.unstored.get(payment).into_iter().flatten().flat_map(|packed| unpack(packed)).collect()
    }

    pub(super) fn note(&mut self, note: String) {
        let notes = &mut self.summary.notes;
        if notes.len() < MAX_LISTED && !notes.contains(&note) {
            notes.push(note);
        }
    }
}

pub(super) struct Run {
    pub(super) account: Arc<Account>,
    /// The account's name, and then its former names.
    pub(super) names: Vec<String>,
    /// Nothing is written, and no payment is looked up.
    pub(super) is_dry: bool,
    pub(super) on_progress: Box<dyn Fn(Progress) + Send + Sync>,
    findings: Mutex<Findings>,
}

impl Run {
    pub(super) fn new(account: Arc<Account>) -> Self {
        Self {
            names: account.names().cloned().collect(),
            account,
            is_dry: false,
            on_progress: Box::new(|_| {}),
            findings: Mutex::default(),
        }
    }

    pub(super) fn reports(&self) -> &dyn Reports {
        self.account.adapter.reports()
    }

    /// The record as this run has left it, or in a dry run would have.
    pub(super) fn draft_of(&self, stored: &PaymentRecord, now: Timestamp) -> PaymentRecord {
        let mut record = stored.clone();
        let lines = self.findings().unstored(&stored.payment().id);
        if !lines.is_empty() {
            record.state.take_in_lines(&lines, now);
        }
        record
    }

    pub(super) fn findings(&self) -> MutexGuard<'_, Findings> {
        lock(&self.findings)
    }
}
