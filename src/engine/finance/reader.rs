//! What the lists, the totals and the exports share: closing a period, and reading one caller's
//! part of the books.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::period::Period;
use crate::domain::book_entry::BookEntry;
use crate::domain::time::Timestamp;
use crate::engine::accounts::Accounts;
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Reason, Result};
use crate::engine::parts::Parts;
use crate::engine::tasks::Tasks;
use crate::runtime::clock::Clock;
use crate::store::tables::books::{BookPosition, BookTable};

/// Entries in one read. Decrypting them must not keep an async thread for long.
pub(super) const BATCH: usize = 500;

#[derive(Clone)]
pub(super) struct BookReader {
    books: BookTable,
    accounts: Arc<Accounts>,
    tasks: Arc<Tasks>,
    clock: Clock,
}

impl BookReader {
    pub(super) fn new(parts: &Parts) -> Self {
        Self {
            books: BookTable::new(&parts.records),
            accounts: parts.accounts.clone(),
            tasks: parts.tasks.clone(),
            clock: parts.clock.clone(),
        }
    }

    /// Prepares to read the entries within `times`. An empty `account` means all of the caller's.
    pub(super) async fn scan(
        &self,
        caller: &Caller,
        account: &str,
        times: Range<Timestamp>,
        after: Option<BookPosition>,
    ) -> Result<Scan> {
        if !self.books.has_all_payments().await? {
            let message = "a final backup closed this store before it was upgraded, so it has no \
                           books: restore that backup, and ask the new store";
            return Err(Error::new(Reason::InvalidState, message));
        }
        Ok(Scan {
            books: self.books.clone(),
            tasks: self.tasks.clone(),
            caller: caller.clone(),
            account_names: self.stored_names(caller, account).await?,
            was_allowed: BTreeMap::new(),
            times,
            position: after,
            read_count: 0,
            is_done: false,
        })
    }

    /// A misspelt name is an error, because it would look like an account without movements. An
    /// account that has left the configuration still has its books.
    async fn stored_names(&self, caller: &Caller, account: &str) -> Result<Vec<String>> {
        if !account.is_empty()
            && let Err(unknown) = self.accounts.get_for(caller, account)
            && !(caller.may_use(account) && self.books.knows_account(account).await?)
        {
            return Err(unknown);
        }
        Ok(self.accounts.stored_names(account))
    }

    pub(super) async fn closed_before(&self) -> Result<Timestamp> {
        Ok(self.books.closed_before().await?)
    }

    /// Closes the period if it is over, and says whether it is closed. Call it before reading.
    pub(super) async fn close_if_over(&self, period: &Period) -> Result<bool> {
        let end = period.times.end;
        // A closing cannot be undone, so it must not rest on a clock that is in doubt.
        if self.clock.now() >= end && self.clock.is_trusted() && self.tasks.is_ready() {
            self.books.close_before(end).await?;
            return Ok(true);
        }
        Ok(self.closed_before().await? >= end)
    }
}

/// One pass over the books, oldest first.
pub(super) struct Scan {
    books: BookTable,
    tasks: Arc<Tasks>,
    caller: Caller,
    /// Empty for every account.
    account_names: Vec<String>,
    /// Whether the caller could use each account when its first entry came.
    was_allowed: BTreeMap<String, bool>,
    times: Range<Timestamp>,
    /// Of the last entry that was read.
    pub(super) position: Option<BookPosition>,
    /// It includes the entries of other accounts.
    pub(super) read_count: usize,
    pub(super) is_done: bool,
}

impl Scan {
    /// Reads up to `limit` entries, and returns those that were asked for.
    pub(super) async fn next(&mut self, limit: usize) -> Result<Vec<(BookPosition, BookEntry)>> {
        if self.tasks.is_stopping() {
            return Err(Error::shutting_down());
        }
        let mut entries = self.books.entries(&self.times, self.position.as_ref(), limit).await?;
        self.is_done = entries.len() < limit;
        self.read_count += entries.len();
        self.position = entries.last().map(|(position, _)| position.clone());
        entries.retain(|(_, entry)| {
            let BookEntry { account, .. } = entry;
            (self.account_names.is_empty() || self.account_names.contains(account))
                && *(self.was_allowed.entry(account.clone()))
                    .or_insert_with(|| self.caller.may_use(account))
        });
        // Going on would either show what is now forbidden, or pass off a part as the whole.
        if self.was_allowed.iter().any(|(name, &was)| was != self.caller.may_use(name)) {
            let message = "your accounts were changed while the books were being read: ask again";
            return Err(Error::new(Reason::PermissionDenied, message));
        }
        Ok(entries)
    }
}
