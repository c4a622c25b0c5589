//! Wakes those who wait on one payment, and nobody else. Only promptness depends on this.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use tokio::sync::watch;

use super::Engine;
use crate::domain::ids::PaymentId;
use crate::runtime::mutex::lock;

/// A replica that is further behind wakes everyone instead.
const MAX_RELAYED: usize = 10_000;

/// A payment's bell, and how many listen for it.
type Bell = (watch::Sender<()>, usize);

#[derive(Clone, Default)]
pub(super) struct Waiters(Arc<Mutex<HashMap<PaymentId, Bell>>>);

/// Hears of every write after its creation, so make it before reading.
pub(super) struct Waiter {
    waiters: Waiters,
    id: PaymentId,
    changes: watch::Receiver<()>,
}

impl Waiters {
    pub(super) fn on(&self, id: &PaymentId) -> Waiter {
        let mut all = lock(&self.0);
        let (sender, count) = all.entry(id.clone()).or_default();
        *count += 1;
        Waiter { waiters: self.clone(), id: id.clone(), changes: sender.subscribe() }
    }

    fn is_empty(&self) -> bool {
        lock(&self.0).is_empty()
    }

    fn wake_all(&self) {
        lock(&self.0).values().for_each(|(sender, _)| sender.send_replace(()));
    }

    pub(super) fn wake(&self, id: &PaymentId) {
        if let Some((sender, _)) = lock(&self.0).get(id) {
            sender.send_replace(());
        }
    }
}

impl Engine {
    /// Wakes this replica's waiters for the changes that other replicas make.
    pub(super) async fn relay_changes(self: Arc<Self>) {
        let mut head = self.records.store.event_head();
        let mut relayed = *head.borrow();
        let relay = async {
            while let Ok(newest) =
                head.wait_for(|&newest| newest > relayed).await.map(|newest| *newest)
            {
                let missed = usize::try_from(newest - relayed).unwrap_or(usize::MAX);
                if missed > MAX_RELAYED {
                    self.waiters.wake_all();
                } else if !self.waiters.is_empty() {
                    match self.records.events(relayed, missed).await {
                        Ok(events) => {
                            events.iter().for_each(|(_, event)| self.waiters.wake(&event.payment))
                        }
                        Err(_) => self.waiters.wake_all(),
                    }
                }
                relayed = newest;
            }
        };
        self.stopping.run_until_cancelled(relay).await;
    }
}

impl Waiter {
    pub(super) async fn changed(&mut self) {
        // The sender stays in the map for as long as this waiter lives.
        _ = self.changes.changed().await;
    }
}

impl Drop for Waiter {
    fn drop(&mut self) {
        let mut all = lock(&self.waiters.0);
        match all.get_mut(&self.id) {
            Some((_, count @ 2..)) => *count -= 1,
            _ => _ = all.remove(&self.id),
        }
    }
}
