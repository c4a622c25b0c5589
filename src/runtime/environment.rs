//! The sources of everything that could differ between two runs.

use std::sync::Arc;

use super::clock::Clock;
use super::cpu_pool::CpuPool;
use super::net::client::SystemNetwork;
use super::net::http::Network;
use super::random::Random;
use super::replica_count::ReplicaCount;

/// The clock, randomness, network and CPU pool. The service uses the machine's own. The simulation
/// replaces all four, so that a run replays from its seed.
#[derive(Clone)]
pub(crate) struct Environment {
    pub(crate) clock: Clock,
    pub(crate) random: Random,
    pub(crate) cpu_pool: CpuPool,
    pub(crate) network: Arc<dyn Network>,
    /// The engine keeps it up to date.
    pub(crate) replicas: ReplicaCount,
}

impl Environment {
    pub(crate) fn system() -> Self {
        Self {
            clock: Clock::system(),
            random: Random::System,
            cpu_pool: CpuPool::Threads,
            network: Arc::new(SystemNetwork),
            replicas: ReplicaCount::default(),
        }
    }
}
