//! Takes each line of a report to its payment, or opens a discrepancy for it.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt, stream};

use super::run::{Run, Tallied};
use super::strays::Strays;
use crate::domain::ids::PaymentId;
use crate::domain::report_line::{KnownLine, LineKind, ReportLine};
use crate::domain::search::Term;
use crate::domain::time::Timestamp;
use crate::engine::accounts::{Account, Accounts};
use crate::engine::dispatch::{PaymentWriter, lookup_requests};
use crate::engine::error::{Error, Result};
use crate::engine::limits::{MAX_CANDIDATES, MAX_CONFLICTS};
use crate::engine::parts::Parts;
use crate::runtime::clock::Clock;
use crate::store::payment_record::PaymentRecord;
use crate::store::records::Stored;
use crate::store::tables::discrepancies::DiscrepancyTable;
use crate::store::tables::payments::PaymentTable;
use crate::store::tables::reports::ReportTable;
use crate::store::tables::search::{PaymentSearch, PaymentSet};
use crate::store::{Change, StoreError};

/// How many payments one run works on at a time. Their commits share a sync.
pub(super) const CONCURRENCY: usize = 128;

/// A line and, if its report was fetched, when that was asked for.
#[derive(Clone)]
pub(super) struct ReadLine {
    pub(super) line: ReportLine,
    pub(super) fetched: Option<Timestamp>,
}

impl ReadLine {
    /// `transaction` is the key of the transaction that the line is about.
    pub(super) fn known_as(&self, transaction: String, now: Timestamp) -> KnownLine {
        let mut line = ReportLine { payment: None, ..self.line.clone() };
        // Only the payment's own transaction can have refunds, so any other's balance is what it paid.
        if line.kind == LineKind::Balance && !transaction.is_empty() {
            line.kind = LineKind::Payment;
        }
        let as_of = self.fetched.or(line.time).unwrap_or_default().min(now);
        KnownLine { line, transaction, as_of }
    }
}

/// Why a line is taken to a payment.
#[derive(Clone, Copy, PartialEq)]
enum Claim {
    /// An id in the line points there, which the adapter has to confirm.
    Named,
    Linked,
}

#[derive(Clone)]
pub(super) struct Matcher {
    strays: Strays,
    pub(super) payments: PaymentTable,
    search: PaymentSearch,
    pub(super) discrepancies: DiscrepancyTable,
    pub(super) reports: ReportTable,
    accounts: Arc<Accounts>,
    pub(super) writer: Arc<PaymentWriter>,
    pub(super) clock: Clock,
}

impl Matcher {
    pub(super) fn new(parts: &Parts) -> Self {
        Self {
            strays: Strays::new(parts),
            payments: PaymentTable::new(&parts.records),
            search: PaymentSearch::new(&parts.records),
            discrepancies: DiscrepancyTable::new(&parts.records),
            reports: ReportTable::new(&parts.records),
            accounts: parts.accounts.clone(),
            writer: parts.writer.clone(),
            clock: parts.clock.clone(),
        }
    }

    /// Most lines name their payment, and those of one payment become one change.
    pub(super) async fn take_in(&self, run: &Run, lines: Vec<ReadLine>) -> Result<()> {
        run.findings().summary.lines += lines.len();
        let guesses = stream::iter(lines).map(|read| self.with_first_guess(read));
        let mut groups = BTreeMap::<Option<PaymentId>, Vec<ReadLine>>::new();
        for (payment, read) in guesses.buffered(CONCURRENCY).try_collect::<Vec<_>>().await? {
            groups.entry(payment).or_default().push(read);
        }
        let offers = stream::iter(groups).map(|(payment, lines)| async move {
            match payment {
                Some(payment) => self.offer(run, &payment, lines, Claim::Named).await,
                None => Ok(lines),
            }
        });
        let left: Vec<_> = offers.buffer_unordered(CONCURRENCY).try_concat().await?;
        let strays = stream::iter(left).map(|read| self.take_in_stray(run, read));
        strays.buffer_unordered(CONCURRENCY).try_collect().await
    }

    async fn with_first_guess(&self, read: ReadLine) -> Result<(Option<PaymentId>, ReadLine)> {
        let guess = match &read.line.payment {
            Some(payment) => Some(payment.clone()),
            None => self.candidates(&read.line).await?.into_iter().next(),
        };
        Ok((guess, read))
    }

    /// The payments that have the line's operation, or the provider's id in it.
    async fn candidates(&self, line: &ReportLine) -> Result<Vec<PaymentId>> {
        let id = Some(line.provider_payment_id.clone()).filter(|id| !id.is_empty());
        let terms =
            line.operation.clone().map(Term::Operation).into_iter().chain(id.map(Term::ProviderId));
        let terms = Vec::from_iter(terms);
        Ok(self.search.ids(PaymentSet::Matching(&terms), None, None, MAX_CANDIDATES).await?)
    }

    /// Gives a payment the lines that are about it, and returns the others. With no lines, it draws
    /// the conclusions that the payment's earlier lines allow by now.
    async fn offer(
        &self,
        run: &Run,
        id: &PaymentId,
        lines: Vec<ReadLine>,
        claim: Claim,
    ) -> Result<Vec<ReadLine>> {
        for _ in 0..MAX_CONFLICTS {
            let stored = match self.payments.get(id).await {
                Ok(Some(stored)) => stored,
                // The line then becomes a discrepancy, and matches once the record is restored.
                Ok(None) | Err(StoreError::Unreadable(_)) => return Ok(lines),
                Err(error) => return Err(error.into()),
            };
            if !run.account.owns(&stored.value) {
                return Ok(self.without_lines_of_other_account(run, &stored.value, lines));
            }
            let now = self.clock.now();
            let mut known = Vec::new();
            let mut others = Vec::new();
            let mut change = Change::default();
            for read in &lines {
                let transaction = match claim {
                    Claim::Named => transaction_of(&run.account, &stored.value, &read.line, now),
                    Claim::Linked => {
                        Some(linked_transaction(&run.account, &stored.value, &read.line, now))
                    }
                };
                let state = &stored.value.state;
                match transaction.filter(|_| state.has_room_for_line(&read.line.id, known.len())) {
                    Some(transaction)
                        if state.has_line(&read.line.id)
                            || self.strays.hand_over(&mut change, run, &read.line, id).await? =>
                    {
                        known.push(read.known_as(transaction, now));
                    }
                    _ => others.push(read.clone()),
                }
            }
            if (known.is_empty() && !others.is_empty())
                || self.save_lines(run, &stored, &known, change, now).await?
            {
                run.findings().summary.matched_lines += known.len();
                return Ok(others);
            }
        }
        Err(Error::busy())
    }

    /// False after a conflict.
    async fn save_lines(
        &self,
        run: &Run,
        stored: &Stored<PaymentRecord>,
        lines: &[KnownLine],
        change: Change,
        now: Timestamp,
    ) -> Result<bool> {
        let before = &stored.value;
        let mut record = run.draft_of(before, now);
        let tallied = Tallied::of(record.payment());
        let needs_lookup = take_in_lines(&mut record, lines, now);
        let has_differences = !record.state.differences().is_empty();
        let has_changed = record != *before;
        if has_changed && run.is_dry {
            run.findings().keep_unstored(&before.payment().id, lines);
        } else if has_changed {
            let Some(saved) = self.writer.save(Some(stored), record, change).await? else {
                return Ok(false);
            };
            record = saved.value;
        }
        let payment = record.payment();
        let mut findings = run.findings();
        // A look-up may have changed the payment since this run last saw it.
        let earlier = findings.unsettled.remove(&payment.id);
        findings.count_changes(earlier.as_ref().unwrap_or(&tallied), payment);
        findings.summary.lookups += usize::from(needs_lookup);
        if needs_lookup || has_differences || earlier.is_some() {
            findings.unsettled.insert(payment.id.clone(), Tallied::of(payment));
        }
        Ok(true)
    }

    /// Draws what follows from a payment's lines, now that a look-up may have told more.
    pub(super) async fn reconsider(&self, run: &Run, id: &PaymentId) -> Result<()> {
        self.offer(run, id, Vec::new(), Claim::Named).await.map(drop)
    }

    /// Counts the payment's discrepancies that no operator has dismissed.
    pub(super) async fn count_discrepancies(
        &self,
        run: &Run,
        record: &PaymentRecord,
    ) -> Result<()> {
        for (id, new) in self.discrepancies.of_payment(&record.state, self.clock.now()) {
            let discrepancy = self.discrepancies.get(id).await?.map_or(new, |stored| stored.value);
            if discrepancy.closure.is_none() {
                run.findings().count_open(discrepancy);
            }
        }
        Ok(())
    }

    /// Two accounts may share a merchant's credentials, and each then gets the other's lines too.
    fn without_lines_of_other_account(
        &self,
        run: &Run,
        record: &PaymentRecord,
        mut lines: Vec<ReadLine>,
    ) -> Vec<ReadLine> {
        let owner = self.accounts.of(record).ok();
        let is_theirs = |read: &ReadLine| {
            let reader = owner.as_ref().unwrap_or(&run.account);
            run.account.has_provider_of(record)
                && transaction_of(reader, record, &read.line, self.clock.now()).is_some()
        };
        let count = lines.len();
        lines.retain(|read| !is_theirs(read));
        run.findings().summary.skipped_lines += count - lines.len();
        lines
    }

    /// Tries the less likely payments and the operators' links, and then opens a discrepancy.
    async fn take_in_stray(&self, run: &Run, read: ReadLine) -> Result<()> {
        let line = &read.line;
        let earlier = self.discrepancies.of_line(&run.names, &line.id).await?;
        let linked = match earlier.and_then(|stored| stored.value.closure?.payment) {
            Some(payment) => Some(payment),
            None => self.reports.linked(&run.names, &line.provider_payment_id).await?,
        };
        let named = self.candidates(line).await?.into_iter().map(|id| (id, Claim::Named));
        for (payment, claim) in named.chain(linked.map(|id| (id, Claim::Linked))) {
            if self.offer(run, &payment, vec![read.clone()], claim).await?.is_empty() {
                return Ok(());
            }
        }
        self.strays.keep(run, line).await
    }
}

/// Gives a record its lines, and asks for a look-up if one could tell more. True if it has asked.
pub(super) fn take_in_lines(
    record: &mut PaymentRecord,
    lines: &[KnownLine],
    now: Timestamp,
) -> bool {
    let needs_lookup = record.state.take_in_lines(lines, now);
    if needs_lookup {
        lookup_requests::request(&mut record.dispatch, now);
    }
    needs_lookup
}

fn transaction_of(
    account: &Account,
    record: &PaymentRecord,
    line: &ReportLine,
    now: Timestamp,
) -> Option<String> {
    account.adapter.reports().transaction_of(&account.view(record, now), line)
}

/// A transaction that an operator has linked to a payment counts as one more attempt of it.
pub(super) fn linked_transaction(
    account: &Account,
    record: &PaymentRecord,
    line: &ReportLine,
    now: Timestamp,
) -> String {
    transaction_of(account, record, line, now).unwrap_or_else(|| line.shown_id().to_owned())
}
