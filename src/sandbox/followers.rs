//! Keeps services in step with the sandbox: each asks for the clock and for faults of its own, and
//! a control call answers only once they all have its change.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::sync::watch;
use tokio::time::timeout;

use super::World;
use super::faults::Fault;

/// How long a service's question is held when there is no news.
pub(super) const HOLD: Duration = Duration::from_secs(10);
/// A service that takes longer to follow is paused or gone.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Serialize, Deserialize)]
pub(super) struct Question {
    pub(super) service: u64,
    /// The edition that the service has taken in; 0 at its start.
    pub(super) seen: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct News {
    pub(super) edition: u64,
    pub(super) ahead_millis: u64,
    /// How often the faults have been cleared.
    pub(super) clearings: u64,
    pub(super) faults: Vec<Fault>,
}

#[derive(Default)]
pub(super) struct Followers {
    changes: watch::Sender<u64>,
    seen: watch::Sender<BTreeMap<u64, u64>>,
}

/// Forgets a service that hangs up while its question is held.
struct Asking<'a>(&'a Followers, Option<u64>);

impl Drop for Asking<'_> {
    fn drop(&mut self) {
        if let Some(service) = self.1 {
            self.0.seen.send_modify(|seen| _ = seen.remove(&service));
        }
    }
}

impl Followers {
    pub(super) async fn announce(&self) {
        self.changes.send_modify(|changes| *changes += 1);
        let edition = *self.changes.borrow() + 1;
        let mut seen = self.seen.subscribe();
        let followed = seen.wait_for(|seen| seen.values().all(|&seen| seen >= edition));
        if timeout(PATIENCE, followed).await.is_err() {
            self.seen.send_modify(|seen| seen.retain(|_, seen| *seen >= edition));
        }
    }
}

impl World {
    pub(super) async fn news(&self, Question { service, seen }: Question) -> News {
        let followers = &self.followers;
        followers.seen.send_modify(|all| _ = all.insert(service, seen));
        let mut asking = Asking(followers, Some(service));
        let mut changes = followers.changes.subscribe();
        _ = timeout(HOLD, changes.wait_for(|changes| changes + 1 != seen)).await;
        asking.1 = None;
        let edition = *followers.changes.borrow() + 1;
        let (clearings, faults) = self.faults.for_service();
        News { edition, ahead_millis: self.clock.ahead_millis(), clearings, faults }
    }
}
