//! Which payments a list is to hold, and the page that collects them.

use crate::domain::ids::PaymentId;
use crate::domain::payment::{Payment, Status};
use crate::domain::search::Term;
use crate::domain::time::Timestamp;
use crate::engine::caller::Caller;
use crate::engine::error::Result;
use crate::engine::page::MAX_SCAN;
use crate::store::payment_record::PaymentRecord;
use crate::store::tables::payments::PaymentTable;
use crate::store::tables::search::{PaymentSearch, PaymentSet};

/// Keeps a page inside the 4 MiB that gRPC clients accept by default.
const MAX_PAGE_BYTES: usize = 2 << 20;

/// Empty parts let every payment pass.
#[derive(Clone)]
pub(crate) struct PaymentFilter {
    pub(crate) caller: Caller,
    pub(crate) status: Option<Status>,
    /// The names under which one account's payments are stored.
    pub(crate) account_names: Vec<String>,
    /// A payment must have all of these. The one that the fewest payments share comes first.
    pub(crate) all_of: Vec<Term>,
    /// A payment must have one of these.
    pub(crate) any_of: Vec<Term>,
    pub(crate) needs_review: bool,
    pub(crate) from: Option<Timestamp>,
    pub(crate) before: Option<Timestamp>,
    pub(crate) updated_from: Option<Timestamp>,
}

impl PaymentFilter {
    /// Passes every payment that the caller may see.
    pub(crate) fn new(caller: Caller) -> Self {
        Self {
            caller,
            status: None,
            account_names: Vec::new(),
            all_of: Vec::new(),
            any_of: Vec::new(),
            needs_review: false,
            from: None,
            before: None,
            updated_from: None,
        }
    }

    /// Whether it names something that only a few payments have.
    pub(super) fn is_selective(&self) -> bool {
        !self.any_of.is_empty() || self.all_of.iter().any(|term| !matches!(term, Term::Amount(_)))
    }

    /// The smallest set that holds every payment that passes.
    pub(super) fn narrowest_set(&self) -> PaymentSet<'_> {
        match (self.all_of.get(..1), self.status) {
            _ if !self.any_of.is_empty() => PaymentSet::Matching(&self.any_of),
            _ if self.needs_review && !self.is_selective() => PaymentSet::InReview,
            (Some(first), _) => PaymentSet::Matching(first),
            (None, Some(status)) => PaymentSet::Status(status),
            _ if !self.account_names.is_empty() => PaymentSet::Accounts(&self.account_names),
            _ => PaymentSet::All,
        }
    }

    fn passes(&self, search: &PaymentSearch, record: &PaymentRecord) -> bool {
        let payment = record.payment();
        let has = |term| search.has(record, term);
        self.caller.may_use(&payment.account)
            && self.status.is_none_or(|status| status == payment.status)
            && (self.account_names.is_empty() || self.account_names.contains(&payment.account))
            && self.all_of.iter().all(has)
            && (self.any_of.is_empty() || self.any_of.iter().any(has))
            && (!self.needs_review || !payment.review_items.is_empty())
            && self.from.is_none_or(|time| payment.id >= PaymentId::floor(time))
            && self.before.is_none_or(|time| payment.id < PaymentId::floor(time))
            && self.updated_from.is_none_or(|time| payment.updated >= time)
    }
}

/// Collects the payments of one page.
pub(super) struct Collector<'a> {
    payments: &'a PaymentTable,
    search: &'a PaymentSearch,
    pub(super) filter: &'a PaymentFilter,
    pub(super) size: usize,
    scanned: usize,
    bytes: usize,
    pub(super) items: Vec<Payment>,
}

impl<'a> Collector<'a> {
    pub(super) fn new(
        payments: &'a PaymentTable,
        search: &'a PaymentSearch,
        filter: &'a PaymentFilter,
        size: usize,
    ) -> Self {
        Self { payments, search, filter, size, scanned: 0, bytes: 0, items: Vec::new() }
    }

    pub(super) fn is_full(&self) -> bool {
        self.items.len() == self.size || self.scanned == MAX_SCAN || self.bytes > MAX_PAGE_BYTES
    }

    /// Reads a payment, and keeps it if it passes both the filter and `is_wanted`.
    pub(super) async fn offer(
        &mut self,
        id: &PaymentId,
        is_wanted: impl FnOnce(&Payment) -> bool,
    ) -> Result<()> {
        self.scanned += 1;
        if let Some((record, stored_bytes)) = self.payments.get_for_list(id).await?
            && self.filter.passes(self.search, &record)
            && is_wanted(record.payment())
        {
            self.bytes += stored_bytes;
            self.items.push(record.into_payment());
        }
        Ok(())
    }
}
