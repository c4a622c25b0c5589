//! What this project's own tests need from inside the crate. Above all, that is the real service and
//! the simulators in one thread, with only the store, the network, the clock and randomness replaced.
//!
//! This module exists only with the feature `test-support`, and may change in any release.

mod cluster;
mod fuzz;
mod network;
mod process;
mod replica;
mod store;
mod targets;

pub use self::cluster::InProcessCluster;
pub use self::fuzz::fuzz;
pub use self::network::{Outage, SHOP_URL};
pub use self::replica::GrpcChannel;
pub use self::targets::{FUZZ_TARGETS, FuzzTarget};
pub use crate::store::backup::decrypted::decrypted_backup;

/// The name of every registered adapter, as an account's `provider` gives it.
pub fn provider_names() -> Vec<&'static str> {
    crate::providers::REGISTRY.iter().map(|provider| provider.name).collect()
}
