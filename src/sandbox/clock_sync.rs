//! The sandbox's side of keeping services in step with its clock and its store faults.
//!
//! Each service long-polls `/control/service`. A control call that moves the clock or changes the
//! faults answers only after every service has applied the change.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::sync::watch;
use tokio::time::timeout;

use super::faults::{Fault, Faults};
use crate::runtime::clock::Clock;

/// How long a poll is held open when nothing has changed.
pub(super) const LONG_POLL: Duration = Duration::from_secs(10);
/// A service that takes longer than this to apply a change counts as paused or gone.
const APPLY_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Serialize, Deserialize)]
pub(super) struct SyncRequest {
    /// A random number that tells one service from another.
    pub(super) service: u64,
    /// The revision that the service has applied, or 0 if it has just started.
    pub(super) seen: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SyncUpdate {
    /// Starts at 1, and rises with each change to the clock or the faults.
    #[serde(rename = "edition")]
    pub(super) revision: u64,
    /// How far the sandbox has advanced its clock.
    pub(super) ahead_millis: i64,
    /// How often the faults have been cleared.
    #[serde(rename = "clearings")]
    pub(super) clear_count: u64,
    /// New faults for the service to inject into its store.
    pub(super) faults: Vec<Fault>,
}

pub(super) struct ClockSync {
    clock: Clock,
    faults: Arc<Faults>,
    revision: watch::Sender<u64>,
    /// The revision that each service has applied.
    applied: watch::Sender<BTreeMap<u64, u64>>,
}

impl ClockSync {
    pub(super) fn new(clock: Clock, faults: Arc<Faults>) -> Self {
        Self { clock, faults, revision: watch::Sender::new(1), applied: watch::Sender::default() }
    }

    /// Tells the services of a change, and waits for them to apply it. A service that is too slow
    /// is forgotten until it polls again.
    pub(super) async fn publish(&self) {
        self.revision.send_modify(|revision| *revision += 1);
        let revision = *self.revision.borrow();
        let mut applied = self.applied.subscribe();
        let all_applied = applied.wait_for(|all| all.values().all(|&seen| seen >= revision));
        if timeout(APPLY_TIMEOUT, all_applied).await.is_err() {
            self.applied.send_modify(|all| all.retain(|_, seen| *seen >= revision));
        }
    }

    /// Answers a service as soon as it is out of date, or else after [`LONG_POLL`].
    pub(super) async fn poll(&self, SyncRequest { service, seen }: SyncRequest) -> SyncUpdate {
        self.applied.send_modify(|all| _ = all.insert(service, seen));
        let mut guard = DisconnectGuard { applied: &self.applied, service: Some(service) };
        let mut revisions = self.revision.subscribe();
        _ = timeout(LONG_POLL, revisions.wait_for(|&revision| revision != seen)).await;
        guard.service = None;
        let revision = *self.revision.borrow();
        let (clear_count, faults) = self.faults.for_service();
        SyncUpdate { revision, ahead_millis: self.clock.ahead_millis(), clear_count, faults }
    }
}

/// Forgets a service that disconnects while its poll is held open.
struct DisconnectGuard<'a> {
    applied: &'a watch::Sender<BTreeMap<u64, u64>>,
    /// `None` once the poll has been answered.
    service: Option<u64>,
}

impl Drop for DisconnectGuard<'_> {
    fn drop(&mut self) {
        if let Some(service) = self.service {
            self.applied.send_modify(|all| _ = all.remove(&service));
        }
    }
}
