//! Looks up one account's payments when they are due. Each account has a poller of its own, so a
//! provider that hangs holds up no other. Each priority has its own queue and its own places for
//! polls in flight, so no backlog of a lower priority delays a higher one.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::Notify;

use super::orphans::MAX_COUNT;
use super::queued::load_queued;
use crate::domain::time::{MINUTE, Timestamp};
use crate::engine::accounts::Account;
use crate::engine::dispatch::{Dispatcher, schedule};
use crate::engine::error::Result;
use crate::engine::parts::Parts;
use crate::engine::reader::PaymentReader;
use crate::engine::tasks::Tasks;
use crate::runtime::clock::Clock;
use crate::runtime::mutex::lock;
use crate::runtime::replica_count::ReplicaCount;
use crate::store::Change;
use crate::store::payment_record::{PaymentRecord, Priority};
use crate::store::records::Stored;
use crate::store::tables::queues::{QueueEntry, Queues};

const TICK: Duration = Duration::from_millis(200);
/// The most entries that one read of a queue brings, besides those in flight.
const PAGE: usize = 64;
/// How long a poller that has met another provider's payment leaves due entries to other replicas.
const HEAD_START: Duration = Duration::from_secs(5);

/// With a provider that takes half a second, the urgent places last for 500 look-ups a second.
fn max_in_flight(priority: Priority) -> usize {
    match priority {
        Priority::Urgent => 256,
        Priority::Deadline => 64,
        Priority::Routine => 32,
    }
}

pub(in crate::engine) struct Poller {
    account: Arc<Account>,
    queues: Queues,
    reader: PaymentReader,
    dispatcher: Arc<Dispatcher>,
    tasks: Arc<Tasks>,
    clock: Clock,
    replicas: ReplicaCount,
    in_flight: Mutex<BTreeSet<(Priority, QueueEntry)>>,
    poll_ended: Notify,
}

/// Keeps an entry among those in flight until its poll ends, even by a panic.
struct PollInFlight {
    poller: Arc<Poller>,
    place: (Priority, QueueEntry),
}

impl Drop for PollInFlight {
    fn drop(&mut self) {
        lock(&self.poller.in_flight).remove(&self.place);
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
            replicas: parts.replicas.clone(),
            in_flight: Mutex::default(),
            poll_ended: Notify::new(),
        }
    }

    pub(in crate::engine) async fn run(self: Arc<Self>) {
        while !self.tasks.is_stopping() && !self.account.retired.is_cancelled() {
            // An error was logged where it arose, and the next round tries again.
            if self.start_due_polls().await.unwrap_or(false) {
                let room = tokio::time::timeout(TICK, self.poll_ended.notified());
                self.tasks.until_stopped(room).await;
            } else {
                self.tasks.until_stopped(tokio::time::sleep(TICK)).await;
            }
        }
    }

    /// True if more is due, and can begin once a poll in flight has ended.
    async fn start_due_polls(self: &Arc<Self>) -> Result<bool> {
        let mut has_more = false;
        for priority in Priority::ALL.into_iter().filter(|_| self.tasks.is_ready()) {
            for name in self.account.names() {
                has_more |= self.start_from_queue(name, priority).await?;
            }
        }
        Ok(has_more)
    }

    async fn start_from_queue(self: &Arc<Self>, name: &str, priority: Priority) -> Result<bool> {
        let limit = self.account.poll_limit(priority);
        let running = lock(&self.in_flight).iter().filter(|(of, _)| *of == priority).count();
        let room = max_in_flight(priority).saturating_sub(running).min(PAGE);
        let allowed = room.min(limit.room());
        if allowed == 0 || (priority == Priority::Deadline && !self.clock.is_trusted()) {
            return Ok(room == 0);
        }
        let mut started = 0;
        for entry in
            self.queues.take_due(name, priority, self.latest_due(), allowed, running).await?
        {
            let place = (priority, entry);
            if lock(&self.in_flight).contains(&place) {
                continue;
            }
            if started == room || !limit.try_take() {
                break;
            }
            started += 1;
            lock(&self.in_flight).insert(place.clone());
            let poll = PollInFlight { poller: self.clone(), place };
            self.tasks.spawn(async move {
                let poller = poll.poller.clone();
                let polled = poller.poll(priority, &poll.place.1).await;
                drop(poll);
                if polled.is_ok() {
                    poller.poll_ended.notify_one();
                }
            });
        }
        Ok(started == room)
    }

    /// The latest due time that this poller takes. If its account cannot follow some of the payments
    /// in its queues, another replica may still have the right account, and must get them first.
    fn latest_due(&self) -> Timestamp {
        let gives_way = self.replicas.get() > 1 && !lock(&self.account.foreign_payments).is_empty();
        if gives_way { self.clock.now() - HEAD_START } else { self.clock.now() }
    }

    async fn poll(&self, priority: Priority, entry: &QueueEntry) -> Result<()> {
        let loaded = load_queued(&self.queues, &self.reader, entry, self.clock.now()).await?;
        let Some(stored) = loaded else { return Ok(()) };
        let due = stored.value.dispatch.due_in(priority);
        if due.is_none() || due != entry.time() {
            self.queues.remove_stale(entry, &stored).await?;
        }
        // The payment may have failed over since its entry was read. Another poller has it then.
        let has_moved = !self.account.has_name(&stored.value.payment().account);
        if has_moved || due.is_none_or(|due| due > self.clock.now()) {
            return Ok(());
        }
        if !self.account.owns(&stored.value) {
            return self.put_off_foreign(&stored).await;
        }
        let Some(mut guard) = self.dispatcher.try_acquire(&stored).await? else { return Ok(()) };
        // A payment can also be due only because one of its timeouts has run out.
        let needs_lookup = schedule::needs_lookup(guard.record(), priority);
        let found = if needs_lookup { guard.look_up().await.ok() } else { None };
        guard.finish(found, None).await.map(drop)
    }

    /// Another provider's payment must neither block the queue, nor lose its place in it.
    async fn put_off_foreign(&self, stored: &Stored<PaymentRecord>) -> Result<()> {
        let id = &stored.value.payment().id;
        let is_new = {
            let mut foreign = lock(&self.account.foreign_payments);
            foreign.len() < MAX_COUNT && foreign.insert(id.clone())
        };
        if is_new {
            tracing::error!(
                account = self.account.name,
                payment = %id,
                "an open payment was made at another provider than its account has now, and is not \
                 followed: give this name back to the earlier account"
            );
        }
        let mut record = stored.value.clone();
        record.dispatch.leave_queues();
        record.dispatch.due = Some(self.clock.now() + MINUTE);
        self.dispatcher.writer.save(Some(stored), record, Change::default()).await.map(drop)
    }
}
