//! EraseCustomer: finds a payer's payments, and erases each in a commit of its own.
//!
//! It takes no lease. A holder's later write cannot bring anything back, because every write of an
//! erased payment passes through `PaymentWriter::save`, which drops the payer's data again.

use std::sync::Arc;

use crate::domain::audit::{Act, AuditAction};
use crate::domain::erasure::ErasureOutcome;
use crate::domain::ids::PaymentId;
use crate::domain::search::Term;
use crate::engine::audit::AuditLog;
use crate::engine::caller::Caller;
use crate::engine::dispatch::PaymentWriter;
use crate::engine::error::{Error, Reason, Result};
use crate::engine::limits::MAX_CONFLICTS;
use crate::engine::page::{Page, parse_token};
use crate::engine::parts::Parts;
use crate::engine::reader::PaymentReader;
use crate::engine::tasks::Tasks;
use crate::runtime::clock::Clock;
use crate::store::Change;
use crate::store::tables::history::History;
use crate::store::tables::search::{PaymentSearch, PaymentSet};

/// The most payments that one call deals with.
const PAGE: usize = 100;
/// The most commits that one call spends on one payment's history. The next call goes on from there.
const MAX_HISTORY_COMMITS: usize = 200;

pub(crate) struct ErasureRequest {
    /// A payment is the payer's if it has any of these.
    pub(crate) terms: Vec<Term>,
    pub(crate) is_dry_run: bool,
    pub(crate) page_token: String,
}

pub(crate) struct EraseCustomer {
    search: PaymentSearch,
    history: History,
    reader: PaymentReader,
    writer: Arc<PaymentWriter>,
    audit: AuditLog,
    tasks: Arc<Tasks>,
    clock: Clock,
}

impl EraseCustomer {
    pub(in crate::engine) fn new(parts: &Parts) -> Self {
        Self {
            search: PaymentSearch::new(&parts.records),
            history: History::new(&parts.records),
            reader: parts.reader.clone(),
            writer: parts.writer.clone(),
            audit: parts.audit.clone(),
            tasks: parts.tasks.clone(),
            clock: parts.clock.clone(),
        }
    }

    /// Newest payment first.
    pub(crate) async fn run(
        self: &Arc<Self>,
        caller: Caller,
        asked: ErasureRequest,
    ) -> Result<Page<(PaymentId, ErasureOutcome)>> {
        let this = self.clone();
        self.tasks.detach(async move { this.erase_page(&caller, &asked).await }).await
    }

    async fn erase_page(
        &self,
        caller: &Caller,
        asked: &ErasureRequest,
    ) -> Result<Page<(PaymentId, ErasureOutcome)>> {
        let before = parse_token(&asked.page_token, PaymentId::from_token)?;
        // A mistyped id must not pass for a payment that has nothing left to erase.
        for term in &asked.terms {
            if let Term::Payment(id) = term {
                self.reader.for_caller(caller, id).await?;
            }
        }
        let set = PaymentSet::Matching(&asked.terms);
        let mut ids = self.search.ids(set, None, before.as_ref(), PAGE + 1).await?;
        let has_more = ids.len() > PAGE;
        ids.truncate(PAGE);
        let next_token = ids.last().filter(|_| has_more).map(|id| id.token().to_owned());
        let mut items = Vec::new();
        for id in ids {
            let outcome = match self.erase(caller, asked, &id).await {
                // Nobody can tell whose account a damaged record belongs to.
                Err(error) if error.reason == Reason::RecordUnreadable => {
                    caller.may_use_all().then_some(ErasureOutcome::Unreadable)
                }
                Err(error) if error.reason == Reason::PaymentNotFound => None,
                other => other?,
            };
            items.extend(outcome.map(|outcome| (id, outcome)));
        }
        Ok(Page { items, next_token: next_token.unwrap_or_default() })
    }

    /// `None` if the payment is not the payer's, or the caller may not see it.
    ///
    /// A long history takes several commits. The first erases the record and adds the audit entry.
    /// Only the last removes the hashes, so a call that is cut off can be made again.
    async fn erase(
        &self,
        caller: &Caller,
        asked: &ErasureRequest,
        id: &PaymentId,
    ) -> Result<Option<ErasureOutcome>> {
        for _ in 0..MAX_CONFLICTS + MAX_HISTORY_COMMITS {
            let stored = self.reader.load(id).await?;
            let mut record = stored.value.clone();
            let is_payers = asked.terms.iter().any(|term| self.search.has(&record, term));
            if !is_payers || !caller.may_use(&record.payment().account) {
                return Ok(None);
            }
            let mut change = Change::default();
            if record.payer.unerased_from.is_none() {
                if let Some(obstacle) = record.payment().obstacle_to_erasure() {
                    return Ok(Some(obstacle));
                }
                if !record.state.erase(self.clock.now()) {
                    return Ok(Some(ErasureOutcome::Erased));
                }
                self.audit.add(
                    &mut change,
                    caller,
                    Act::on(record.payment(), AuditAction::Erase),
                )?;
            }
            if asked.is_dry_run {
                return Ok(Some(ErasureOutcome::Erasable));
            }
            let from = record.payer.unerased_from.unwrap_or(0);
            let rest = self.history.erase(&mut change, record.payment(), from);
            let rest = rest.await?;
            record.payer.unerased_from = rest;
            if rest.is_none() {
                record.payer.hashes.clear();
            }
            if self.writer.save(Some(&stored), record, change).await?.is_some() && rest.is_none() {
                tracing::info!(payment = %id, by = &*caller.name, "erased");
                return Ok(Some(ErasureOutcome::Erased));
            }
        }
        Err(Error::busy())
    }
}
