//! ListPayments, FindPayments and ListUnmatchedNotifications: a bounded piece of an index at a time.
//!
//! A change gets its time before it is committed, so a slow commit can appear behind a place that a
//! list has passed. No time is therefore a safe place for a poller to go on from. Events have no such
//! gaps. So a list by `updated_after` notes the newest event before it begins, and its *poll token*
//! goes on from that event.

use super::filter::{Collector, PaymentFilter};
use crate::domain::discrepancy::Unmatched;
use crate::domain::ids::PaymentId;
use crate::domain::payment::Payment;
use crate::domain::time::Timestamp;
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Reason, Result};
use crate::engine::events::{cursor_of, position_of};
use crate::engine::page::{Page, bad_token, parse_token};
use crate::engine::parts::Parts;
use crate::store::tables::events::EventLog;
use crate::store::tables::notifications::{NotificationTable, UnmatchedPosition};
use crate::store::tables::payments::PaymentTable;
use crate::store::tables::search::PaymentSearch;

/// How many index entries are read at once while a filter passes few of them.
const BATCH: usize = 100;

pub(crate) struct PaymentPage {
    pub(crate) page: Page<Payment>,
    /// Set on the last page of a list by `updated_after`.
    pub(crate) poll_token: String,
}

pub(crate) struct Lists {
    payments: PaymentTable,
    search: PaymentSearch,
    events: EventLog,
    notifications: NotificationTable,
}

impl Lists {
    pub(super) fn new(parts: &Parts) -> Self {
        Self {
            payments: PaymentTable::new(&parts.records),
            search: PaymentSearch::new(&parts.records),
            events: EventLog::new(&parts.records),
            notifications: NotificationTable::new(&parts.records),
        }
    }

    /// With `updated_after`, a token is an event's cursor. Until the first list has ended, a dot and
    /// a place in the index follow it.
    pub(crate) async fn payments(
        &self,
        filter: &PaymentFilter,
        size: usize,
        token: &str,
    ) -> Result<PaymentPage> {
        let mut found = Collector::new(&self.payments, &self.search, filter, size);
        let Some(since) = filter.updated_from else {
            let next_token = self.newest_first(&mut found, token).await?.unwrap_or_default();
            let page = Page { items: found.items, next_token };
            return Ok(PaymentPage { page, poll_token: String::new() });
        };
        let (cursor, place) = match token.split_once('.') {
            Some((cursor, place)) => (cursor.to_owned(), place),
            None if token.is_empty() => (self.newest_cursor().await?, ""),
            None => return self.changed_after(filter, size, token).await,
        };
        let next = match filter.is_selective() {
            true => self.newest_first(&mut found, place).await?,
            false => self.oldest_change_first(&mut found, since, place).await?,
        };
        let next_token = next.map(|place| format!("{cursor}.{place}"));
        Ok(page_of_changes(found.items, next_token, cursor))
    }

    async fn newest_cursor(&self) -> Result<String> {
        let head = *self.events.head().borrow();
        Ok(cursor_of(&self.events, head.max(self.events.floor().await?)))
    }

    /// Returns the place at which the next page begins, if there is one.
    async fn newest_first(&self, found: &mut Collector<'_>, place: &str) -> Result<Option<String>> {
        let filter = found.filter;
        let from = filter.from.map(PaymentId::floor);
        let resume = parse_token(place, PaymentId::from_token)?;
        let mut before = resume.into_iter().chain(filter.before.map(PaymentId::floor)).min();
        // One id more than the page holds tells whether there is a next page.
        let mut batch = found.size + 1;
        loop {
            let set = filter.narrowest_set();
            let ids = self.search.ids(set, from.as_ref(), before.as_ref(), batch).await?;
            let is_last_batch = ids.len() < batch;
            for id in ids {
                if found.is_full() {
                    return Ok(before.map(|id| id.token().to_owned()));
                }
                found.offer(&id, |_| true).await?;
                before = Some(id);
            }
            if is_last_batch {
                return Ok(None);
            }
            batch = batch.max(BATCH);
        }
    }

    /// Returns the place at which the next page begins, if there is one. A payment's time of change
    /// never goes back, so a change moves it only towards the end of this list.
    async fn oldest_change_first(
        &self,
        found: &mut Collector<'_>,
        since: Timestamp,
        place: &str,
    ) -> Result<Option<String>> {
        let mut last = parse_token(place, |place| {
            let (millis, id) = place.split_once('.')?;
            Some((Timestamp::from_millis(millis.parse().ok()?), PaymentId::from_token(id)?))
        })?;
        loop {
            let (start, after) =
                last.as_ref().map_or((since, None), |(time, id)| (*time, Some(id)));
            let entries = self.search.updated_since(start, after, BATCH).await?;
            // An entry that is read now may have moved behind the batch by the time of its turn.
            if entries.is_empty() {
                return Ok(None);
            }
            for (time, id) in entries {
                if found.is_full() {
                    return Ok(last.map(|(time, id)| format!("{}.{}", time.millis(), id.token())));
                }
                found.offer(&id, |payment| payment.updated == time).await?;
                last = Some((time, id));
            }
        }
    }

    /// The payments that have changed after the event that `cursor` names, whatever their times say.
    async fn changed_after(
        &self,
        filter: &PaymentFilter,
        size: usize,
        cursor: &str,
    ) -> Result<PaymentPage> {
        let mut last = position_of(&self.events, cursor).await.map_err(|it| match it.reason {
            Reason::InvalidRequest => bad_token(),
            Reason::CursorExpired => poll_token_expired(),
            _ => it,
        })?;
        let filter = PaymentFilter { updated_from: None, ..filter.clone() };
        let mut found = Collector::new(&self.payments, &self.search, &filter, size);
        loop {
            let events = self.events.after(last, BATCH).await?;
            if events.is_empty() {
                return Ok(page_of_changes(found.items, None, cursor_of(&self.events, last)));
            }
            for (number, event) in events {
                if found.is_full() {
                    let next_token = cursor_of(&self.events, last);
                    return Ok(page_of_changes(found.items, Some(next_token), String::new()));
                }
                let event = event.filter(|_| number == last + 1).ok_or_else(poll_token_expired)?;
                // A payment that has changed again is listed at its later event.
                found.offer(&event.payment, |payment| payment.version == event.version).await?;
                last = number;
            }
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

/// Only the last page gets the poll token.
fn page_of_changes(items: Vec<Payment>, next_token: Option<String>, cursor: String) -> PaymentPage {
    PaymentPage {
        poll_token: if next_token.is_none() { cursor } else { String::new() },
        page: Page { items, next_token: next_token.unwrap_or_default() },
    }
}

fn poll_token_expired() -> Error {
    let message = "the events after this page_token are no longer all stored; list again with \
                   updated_after and without a token";
    Error::new(Reason::CursorExpired, message)
}
