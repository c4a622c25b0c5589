//! Looks up one account's payments when they are due. Each account has a poller of its own, so a
//! provider that hangs holds up no other.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::Notify;

use super::queued::load_queued;
use crate::engine::accounts::Account;
use crate::engine::dispatch::{Dispatcher, schedule};
use crate::engine::error::Result;
use crate::engine::parts::Parts;
use crate::engine::reader::PaymentReader;
use crate::engine::tasks::Tasks;
use crate::runtime::clock::Clock;
use crate::runtime::mutex::lock;
use crate::store::tables::queues::{QueueEntry, Queues};

const TICK: Duration = Duration::from_millis(200);
const MAX_POLLS_IN_FLIGHT: usize = 32;

pub(in crate::engine) struct Poller {
    account: Arc<Account>,
    queues: Queues,
    reader: PaymentReader,
    dispatcher: Arc<Dispatcher>,
    tasks: Arc<Tasks>,
    clock: Clock,
    in_flight: Mutex<BTreeSet<QueueEntry>>,
    poll_ended: Notify,
}

/// Keeps an entry among those in flight until its poll ends, even by a panic.
struct PollInFlight {
    poller: Arc<Poller>,
    entry: QueueEntry,
}

impl Drop for PollInFlight {
    fn drop(&mut self) {
        lock(&self.poller.in_flight).remove(&self.entry);
    }
}

impl Poller {
    pub(in crate::engine) fn new(parts: &Parts, account: Arc<Account>) -> Self {
        Self {
            account,
            queues: Queues::new(&parts.records),
            reader: parts.reader.clone(),
            dispatcher: parts.dispatcher.clone(),
            tasks: parts.tasks.clone(),
            clock: parts.clock.clone(),
            in_flight: Mutex::default(),
            poll_ended: Notify::new(),
        }
    }

    pub(in crate::engine) async fn run(self: Arc<Self>) {
        while !self.tasks.is_stopping() {
            // An error was logged where it arose, and the next round tries again.
            if self.start_due_polls().await.unwrap_or(false) {
                let room = tokio::time::timeout(TICK, self.poll_ended.notified());
                self.tasks.until_stopped(room).await;
            } else {
                self.tasks.until_stopped(tokio::time::sleep(TICK)).await;
            }
        }
    }

    /// True if more is due, but must wait until a poll in flight has ended.
    async fn start_due_polls(self: &Arc<Self>) -> Result<bool> {
        if !self.tasks.is_ready() {
            return Ok(false);
        }
        let due = self.queues.due(&self.account.name, self.clock.now(), 2 * MAX_POLLS_IN_FLIGHT);
        for entry in due.await? {
            let mut in_flight = lock(&self.in_flight);
            if in_flight.len() >= MAX_POLLS_IN_FLIGHT {
                return Ok(true);
            }
            if in_flight.contains(&entry) {
                continue;
            }
            if !self.account.poll_limit.try_take() {
                break;
            }
            in_flight.insert(entry.clone());
            drop(in_flight);
            let poll = PollInFlight { poller: self.clone(), entry };
            self.tasks.spawn(async move {
                if poll.poller.poll(&poll.entry).await.is_ok() {
                    poll.poller.poll_ended.notify_one();
                }
            });
        }
        Ok(false)
    }

    async fn poll(&self, entry: &QueueEntry) -> Result<()> {
        let loaded = load_queued(&self.queues, &self.reader, entry, self.clock.now()).await?;
        let Some(stored) = loaded else { return Ok(()) };
        let due = stored.value.dispatch.due;
        if due.is_none() || due != entry.time() {
            self.queues.remove_stale(entry, &stored).await?;
        }
        if due.is_none_or(|due| due > self.clock.now()) {
            return Ok(());
        }
        let Some(mut guard) = self.dispatcher.try_acquire(&stored).await? else { return Ok(()) };
        // A payment can also be due only because one of its timeouts has run out.
        let needs_lookup = schedule::provider_may_know_more(guard.record());
        let found = if needs_lookup { guard.look_up(&[], None).await.ok() } else { None };
        guard.finish(found, None).await.map(drop)
    }
}
