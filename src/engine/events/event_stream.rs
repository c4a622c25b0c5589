//! The events of all payments that pass a filter, in order and without gaps.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, timeout_at};

use super::cursor::{cursor_of, expired};
use super::earlier_events::with_occurrences;
use crate::domain::event::{Event, EventType};
use crate::domain::ids::PaymentId;
use crate::domain::occurrence::Occurrence;
use crate::domain::payment::{Payment, Status};
use crate::domain::webhook_type::WebhookType;
use crate::engine::accounts::Accounts;
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Reason, Result};
use crate::engine::tasks::Tasks;
use crate::store::StoreError;
use crate::store::tables::events::EventLog;
use crate::store::tables::history::History;
use crate::telemetry::metrics::METRICS;

const PAGE: usize = 128;
/// A checkpoint follows skipped events once this long has passed since the last message.
const CHECKPOINT_AFTER_SKIP: Duration = Duration::from_millis(500);
/// It also comes when nothing has happened for this long. The API promises one every 20 seconds.
const CHECKPOINT_WHEN_IDLE: Duration = Duration::from_secs(15);

/// Empty parts let every event pass.
pub(crate) struct EventFilter {
    pub(crate) caller: Caller,
    pub(crate) account: String,
    pub(crate) types: Vec<EventType>,
    pub(crate) webhook_types: Vec<WebhookType>,
    pub(crate) statuses: Vec<Status>,
    pub(crate) payment: Option<PaymentId>,
    /// Whether the reader wants to be told how far the stream has got past the events that it skips.
    pub(crate) wants_checkpoints: bool,
}

impl EventFilter {
    fn passes(&self, event: &Event, accounts: &Accounts) -> bool {
        let is_wanted = |occurrence: &Occurrence| self.webhook_types.contains(&occurrence.kind);
        self.caller.may_use(&event.account)
            && (self.account.is_empty() || accounts.are_same(&self.account, &event.account))
            && (self.types.is_empty() || self.types.contains(&event.kind))
            && (self.webhook_types.is_empty() || event.occurrences.iter().any(is_wanted))
            && (self.statuses.is_empty() || self.statuses.contains(&event.status))
            && self.payment.as_ref().is_none_or(|id| *id == event.payment)
    }
}

pub(crate) struct DeliveredEvent {
    pub(crate) cursor: String,
    pub(crate) content: EventContent,
}

pub(crate) enum EventContent {
    Whole(Event, Box<Payment>),
    /// The payment's record is damaged, or with `None` the event itself is.
    Unreadable(Option<Event>),
    /// No event: all that pass the filter have been delivered, up to this cursor.
    Checkpoint,
}

pub(super) struct EventStream {
    log: EventLog,
    history: History,
    accounts: Arc<Accounts>,
    tasks: Arc<Tasks>,
    filter: EventFilter,
    /// The number of the last event that was read into `page`.
    after: u64,
    /// Once the reader has a cursor, skipping an expired event would leave it a gap.
    has_cursor: bool,
    /// The number in the reader's latest cursor, and when it got that.
    last_sent: (u64, Instant),
    /// The reader does not know yet where the stream begins.
    owes_checkpoint: bool,
    page: VecDeque<(u64, Option<Event>)>,
    head: watch::Receiver<u64>,
}

impl EventStream {
    /// Without `after`, the stream begins at the oldest event that is kept.
    pub(super) fn new(
        log: EventLog,
        history: History,
        accounts: Arc<Accounts>,
        tasks: Arc<Tasks>,
        filter: EventFilter,
        after: Option<u64>,
    ) -> Self {
        let head = log.head();
        Self {
            log,
            history,
            accounts,
            tasks,
            filter,
            after: after.unwrap_or(0),
            has_cursor: after.is_some(),
            last_sent: (after.unwrap_or(0), Instant::now()),
            owes_checkpoint: false,
            page: VecDeque::new(),
            head,
        }
    }

    /// Makes the first message a checkpoint of the stream's start, if the reader wants checkpoints.
    pub(super) fn begin_with_checkpoint(&mut self) {
        self.owes_checkpoint = self.filter.wants_checkpoints;
    }

    pub(super) async fn next(&mut self) -> Result<DeliveredEvent> {
        if std::mem::take(&mut self.owes_checkpoint) {
            return Ok(self.deliver(self.after, EventContent::Checkpoint));
        }
        while !self.tasks.is_stopping() {
            let Some((number, event)) = self.page.pop_front() else {
                self.fill().await?;
                if self.page.is_empty()
                    && self.checkpoint_time().is_some_and(|at| at <= Instant::now())
                {
                    return Ok(self.deliver(self.after, EventContent::Checkpoint));
                }
                continue;
            };
            match self.read(number, event).await? {
                Some(content) => return Ok(self.deliver(number, content)),
                None if self.has_cursor => return Err(expired()),
                None => {}
            }
        }
        Err(Error::shutting_down())
    }

    fn deliver(&mut self, number: u64, content: EventContent) -> DeliveredEvent {
        self.has_cursor = true;
        self.last_sent = (number, Instant::now());
        DeliveredEvent { cursor: cursor_of(&self.log, number), content }
    }

    /// When the next checkpoint is due, if the reader wants any.
    fn checkpoint_time(&self) -> Option<Instant> {
        let (number, time) = self.last_sent;
        let pause = if self.after > number { CHECKPOINT_AFTER_SKIP } else { CHECKPOINT_WHEN_IDLE };
        self.filter.wants_checkpoints.then(|| time + pause)
    }

    /// `None` if the event has expired since it was read. Damage ends no stream, because one payment
    /// must not hide the events of all others.
    async fn read(&self, number: u64, event: Option<Event>) -> Result<Option<EventContent>> {
        if let Some(event) = &event {
            match self.history.at_version(&event.payment, event.version).await {
                Ok(Some(payment)) => {
                    return Ok(Some(EventContent::Whole(event.clone(), payment.into())));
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

    /// Reads the next page, or waits until there may be one or a checkpoint is due.
    async fn fill(&mut self) -> Result<()> {
        self.head.mark_unchanged();
        let events = self.log.after(self.after, PAGE).await?;
        let before_first = match events.first() {
            Some((first, _)) => first - 1,
            None => self.log.floor().await?,
        };
        if before_first > self.after && self.has_cursor {
            return Err(expired());
        }
        if let Some((last, _)) = events.last() {
            self.after = *last;
            for (number, event) in events {
                let event = match event {
                    Some(event) => Some(with_occurrences(&self.history, event).await?),
                    None => None,
                };
                // A damaged event may be anyone's.
                if event.as_ref().is_none_or(|it| self.filter.passes(it, &self.accounts)) {
                    self.page.push_back((number, event));
                }
            }
            return Ok(());
        }
        if before_first > self.after {
            // The floor was read after the events, so there may be new ones above it.
            self.after = before_first;
            return Ok(());
        }
        let checkpoint_time = self.checkpoint_time();
        let changed = self.tasks.until_stopped(self.head.changed());
        let changed = match checkpoint_time {
            Some(time) => timeout_at(time, changed).await.unwrap_or_default(),
            None => changed.await,
        };
        if let Some(Err(_)) = changed {
            let message = "the store has stopped; resume from your cursor";
            return Err(Error::new(Reason::StoreUnavailable, message));
        }
        Ok(())
    }
}
