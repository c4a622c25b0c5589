//! The guarantees and the API, whatever the provider.

mod backup;
mod blocks;
mod configuration;
mod formats;
mod fuzz;
mod idempotency;
mod listing;
mod sandbox;
pub(crate) mod storage;
mod streams;
mod sums;
mod syncs;
mod transition;
mod validation;
