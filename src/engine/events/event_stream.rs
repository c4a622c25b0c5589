//! The events of all payments that pass a filter, in order and without gaps.

use std::collections::VecDeque;
use std::sync::Arc;

use tokio::sync::watch;

use super::cursor::{cursor_of, expired};
use crate::domain::event::{Event, EventType};
use crate::domain::ids::PaymentId;
use crate::domain::payment::{Payment, Status};
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Reason, Result};
use crate::engine::tasks::Tasks;
use crate::store::StoreError;
use crate::store::tables::events::EventLog;
use crate::store::tables::payments::PaymentTable;
use crate::telemetry::metrics::METRICS;

const PAGE: usize = 128;

/// Empty parts let every event pass.
pub(crate) struct EventFilter {
    pub(crate) caller: Caller,
    /// The names under which one account's events are stored.
    pub(crate) account_names: Vec<String>,
    pub(crate) types: Vec<EventType>,
    pub(crate) statuses: Vec<Status>,
    pub(crate) payment: Option<PaymentId>,
}

impl EventFilter {
    fn passes(&self, event: &Event) -> bool {
        self.caller.may_use(&event.account)
            && (self.account_names.is_empty() || self.account_names.contains(&event.account))
            && (self.types.is_empty() || self.types.contains(&event.kind))
            && (self.statuses.is_empty() || self.statuses.contains(&event.status))
            && self.payment.as_ref().is_none_or(|id| *id == event.payment)
    }
}

pub(crate) struct DeliveredEvent {
    pub(crate) cursor: String,
    pub(crate) content: EventContent,
}

pub(crate) enum EventContent {
    Whole(EventType, Box<Payment>),
    /// The payment's record is damaged, or with `None` the event itself is.
    Unreadable(Option<Event>),
}

pub(super) struct EventStream {
    log: EventLog,
    payments: PaymentTable,
    tasks: Arc<Tasks>,
    filter: EventFilter,
    /// The number of the last event that was read into `page`.
    after: u64,
    /// Once the reader has a cursor, skipping an expired event would leave it a gap.
    has_cursor: bool,
    page: VecDeque<(u64, Option<Event>)>,
    head: watch::Receiver<u64>,
}

impl EventStream {
    /// With `after` 0, the stream begins at the oldest event that is kept.
    pub(super) fn new(
        log: EventLog,
        payments: PaymentTable,
        tasks: Arc<Tasks>,
        filter: EventFilter,
        after: u64,
    ) -> Self {
        let head = log.head();
        Self {
            log,
            payments,
            tasks,
            filter,
            after,
            has_cursor: after > 0,
            page: VecDeque::new(),
            head,
        }
    }

    pub(super) async fn next(&mut self) -> Result<DeliveredEvent> {
        while !self.tasks.is_stopping() {
            let Some((number, event)) = self.page.pop_front() else {
                self.fill().await?;
                continue;
            };
            match self.read(number, event).await? {
                Some(content) => {
                    self.has_cursor = true;
                    return Ok(DeliveredEvent { cursor: cursor_of(&self.log, number), content });
                }
                None if self.has_cursor => return Err(expired()),
                None => {}
            }
        }
        Err(Error::shutting_down())
    }

    /// `None` if the event has expired since it was read. Damage ends no stream, because one payment
    /// must not hide the events of all others.
    async fn read(&self, number: u64, event: Option<Event>) -> Result<Option<EventContent>> {
        if let Some(event) = &event {
            match self.payments.at_version(&event.payment, event.version).await {
                Ok(Some(payment)) => {
                    return Ok(Some(EventContent::Whole(event.kind, payment.into())));
                }
                Ok(None) if self.log.floor().await? >= number => return Ok(None),
                Ok(None) | Err(StoreError::Unreadable(_)) => {}
                Err(error) => return Err(error.into()),
            }
        }
        let payment = event.as_ref().map(|event| event.payment.to_string());
        tracing::error!(event = number, payment, "an event is unreadable: run `tillway verify`");
        METRICS.unreadable_records.inc();
        Ok(Some(EventContent::Unreadable(event)))
    }

    /// Reads the next page, or waits until there may be one.
    async fn fill(&mut self) -> Result<()> {
        self.head.mark_unchanged();
        let events = self.log.after(self.after, PAGE).await?;
        let has_gap = match events.first() {
            Some((first, _)) => *first != self.after + 1,
            None => self.log.floor().await? > self.after,
        };
        if has_gap && self.has_cursor {
            return Err(expired());
        }
        if let Some((last, _)) = events.last() {
            self.after = *last;
            // A damaged event may be anyone's.
            let passes =
                |event: &Option<Event>| event.as_ref().is_none_or(|it| self.filter.passes(it));
            self.page.extend(events.into_iter().filter(|(_, event)| passes(event)));
        } else if let Some(Err(_)) = self.tasks.until_stopped(self.head.changed()).await {
            let message = "the store has stopped; resume from your cursor";
            return Err(Error::new(Reason::StoreUnavailable, message));
        }
        Ok(())
    }
}
