//! Deletes the contact data of payments that ended long ago.
//!
//! It walks the index by time of last change, so it needs no queue of its own. A payment that is still
//! open is passed over: when it ends, that change puts it ahead of the bookmark again.

use std::sync::Arc;

use futures_util::future::try_join_all;

use crate::domain::ids::PaymentId;
use crate::domain::time::{MINUTE, Timestamp};
use crate::engine::error::{Reason, Result};
use crate::engine::limits::CurrentLimits;
use crate::engine::parts::Parts;
use crate::engine::reader::PaymentReader;
use crate::providers::without_payer;
use crate::runtime::clock::Clock;
use crate::store::Change;
use crate::store::records::Records;
use crate::store::tables::bookmarks::Bookmark;
use crate::store::tables::payments::PaymentTable;
use crate::store::tables::search::PaymentSearch;

/// Payments in one round, which is few enough not to delay others noticeably.
const BATCH: usize = 64;

pub(in crate::engine) struct ContactExpiry {
    records: Arc<Records>,
    bookmark: Bookmark,
    search: PaymentSearch,
    reader: PaymentReader,
    payments: PaymentTable,
    limits: CurrentLimits,
    clock: Clock,
    /// When a round last found no more to do.
    caught_up: Option<Timestamp>,
}

impl ContactExpiry {
    pub(in crate::engine) fn new(parts: &Parts) -> Self {
        Self {
            records: parts.records.clone(),
            bookmark: Bookmark::of_contact_expiry(&parts.records),
            search: PaymentSearch::new(&parts.records),
            reader: parts.reader.clone(),
            payments: PaymentTable::new(&parts.records),
            limits: parts.limits.clone(),
            clock: parts.clock.clone(),
            caught_up: None,
        }
    }

    /// Deals with one batch, at most once a minute unless there is a backlog. `now` is the time that
    /// retention may go by. True if there may be more to do.
    pub(in crate::engine) async fn expire_some(&mut self, now: Timestamp) -> Result<bool> {
        if !self.clock.is_trusted() || self.caught_up.is_some_and(|at| at.distance(now) < MINUTE) {
            return Ok(false);
        }
        let cutoff = now - self.limits.load().contact_retention;
        let (place, version) = self.bookmark.get::<(Timestamp, PaymentId)>().await?;
        // A place in the future comes from a wrong clock, and would hide every new payment.
        let (start, after) = place.filter(|(time, _)| *time <= now).unzip();
        let mut old =
            self.search.updated_since(start.unwrap_or_default(), after.as_ref(), BATCH).await?;
        old.retain(|(time, _)| *time < cutoff);
        let results = try_join_all(old.iter().map(|(_, id)| self.expire(id, cutoff))).await?;
        let done = results.into_iter().take_while(|is_done| *is_done).count();
        if let Some(last) = old.iter().take(done).next_back() {
            self.bookmark.advance(version, last).await?;
        }
        self.caught_up = (done == old.len() && done < BATCH).then_some(now);
        Ok(done == BATCH)
    }

    /// False if it must be tried again. Callers see no change, so the payment gets no event.
    async fn expire(&self, id: &PaymentId, cutoff: Timestamp) -> Result<bool> {
        let stored = match self.reader.load(id).await {
            Err(error)
                if [Reason::RecordUnreadable, Reason::PaymentNotFound].contains(&error.reason) =>
            {
                return Ok(true);
            }
            loaded => loaded?,
        };
        let mut record = stored.value.clone();
        let payment = record.payment();
        if payment.updated >= cutoff || payment.obstacle_to_erasure().is_some() {
            return Ok(true);
        }
        // The holder would write back the adapter's state as it has read it.
        if record.dispatch.lease.is_some() {
            return Ok(false);
        }
        record.adapter_state =
            without_payer(&record.provider, payment.method, &record.adapter_state);
        record.state.forget_payer_page();
        record.payer.return_urls = Default::default();
        if record == stored.value {
            return Ok(true);
        }
        let mut change = Change::default();
        self.payments.put(&mut change, Some(&stored), &mut record, self.clock.now())?;
        Ok(self.records.try_commit(change).await?)
    }
}
