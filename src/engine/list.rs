//! ListPayments and ListUnmatchedNotifications: newest first, a bounded piece of an index at a time.

use super::error::{Error, Result};
use super::{Caller, Engine};
use crate::domain::ids::PaymentId;
use crate::domain::payment::{Payment, Status};
use crate::domain::time::Timestamp;
use crate::store::StoreError;
use crate::store::contract::{Range, Table};
use crate::store::keys::{self, Shelf};
use crate::store::payment_record::PaymentRecord;
use crate::store::records::Unmatched;

/// The most payments that one page reads, whether or not they pass its filters.
const MAX_SCAN: usize = 2000;
/// Keeps a page inside the 4 MiB that gRPC clients accept by default.
const MAX_PAGE_BYTES: usize = 2 << 20;

/// Empty parts let every payment pass.
pub(crate) struct PaymentFilter {
    pub(crate) caller: Caller,
    pub(crate) status: Option<Status>,
    pub(crate) account: String,
    pub(crate) reference: String,
    pub(crate) needs_review: bool,
    pub(crate) from: Option<Timestamp>,
    pub(crate) before: Option<Timestamp>,
}

impl PaymentFilter {
    fn passes(&self, payment: &Payment) -> bool {
        self.caller.may_use(&payment.account)
            && self.status.is_none_or(|status| status == payment.status)
            && (self.account.is_empty() || self.account == payment.account)
            && (self.reference.is_empty() || self.reference == payment.reference)
            && (!self.needs_review || !payment.review_items.is_empty())
    }
}

pub(crate) struct Page<T> {
    pub(crate) items: Vec<T>,
    /// Empty on the last page.
    pub(crate) next_token: String,
}

fn bad_token() -> Error {
    Error::field("page_token", "must be the next_page_token of an earlier reply, or empty")
}

impl Engine {
    pub(crate) async fn list(
        &self,
        filter: &PaymentFilter,
        size: usize,
        token: &str,
    ) -> Result<Page<Payment>> {
        // The narrowest index that the filters allow; the rest are checked on each payment.
        let shelf = (!filter.reference.is_empty())
            .then(|| Shelf::Reference(self.records.reference_digest(&filter.reference)))
            .or(filter.needs_review.then_some(Shelf::Review))
            .or(filter.status.map(Shelf::Status))
            .or((!filter.account.is_empty()).then_some(Shelf::Account(&filter.account)));
        let (table, prefix) =
            shelf.map_or((Table::Payments, Vec::new()), |shelf| (Table::Listing, shelf.prefix()));
        let key = |id: &PaymentId| [&prefix, id.token().as_bytes()].concat();
        let resume = (!token.is_empty())
            .then(|| PaymentId::from_token(token).ok_or_else(bad_token))
            .transpose()?;

        let mut range = Range { reverse: true, ..Range::prefixed(table, &prefix, size + 1) };
        if let Some(from) = filter.from {
            range.from = key(&PaymentId::floor(from));
        }
        if let Some(end) = resume.into_iter().chain(filter.before.map(PaymentId::floor)).min() {
            range.to = key(&end);
        }
        let mut page = Page { items: Vec::new(), next_token: String::new() };
        let (mut scanned, mut bytes) = (0, 0);
        loop {
            let entries = self.records.store.range(range.clone()).await?;
            for id in entries.iter().filter_map(|(key, _)| keys::payment_of(key)) {
                if page.items.len() == size || scanned == MAX_SCAN || bytes > MAX_PAGE_BYTES {
                    return Ok(page);
                }
                if let Some((payment, size)) =
                    self.listable(&id).await?.filter(|(payment, _)| filter.passes(payment))
                {
                    bytes += size;
                    page.items.push(payment);
                }
                scanned += 1;
                id.token().clone_into(&mut page.next_token);
            }
            match entries.get(range.limit - 1) {
                Some((last, _)) => (range.to, range.limit) = (last.clone(), range.limit.max(100)),
                None => return Ok(Page { next_token: String::new(), ..page }),
            }
        }
    }

    /// A payment and its stored size. One that cannot be read must not hide the others.
    async fn listable(&self, id: &PaymentId) -> Result<Option<(Payment, usize)>> {
        let key = id.token().as_bytes();
        let Some(entry) = self.records.store.get(Table::Payments, key).await? else {
            return Ok(None);
        };
        let record: Result<PaymentRecord, StoreError> =
            self.records.unseal(Table::Payments, key, &entry.value);
        let record = record
            .inspect_err(|error| tracing::error!(payment = %id, %error, "left out of a list"));
        Ok(record.ok().map(|record| (record.state.payment, entry.value.len())))
    }

    pub(crate) async fn list_unmatched(
        &self,
        caller: &Caller,
        size: usize,
        token: &str,
    ) -> Result<Page<Unmatched>> {
        let mut range = Range { reverse: true, ..Range::prefixed(Table::Unmatched, &[], size + 1) };
        if !token.is_empty() {
            range.to =
                hex::decode(token).ok().filter(|key| key.len() == 24).ok_or_else(bad_token)?;
        }
        let mut entries = self.records.store.range(range).await?;
        let has_more = entries.len() > size;
        entries.truncate(size);
        let next_token = entries
            .last()
            .filter(|_| has_more)
            .map(|(key, _)| hex::encode(key))
            .unwrap_or_default();
        let items = entries
            .iter()
            .map(|(key, entry)| self.records.unseal(Table::Unmatched, key, &entry.value));
        let mut items: Vec<Unmatched> = items.collect::<Result<_, _>>()?;
        items.retain(|unmatched| caller.may_use(&unmatched.account));
        Ok(Page { items, next_token })
    }
}
