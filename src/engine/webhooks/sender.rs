//! Delivers to one endpoint, for as long as this process has the endpoint's lease.
//!
//! The event log is the queue. A webhook is stored only if its attempt fails, or if an earlier one of
//! its payment is waiting. So a healthy endpoint costs one small commit a second, for its cursor.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::task::{JoinError, JoinSet};
use tokio::time::{Instant, sleep_until, timeout_at};

use super::courier::{Courier, Round};
use super::endpoint::Endpoint;
use super::pace::{Lane, Pace};
use super::pending::Pending;
use super::progress::Progress;
use crate::domain::ids::PaymentId;
use crate::engine::error::{Error, Result};
use crate::engine::tasks::Tasks;
use crate::runtime::clock::Clock;
use crate::store::tables::events::EventLog;
use crate::store::tables::webhooks::{DueEntry, WebhookTable};

/// How often the cursor is stored, and due retries are looked for.
pub(super) const TICK: Duration = Duration::from_secs(1);
/// Events in one read of the log.
const PAGE: usize = 512;
/// The log is read only while fewer batches than this wait in memory for a place.
const MAX_QUEUED: usize = 512;
/// At a stop, attempts in flight get this long. One that is cut off is made again later.
const DRAIN: Duration = Duration::from_secs(5);

/// What a sender works with.
#[derive(Clone)]
pub(super) struct SenderParts {
    pub(super) courier: Arc<Courier>,
    pub(super) table: WebhookTable,
    pub(super) log: EventLog,
    pub(super) tasks: Arc<Tasks>,
    pub(super) clock: Clock,
}

/// The end of one task's work on a payment.
struct Finished {
    payment: PaymentId,
    /// The first event of its batch. `None` if it was a retry.
    first_event: Option<u64>,
    round: Result<Round>,
}

pub(super) struct Sender {
    parts: SenderParts,
    endpoint: Arc<Endpoint>,
    progress: Progress,
    pace: Pace,
    pending: Pending,
    rounds: JoinSet<Finished>,
    head: watch::Receiver<u64>,
    /// The number of the last event that was read.
    read: u64,
    has_more_events: bool,
    due: VecDeque<DueEntry>,
    has_more_due: bool,
}

impl Sender {
    pub(super) fn new(parts: SenderParts, endpoint: Arc<Endpoint>, progress: Progress) -> Self {
        Self {
            pace: Pace::new(endpoint.config.max_in_flight),
            pending: Pending::default(),
            rounds: JoinSet::new(),
            head: parts.log.head(),
            read: progress.cursor(),
            has_more_events: true,
            due: VecDeque::new(),
            has_more_due: true,
            parts,
            endpoint,
            progress,
        }
    }

    /// Runs until the lease is lost, the store fails, the endpoint is retired or the engine stops.
    pub(super) async fn run(mut self) {
        // An error was logged where it arose. What it has left undone stays before the cursor.
        _ = self.send().await;
        let deadline = Instant::now() + DRAIN;
        while let Ok(Some(finished)) = timeout_at(deadline, self.rounds.join_next()).await {
            _ = self.take_result(finished);
        }
        if self.parts.tasks.is_writable() {
            _ = self.progress.save(self.cursor(), true).await;
        }
    }

    async fn send(&mut self) -> Result<()> {
        let mut next_tick = Instant::now();
        while self.parts.tasks.is_ready() && !self.endpoint.retired.is_cancelled() {
            if Instant::now() >= next_tick || self.progress.has_urgent_news() {
                if !self.progress.save(self.cursor(), false).await? {
                    break;
                }
                next_tick = Instant::now() + self.parts.clock.tick(TICK);
                self.has_more_due = true;
            }
            self.progress.replan_some().await?;
            if self.wants_events() {
                self.read_events().await?;
            }
            if self.wants_due() {
                self.read_due().await?;
            }
            self.start_rounds();
            if !self.progress.is_replanning() && !self.wants_events() && !self.wants_due() {
                self.wait(next_tick).await?;
            }
            while let Some(finished) = self.rounds.try_join_next() {
                self.take_result(finished)?;
            }
        }
        Ok(())
    }

    fn cursor(&self) -> u64 {
        self.pending.oldest_event().map_or(self.read, |oldest| oldest - 1)
    }

    fn wants_events(&self) -> bool {
        self.has_more_events && self.pending.len() < self.pace.in_flight() + MAX_QUEUED
    }

    fn wants_due(&self) -> bool {
        self.has_more_due && self.due.is_empty()
    }

    async fn wait(&mut self, next_tick: Instant) -> Result<()> {
        tokio::select! {
            biased;
            changed = self.head.changed(), if !self.has_more_events => {
                changed.map_err(|_| Error::store_unavailable())?;
                self.has_more_events = true;
            }
            Some(finished) = self.rounds.join_next() => self.take_result(finished)?,
            () = self.endpoint.retired.cancelled() => {}
            _ = self.parts.tasks.until_stopped(sleep_until(next_tick)) => {}
        }
        Ok(())
    }

    async fn read_events(&mut self) -> Result<()> {
        self.head.mark_unchanged();
        let log = &self.parts.log;
        let events = log.after(self.read, PAGE).await?;
        let before_first = match events.first() {
            Some((first, _)) => first - 1,
            None => log.floor().await?.max(self.read),
        };
        let why = "they expired while the endpoint was not configured";
        self.progress.note_lost(before_first - self.read, why);
        self.has_more_events = events.len() == PAGE || before_first > self.read;
        self.read = before_first;
        for (number, event) in events {
            self.read = number;
            match event.map(|event| self.endpoint.config.webhooks_of(number, event)) {
                Some(Some(batch)) => self.pending.add(number, batch),
                Some(None) => {}
                None => self.progress.note_lost(1, "one is damaged: run `tillway verify`"),
            }
        }
        Ok(())
    }

    async fn read_due(&mut self) -> Result<()> {
        // The backlogs that are being retried are still in the index, and are read again.
        let limit = self.pace.in_flight() + PAGE;
        let now = self.parts.clock.now();
        self.due = self.parts.table.due(&self.endpoint.config.name, now, limit).await?.into();
        self.has_more_due = self.due.len() == limit;
        Ok(())
    }

    /// New webhooks go first. While the endpoint is unreachable, its few attempts then use up nobody's
    /// retries.
    fn start_rounds(&mut self) {
        if self.progress.is_off() {
            return;
        }
        while self.pace.has_room(Lane::First)
            && let Some(batch) = self.pending.take()
        {
            self.pace.begin(Lane::First);
            let courier = self.parts.courier.clone();
            let endpoint = self.endpoint.clone();
            self.rounds.spawn(async move {
                let round = courier.send_new(&endpoint, &batch).await;
                let first_event = batch.webhooks.first().map(|first| first.place.event);
                Finished { payment: batch.payment, first_event, round }
            });
        }
        while self.pace.has_room(Lane::Retry)
            && let Some(entry) = self.due.pop_front()
        {
            if self.pending.occupy(&entry.payment) {
                self.pace.begin(Lane::Retry);
                let courier = self.parts.courier.clone();
                let endpoint = self.endpoint.clone();
                self.rounds.spawn(async move {
                    let round = courier.send_waiting(&endpoint, &entry).await;
                    Finished { payment: entry.payment, first_event: None, round }
                });
            }
        }
    }

    fn take_result(&mut self, finished: Result<Finished, JoinError>) -> Result<()> {
        let Finished { payment, first_event, round } =
            finished.map_err(|_| Error::interrupted())?;
        let Round { delivered, failure } = round?;
        let lane = if first_event.is_some() { Lane::First } else { Lane::Retry };
        self.pending.finish(payment, first_event);
        self.pace.end(lane, delivered, failure.as_ref());
        if delivered > 0 || failure.is_some() {
            self.progress.note(failure.as_ref());
        }
        Ok(())
    }
}
