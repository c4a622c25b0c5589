//! Every movement and fee of every payment, in the order of booking. `store::books` has the keys.

use std::sync::Arc;

use crate::domain::book_entry::{BookEntry, book_no_earlier};
use crate::domain::payment::Payment;
use crate::domain::time::Timestamp;
use crate::store::books::{self, Closing};
use crate::store::change::Change;
use crate::store::contract::{Range, StoreError, Table};
use crate::store::header::Header;
use crate::store::keys::{self, Index};
use crate::store::records::{Records, Result};

/// Each conflict means that another closing won, and there are only a few of those in a day.
const MAX_CLOSING_CONFLICTS: usize = 50;

/// Adds the entries of the movements and fees that `after` has and `before` lacks. Any that would
/// fall into a closed period is recorded at the first moment after it instead.
pub(in crate::store) fn add(
    records: &Records,
    change: &mut Change,
    before: Option<&Payment>,
    after: &mut Payment,
) -> Result<()> {
    let closing = records.closing.get();
    book_no_earlier(closing.before, before, after);
    let mut entries = BookEntry::since(before, after).peekable();
    if entries.peek().is_some() {
        change.expect(Table::Books, &closing.next_key(), None);
    }
    entries.try_for_each(|it| records.put_sealed(change, Table::Books, &books::entry_key(&it), &it))
}

/// The place of an entry in the books.
#[derive(Clone)]
pub(crate) struct BookPosition(Vec<u8>);

impl BookPosition {
    pub(crate) fn from_token(token: &str) -> Option<Self> {
        hex::decode(token).ok().filter(|key| books::payment_of(key).is_some()).map(Self)
    }

    pub(crate) fn token(&self) -> String {
        hex::encode(&self.0)
    }
}

#[derive(Clone)]
pub(crate) struct BookTable(Arc<Records>);

impl BookTable {
    pub(crate) fn new(records: &Arc<Records>) -> Self {
        Self(records.clone())
    }

    /// The first `limit` entries that are booked within `times` and come after `after`. A damaged
    /// entry is an error, because a sum without it would be wrong.
    pub(crate) async fn entries(
        &self,
        times: &std::ops::Range<Timestamp>,
        after: Option<&BookPosition>,
        limit: usize,
    ) -> Result<Vec<(BookPosition, BookEntry)>> {
        let resume = after.map(|after| [&after.0[..], &[0]].concat()).unwrap_or_default();
        let from = books::entry_floor(times.start).max(resume);
        let to = books::entry_floor(times.end);
        let range = Range { table: Table::Books, from, to, reverse: false, limit };
        let mut entries = Vec::new();
        for (key, stored) in self.0.store.range(range).await? {
            let entry = self.0.unseal(Table::Books, &key, &stored.value).map_err(|_| {
                let fix = "`tillway verify --rebuild-indexes` writes it again";
                StoreError::Unreadable(format!("the book entry {}; {fix}", hex::encode(&key)))
            })?;
            entries.push((BookPosition(key), entry));
        }
        Ok(entries)
    }

    /// The time before which nothing more is booked, or the epoch.
    pub(crate) async fn closed_before(&self) -> Result<Timestamp> {
        Ok(self.0.closing.refresh(self.0.store.as_ref()).await?.before)
    }

    /// Once this has returned, no replica books anything before `time`.
    pub(crate) async fn close_before(&self, time: Timestamp) -> Result<()> {
        for _ in 0..MAX_CLOSING_CONFLICTS {
            // After our own commit too, so that this process's next booking meets no conflict.
            let latest = self.0.closing.refresh(self.0.store.as_ref()).await?;
            if latest.before >= time {
                return Ok(());
            }
            let mut change = Change::default();
            change.expect(Table::Books, &latest.next_key(), None);
            change.put(Table::Books, &latest.next_key(), Closing::value(time));
            self.0.try_commit(change).await?;
        }
        Err(StoreError::Conflict)
    }

    /// Whether any payment is stored under this name of an account.
    pub(crate) async fn knows_account(&self, name: &str) -> Result<bool> {
        let first = Range::prefixed(Table::Listing, &Index::Account(name).prefix(), 1);
        Ok(!self.0.store.range(first).await?.is_empty())
    }

    /// False for a store of format 1 that a final backup closed before its upgrade had finished.
    pub(crate) async fn has_all_payments(&self) -> Result<bool> {
        let header = self.0.store.get(Table::Meta, keys::HEADER).await?;
        let is_current =
            header.is_some_and(|it| Header::read(&it.value).is_ok_and(|it| !it.is_old()));
        Ok(is_current && self.0.store.get(Table::Meta, keys::UPGRADING).await?.is_none())
    }
}
