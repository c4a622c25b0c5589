//! WatchPayment and WatchEvents. A stream reads the store only when its reader asks for more, so
//! one that stalls holds no queue and slows nobody.

use std::collections::VecDeque;
use std::sync::Arc;

use futures_util::Stream;
use futures_util::stream::try_unfold;
use tokio::sync::{OwnedSemaphorePermit, watch};

use super::error::{Error, Reason, Result};
use super::waiters::Waiter;
use super::{Caller, Engine};
use crate::domain::event::{Event, EventType};
use crate::domain::ids::PaymentId;
use crate::domain::payment::{Payment, Status};

const PAGE: usize = 128;

/// Empty parts let every event pass.
pub(crate) struct EventFilter {
    pub(crate) caller: Caller,
    pub(crate) account: String,
    pub(crate) types: Vec<EventType>,
    pub(crate) statuses: Vec<Status>,
    pub(crate) payment: Option<PaymentId>,
}

impl EventFilter {
    fn passes(&self, event: &Event) -> bool {
        self.caller.may_use(&event.account)
            && (self.account.is_empty() || self.account == event.account)
            && (self.types.is_empty() || self.types.contains(&event.kind))
            && (self.statuses.is_empty() || self.statuses.contains(&event.status))
            && self.payment.as_ref().is_none_or(|id| *id == event.payment)
    }
}

pub(crate) struct Delivered {
    pub(crate) cursor: String,
    pub(crate) kind: EventType,
    pub(crate) payment: Payment,
}

impl Engine {
    fn stream_permit(&self) -> Result<OwnedSemaphorePermit> {
        (self.streams.clone().try_acquire_owned())
            .map_err(|_| Error::new(Reason::TooManyCalls, "too many streams are open; close some"))
    }

    /// `after` is the last version seen; 0 starts with the current one.
    pub(crate) async fn watch_payment(
        self: &Arc<Self>,
        caller: &Caller,
        id: PaymentId,
        after: u32,
    ) -> Result<impl Stream<Item = Result<Payment>> + use<>> {
        let (permit, waiter) = (self.stream_permit()?, self.waiters.on(&id));
        let current = self.payment(caller, &id).await?;
        if after > current.version {
            return Err(Error::field(
                "after_version",
                format!("must be at most {}, the current version", current.version),
            ));
        }
        let seen = if after == 0 { current.version.saturating_sub(1) } else { after };
        let reader = PaymentReader { engine: self.clone(), id, seen, waiter, _permit: permit };
        Ok(try_unfold(reader, |mut reader| async { Ok(Some((reader.next().await?, reader))) }))
    }

    pub(crate) async fn watch_events(
        self: &Arc<Self>,
        cursor: &str,
        filter: EventFilter,
    ) -> Result<impl Stream<Item = Result<Delivered>> + use<>> {
        if !filter.account.is_empty() {
            self.account_for(&filter.caller, &filter.account)?;
        }
        let (permit, head) = (self.stream_permit()?, self.records.store.event_head());
        let after = if cursor.is_empty() { 0 } else { self.read_cursor(cursor).await? };
        let page = VecDeque::new();
        let reader = EventReader {
            engine: self.clone(),
            filter,
            after,
            is_pinned: after > 0,
            page,
            head,
            _permit: permit,
        };
        Ok(try_unfold(reader, |mut reader| async { Ok(Some((reader.next().await?, reader))) }))
    }

    fn cursor(&self, number: u64) -> String {
        write_cursor(self.records.lineage.at(number), number)
    }

    async fn read_cursor(&self, cursor: &str) -> Result<u64> {
        let foreign =
            || Error::field("cursor", "must be the cursor of an event of this store, or empty");
        let parts = |(id, number)| {
            u32::from_str_radix(id, 16).ok().zip(u64::from_str_radix(number, 16).ok())
        };
        let (id, number) = (cursor.split_once('-').and_then(parts))
            .filter(|&(id, number)| {
                number > 0 && write_cursor(id, number) == cursor && self.records.lineage.has(id)
            })
            .ok_or_else(foreign)?;
        if id != self.records.lineage.at(number) {
            let message = "the store was restored from a copy older than this cursor; catch up \
                           with ListPayments, then watch without a cursor";
            return Err(Error::new(Reason::CursorExpired, message));
        }
        let exists = !self.records.events(number - 1, 1).await?.is_empty();
        let (floor, _) = self.records.event_floor().await?;
        match number {
            _ if number < floor => Err(expired()),
            _ if number == floor || exists => Ok(number),
            _ => Err(foreign()),
        }
    }
}

fn write_cursor(store: u32, number: u64) -> String {
    format!("{store:08x}-{number:016x}")
}

fn expired() -> Error {
    let message = "events after this cursor have expired; catch up with ListPayments, then watch \
                   without a cursor";
    Error::new(Reason::CursorExpired, message)
}

struct PaymentReader {
    engine: Arc<Engine>,
    id: PaymentId,
    seen: u32,
    waiter: Waiter,
    _permit: OwnedSemaphorePermit,
}

impl PaymentReader {
    async fn next(&mut self) -> Result<Payment> {
        loop {
            let current = self.engine.load(&self.id).await?.value.state.payment;
            if current.version > self.seen {
                let missed = match current.version - self.seen {
                    1 => None,
                    _ => self.engine.records.snapshot_after(&self.id, self.seen).await?,
                };
                let next = missed.unwrap_or(current);
                self.seen = next.version;
                return Ok(next);
            }
            drop(current);
            self.engine
                .stopping
                .run_until_cancelled(self.waiter.changed())
                .await
                .ok_or_else(Error::shutting_down)?;
        }
    }
}

struct EventReader {
    engine: Arc<Engine>,
    filter: EventFilter,
    /// The number of the last event read into `page`.
    after: u64,
    /// The reader holds a cursor, so skipping an expired event would leave it a gap.
    is_pinned: bool,
    page: VecDeque<(u64, Event)>,
    head: watch::Receiver<u64>,
    _permit: OwnedSemaphorePermit,
}

impl EventReader {
    async fn next(&mut self) -> Result<Delivered> {
        while !self.engine.stopping.is_cancelled() {
            let Some((number, event)) = self.page.pop_front() else {
                self.fill().await?;
                continue;
            };
            match self.engine.records.snapshot(&event.payment, event.version).await? {
                Some(payment) => {
                    self.is_pinned = true;
                    return Ok(Delivered {
                        cursor: self.engine.cursor(number),
                        kind: event.kind,
                        payment,
                    });
                }
                None if self.is_pinned => return Err(expired()),
                None => {}
            }
        }
        Err(Error::shutting_down())
    }

    /// Reads the next page, or waits until there may be one.
    async fn fill(&mut self) -> Result<()> {
        let (records, after) = (&self.engine.records, self.after);
        self.head.mark_unchanged();
        let events = records.events(after, PAGE).await?;
        let has_gap = match events.first() {
            Some((first, _)) => *first != after + 1,
            None => records.event_floor().await?.0 > after,
        };
        if has_gap && self.is_pinned {
            return Err(expired());
        }
        if let Some((last, _)) = events.last() {
            self.after = *last;
            self.page.extend(events.into_iter().filter(|(_, event)| self.filter.passes(event)));
        } else if let Some(Err(_)) =
            self.engine.stopping.run_until_cancelled(self.head.changed()).await
        {
            return Err(Error::new(
                Reason::StoreUnavailable,
                "the store has stopped; resume from your cursor",
            ));
        }
        Ok(())
    }
}
