//! Lists discrepancies, and records that an operator has linked or dismissed one.

use std::sync::Arc;

use jiff::civil::Date;

use super::matching::{ReadLine, linked_transaction, take_in_lines};
use crate::domain::audit::{Act, AuditAction};
use crate::domain::discrepancy::{Closure, Discrepancy, DiscrepancyId, DiscrepancyKind};
use crate::domain::ids::PaymentId;
use crate::domain::report_line::ReportLine;
use crate::domain::search::Term;
use crate::engine::accounts::{Account, Accounts};
use crate::engine::audit::AuditLog;
use crate::engine::caller::Caller;
use crate::engine::dispatch::PaymentWriter;
use crate::engine::error::{Error, Reason, Result};
use crate::engine::limits::{MAX_CANDIDATES, MAX_CONFLICTS};
use crate::engine::page::{MAX_SCAN, Page, parse_token};
use crate::engine::parts::Parts;
use crate::engine::reader::PaymentReader;
use crate::runtime::clock::Clock;
use crate::store::Change;
use crate::store::payment_record::PaymentRecord;
use crate::store::records::{Records, Stored};
use crate::store::tables::discrepancies::{DiscrepancyPosition, DiscrepancyTable};
use crate::store::tables::reports::ReportTable;
use crate::store::tables::search::{PaymentSearch, PaymentSet};

/// Empty parts let every discrepancy pass.
pub(crate) struct DiscrepancyFilter {
    /// It lists the open ones, or else those that were linked or dismissed.
    pub(crate) is_open: bool,
    pub(crate) account: String,
    pub(crate) kind: Option<DiscrepancyKind>,
    /// In the time zone of each account's reports.
    pub(crate) date: Option<Date>,
}

/// What an operator has decided.
pub(crate) struct Verdict {
    /// The payment to link to. Without one, it is a dismissal.
    pub(crate) payment: Option<PaymentId>,
    pub(crate) note: String,
}

impl Verdict {
    /// Whether this repeats the decision that was made. A link cannot be changed, because its money is
    /// in the payment's movements.
    pub(super) fn repeats(&self, made: Option<&Closure>) -> Result<bool> {
        match made {
            Some(made) if made.payment == self.payment => Ok(true),
            Some(Closure { payment: Some(linked), .. }) => Err(Error::new(
                Reason::InvalidState,
                format!(
                    "it is linked to {linked} already; if that was wrong, resolve both payments, as docs/reconciliation.md shows"
                ),
            )),
            _ => Ok(false),
        }
    }
}

#[derive(Clone)]
pub(crate) struct Discrepancies {
    pub(super) records: Arc<Records>,
    pub(super) table: DiscrepancyTable,
    reports: ReportTable,
    search: PaymentSearch,
    accounts: Arc<Accounts>,
    reader: PaymentReader,
    pub(super) writer: Arc<PaymentWriter>,
    audit: AuditLog,
    clock: Clock,
}

impl Discrepancies {
    pub(super) fn new(parts: &Parts) -> Self {
        Self {
            records: parts.records.clone(),
            table: DiscrepancyTable::new(&parts.records),
            reports: ReportTable::new(&parts.records),
            search: PaymentSearch::new(&parts.records),
            accounts: parts.accounts.clone(),
            reader: parts.reader.clone(),
            writer: parts.writer.clone(),
            audit: parts.audit.clone(),
            clock: parts.clock.clone(),
        }
    }

    /// Newest first.
    pub(crate) async fn list(
        &self,
        caller: &Caller,
        filter: &DiscrepancyFilter,
        size: usize,
        token: &str,
    ) -> Result<Page<Discrepancy>> {
        let names = self.accounts.stored_names(&filter.account);
        let mut last = parse_token(token, DiscrepancyPosition::from_token)?;
        let scanned = self.table.list(filter.is_open, last, MAX_SCAN).await?;
        let mut has_more = scanned.len() == MAX_SCAN;
        let mut items = Vec::new();
        for (position, listed) in scanned {
            let time = listed.time.unwrap_or(position.created);
            let passes = caller.may_use(&listed.account)
                && (names.is_empty() || names.contains(&listed.account))
                && filter.kind.is_none_or(|kind| kind == listed.kind)
                && filter
                    .date
                    .is_none_or(|day| day == self.accounts.report_day(&listed.account, time));
            if passes && items.len() == size {
                has_more = true;
                break;
            } else if passes {
                items.extend(self.table.get(position.id).await?.map(|stored| stored.value));
            }
            last = Some(position);
        }
        let next_token =
            last.filter(|_| has_more).map(DiscrepancyPosition::token).unwrap_or_default();
        Ok(Page { items, next_token })
    }

    /// Making the same decision again changes nothing.
    pub(crate) async fn decide(
        &self,
        caller: &Caller,
        id: DiscrepancyId,
        verdict: &Verdict,
    ) -> Result<Discrepancy> {
        for _ in 0..MAX_CONFLICTS {
            let stored = self.table.get(id).await?.filter(|it| caller.may_use(&it.value.account));
            let stored = stored.ok_or_else(|| {
                let message =
                    format!("there is no discrepancy {id}; one that no longer holds is deleted");
                Error::new(Reason::DiscrepancyNotFound, message)
            })?;
            let known = &stored.value;
            if verdict.repeats(known.closure.as_ref())? {
                return Ok(stored.value);
            }
            let mut change = Change::default();
            let closure =
                self.record(&mut change, caller, verdict, &known.account, id.to_string())?;
            let closed = Discrepancy { closure: Some(closure), ..known.clone() };
            self.table.put(&mut change, Some(&stored), &closed)?;
            let is_saved = match &verdict.payment {
                Some(payment) => {
                    let line = known.line.as_ref().ok_or_else(|| cannot_link(known))?;
                    let (account, before) =
                        self.payment_to_link(caller, payment, &known.account).await?;
                    if !line.provider_payment_id.is_empty() {
                        self.link_transaction(
                            &mut change,
                            &account,
                            &line.provider_payment_id,
                            payment,
                        )
                        .await?;
                    }
                    let record = self.with_line(&account, before.value.clone(), line)?;
                    self.writer.save(Some(&before), record, change).await?.is_some()
                }
                None => self.records.try_commit(change).await?,
            };
            if is_saved {
                return Ok(closed);
            }
        }
        Err(Error::busy())
    }

    /// Adds the audit log's entry for a decision on `subject`, and returns the decision as it is stored.
    pub(super) fn record(
        &self,
        change: &mut Change,
        caller: &Caller,
        verdict: &Verdict,
        account: &str,
        subject: String,
    ) -> Result<Closure> {
        let payment = verdict.payment.clone();
        let action = if payment.is_some() {
            AuditAction::LinkDiscrepancy
        } else {
            AuditAction::DismissDiscrepancy
        };
        let act = Act {
            account: account.to_owned(),
            payment: payment.clone(),
            subject,
            ..Act::new(action)
        };
        self.audit.add(change, caller, act)?;
        Ok(Closure {
            payment,
            note: verdict.note.clone(),
            by: caller.name.to_string(),
            time: self.clock.now(),
        })
    }

    /// The payment must be one of `account`.
    pub(super) async fn payment_to_link(
        &self,
        caller: &Caller,
        id: &PaymentId,
        account: &str,
    ) -> Result<(Arc<Account>, Stored<PaymentRecord>)> {
        self.reader.for_caller(caller, id).await?;
        let stored = self.reader.load(id).await?;
        let owner = self.accounts.of(&stored.value)?;
        if !owner.has_name(account) {
            let account = self.accounts.current_name(account.to_owned());
            return Err(Error::field(
                "payment_id",
                format!("must be a payment of the account {account}, and not of {}", owner.name),
            ));
        }
        Ok((owner, stored))
    }

    /// Makes all later lines about the provider's transaction go to `payment`. It refuses one that
    /// another payment has, whose money would then count twice.
    pub(super) async fn link_transaction(
        &self,
        change: &mut Change,
        account: &Account,
        provider_id: &str,
        payment: &PaymentId,
    ) -> Result<()> {
        let names = Vec::from_iter(account.names().cloned());
        let mut owner = self.reports.linked(&names, provider_id).await?;
        let term = Term::ProviderId(provider_id.to_owned());
        let set = PaymentSet::Matching(std::slice::from_ref(&term));
        for other in self.search.ids(set, None, None, MAX_CANDIDATES).await? {
            let Some(Stored { value: record, .. }) = self.reader.find(&other).await? else {
                continue;
            };
            if other != *payment && account.owns(&record) && self.search.has(&record, &term) {
                owner = Some(other);
            }
        }
        match owner {
            Some(owner) if owner == *payment => Ok(()),
            Some(owner) => Err(Error::new(
                Reason::InvalidState,
                format!("its transaction belongs to {owner} already"),
            )),
            None => Ok(self.reports.link(change, &account.name, provider_id, payment)?),
        }
    }

    /// Refuses a line that would only become a discrepancy of the payment.
    pub(super) fn with_line(
        &self,
        account: &Account,
        mut record: PaymentRecord,
        line: &ReportLine,
    ) -> Result<PaymentRecord> {
        let currency = line.amount.currency();
        if record.payment().amount.currency() != currency {
            return Err(Error::field(
                "payment_id",
                format!("must be a payment in {currency}, like the line"),
            ));
        }
        let now = self.clock.now();
        let has_room = record.state.has_room_for_line(&line.id, 0);
        let known = ReadLine { line: line.clone(), fetched: None }
            .known_as(linked_transaction(account, &record, line, now), now);
        let differences = record.state.differences();
        take_in_lines(&mut record, &[known], now);
        if !has_room || record.state.differences().iter().any(|new| !differences.contains(new)) {
            let message = format!(
                "the line of {} does not fit {}: money can go back only if the payment has that much, and a line of an unknown kind can only be dismissed",
                line.amount,
                record.payment().id
            );
            return Err(Error::new(Reason::InvalidState, message));
        }
        Ok(record)
    }
}

fn cannot_link(discrepancy: &Discrepancy) -> Error {
    let payment = discrepancy.payment.as_ref().map(ToString::to_string).unwrap_or_default();
    let message = format!(
        "only a line that belongs to no payment can be linked, and this discrepancy is about {payment}: resolve that payment, or dismiss the discrepancy"
    );
    Error::new(Reason::InvalidState, message)
}
