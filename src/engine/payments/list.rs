//! ListPayments and ListUnmatchedNotifications: newest first, a bounded piece of an index at a time.

use crate::domain::ids::PaymentId;
use crate::domain::payment::{Payment, Status};
use crate::domain::time::Timestamp;
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Result};
use crate::engine::parts::Parts;
use crate::store::tables::notifications::{NotificationTable, Unmatched, UnmatchedPosition};
use crate::store::tables::payments::{PaymentSet, PaymentTable};

/// The most payments that one page reads, whether or not they pass its filters.
const MAX_SCAN: usize = 2000;
/// Keeps a page inside the 4 MiB that gRPC clients accept by default.
const MAX_PAGE_BYTES: usize = 2 << 20;

/// Empty parts let every payment pass.
pub(crate) struct PaymentFilter {
    pub(crate) caller: Caller,
    pub(crate) status: Option<Status>,
    /// The names under which one account's payments are stored.
    pub(crate) account_names: Vec<String>,
    pub(crate) reference: String,
    pub(crate) needs_review: bool,
    pub(crate) from: Option<Timestamp>,
    pub(crate) before: Option<Timestamp>,
}

impl PaymentFilter {
    /// The smallest set that holds every payment that passes.
    fn narrowest_set(&self) -> PaymentSet<'_> {
        match self.status {
            _ if !self.reference.is_empty() => PaymentSet::Reference(&self.reference),
            _ if self.needs_review => PaymentSet::InReview,
            Some(status) => PaymentSet::Status(status),
            None if !self.account_names.is_empty() => PaymentSet::Accounts(&self.account_names),
            None => PaymentSet::All,
        }
    }

    fn passes(&self, payment: &Payment) -> bool {
        self.caller.may_use(&payment.account)
            && self.status.is_none_or(|status| status == payment.status)
            && (self.account_names.is_empty() || self.account_names.contains(&payment.account))
            && (self.reference.is_empty() || self.reference == payment.reference)
            && (!self.needs_review || !payment.review_items.is_empty())
    }
}

pub(crate) struct Page<T> {
    pub(crate) items: Vec<T>,
    /// Empty on the last page.
    pub(crate) next_token: String,
}

pub(crate) struct Lists {
    payments: PaymentTable,
    notifications: NotificationTable,
}

impl Lists {
    pub(super) fn new(parts: &Parts) -> Self {
        Self {
            payments: PaymentTable::new(&parts.records),
            notifications: NotificationTable::new(&parts.records),
        }
    }

    pub(crate) async fn payments(
        &self,
        filter: &PaymentFilter,
        size: usize,
        token: &str,
    ) -> Result<Page<Payment>> {
        let from = filter.from.map(PaymentId::floor);
        let resume = parse_token(token, PaymentId::from_token)?;
        let mut before = resume.into_iter().chain(filter.before.map(PaymentId::floor)).min();
        let mut page = Page { items: Vec::new(), next_token: String::new() };
        let mut scanned = 0;
        let mut bytes = 0;
        // One id more than the page holds tells whether there is a next page.
        let mut batch = size + 1;
        loop {
            let mut ids = self
                .payments
                .ids(filter.narrowest_set(), from.as_ref(), before.as_ref(), batch)
                .await?;
            for id in &ids {
                if page.items.len() == size || scanned == MAX_SCAN || bytes > MAX_PAGE_BYTES {
                    return Ok(page);
                }
                if let Some((payment, stored_bytes)) = self.payments.get_for_list(id).await?
                    && filter.passes(&payment)
                {
                    bytes += stored_bytes;
                    page.items.push(payment);
                }
                scanned += 1;
                id.token().clone_into(&mut page.next_token);
            }
            if ids.len() < batch {
                return Ok(Page { next_token: String::new(), ..page });
            }
            before = ids.pop();
            batch = batch.max(100);
        }
    }

    pub(crate) async fn unmatched(
        &self,
        caller: &Caller,
        size: usize,
        token: &str,
    ) -> Result<Page<Unmatched>> {
        let before = parse_token(token, UnmatchedPosition::from_token)?;
        let (mut items, next) = self.notifications.unmatched(before, size).await?;
        items.retain(|unmatched| caller.may_use(&unmatched.account));
        Ok(Page { items, next_token: next.map(|next| next.token()).unwrap_or_default() })
    }
}

/// An empty token asks for the first page.
fn parse_token<T>(token: &str, parse: impl FnOnce(&str) -> Option<T>) -> Result<Option<T>> {
    let bad_token =
        || Error::field("page_token", "must be the next_page_token of an earlier reply, or empty");
    (!token.is_empty()).then(|| parse(token).ok_or_else(bad_token)).transpose()
}
