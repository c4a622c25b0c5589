//! Wakes the tasks that wait for one payment to change. A payment's stream reads again only when it is
//! woken, so every commit that may have been written must wake it.

use std::collections::BTreeMap;
use std::pin::Pin;
use std::sync::{Arc, Mutex};

use tokio::sync::Notify;
use tokio::sync::futures::OwnedNotified;

use crate::domain::ids::PaymentId;
use crate::runtime::mutex::lock;

/// `Notify` wakes tasks in a fixed order. A `watch` channel would wake them in a random one, and
/// the simulation could not replay.
#[derive(Default)]
struct Subscription {
    changed: Arc<Notify>,
    waiters: usize,
}

#[derive(Clone, Default)]
pub(super) struct Waiters(Arc<Mutex<BTreeMap<PaymentId, Subscription>>>);

/// Is woken by every write after its creation, so create it before reading the payment.
pub(super) struct Waiter {
    waiters: Waiters,
    id: PaymentId,
    changed: Arc<Notify>,
    next_change: Pin<Box<OwnedNotified>>,
}

impl Waiters {
    pub(super) fn subscribe(&self, id: &PaymentId) -> Waiter {
        let mut all = lock(&self.0);
        let subscription = all.entry(id.clone()).or_default();
        subscription.waiters += 1;
        let changed = subscription.changed.clone();
        let next_change = Box::pin(changed.clone().notified_owned());
        Waiter { waiters: self.clone(), id: id.clone(), changed, next_change }
    }

    pub(super) fn is_empty(&self) -> bool {
        lock(&self.0).is_empty()
    }

    pub(super) fn wake_all(&self) {
        lock(&self.0).values().for_each(|subscription| subscription.changed.notify_waiters());
    }

    pub(super) fn wake(&self, id: &PaymentId) {
        if let Some(subscription) = lock(&self.0).get(id) {
            subscription.changed.notify_waiters();
        }
    }
}

impl Waiter {
    /// Returns once the payment has been written since this last returned.
    pub(super) async fn changed(&mut self) {
        self.next_change.as_mut().await;
        self.next_change.set(self.changed.clone().notified_owned());
    }
}

impl Drop for Waiter {
    fn drop(&mut self) {
        let mut all = lock(&self.waiters.0);
        match all.get_mut(&self.id) {
            Some(Subscription { waiters: count @ 2.., .. }) => *count -= 1,
            _ => _ = all.remove(&self.id),
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn a_write_before_the_wait_begins_wakes_only_that_payments_waiters_and_only_once() {
        let waiters = Waiters::default();
        let [id, other_id] = [1, 2].map(|tick| PaymentId::new(tick, 0));
        let mut all = [&id, &id, &other_id].map(|id| waiters.subscribe(id));
        let mut woken = || all.each_mut().map(|waiter| waiter.changed().now_or_never().is_some());
        waiters.wake(&id);
        assert_eq!(woken(), [true, true, false]);
        assert_eq!(woken(), [false, false, false]);
        drop(all);
        assert!(waiters.is_empty());
    }
}
