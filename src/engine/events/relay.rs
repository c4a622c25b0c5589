//! Wakes this replica's waiters for the changes that other replicas make.

use crate::engine::parts::Parts;
use crate::engine::waiters::Waiters;
use crate::store::tables::events::EventLog;

/// A replica that is more events behind than this wakes every waiter instead of reading them.
const MAX_RELAYED: usize = 10_000;

pub(in crate::engine) fn relay_other_replicas(parts: &Parts) -> impl Future<Output = ()> + use<> {
    let relaying = relay(EventLog::new(&parts.records), parts.waiters.clone());
    let tasks = parts.tasks.clone();
    async move { _ = tasks.until_stopped(relaying).await }
}

async fn relay(log: EventLog, waiters: Waiters) {
    let mut head = log.head();
    let mut relayed = *head.borrow();
    while let Ok(newest) = head.wait_for(|&newest| newest > relayed).await.map(|newest| *newest) {
        let missed = usize::try_from(newest - relayed).unwrap_or(usize::MAX);
        if missed > MAX_RELAYED {
            waiters.wake_all();
        } else if !waiters.is_empty() {
            match log.after(relayed, missed).await {
                Ok(events) => events.iter().for_each(|(_, event)| match event {
                    Some(event) => waiters.wake(&event.payment),
                    None => waiters.wake_all(),
                }),
                Err(_) => waiters.wake_all(),
            }
        }
        relayed = newest;
    }
}
