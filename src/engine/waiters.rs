//! Wakes those who wait on one payment, and nobody else. Only promptness depends on this.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use tokio::sync::watch;

use crate::domain::ids::PaymentId;
use crate::sync::lock;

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

    pub(super) fn wake(&self, id: &PaymentId) {
        if let Some((sender, _)) = lock(&self.0).get(id) {
            sender.send_replace(());
        }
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
