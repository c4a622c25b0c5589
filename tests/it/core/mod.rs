//! The guarantees and the API, whatever the provider.

pub(crate) mod backup;
mod configuration;
mod demo;
pub(crate) mod formats;
mod fuzz;
mod idempotency;
mod input;
mod layout;
mod listing;
mod released;
mod sandbox;
mod stalls;
mod storage;
mod streams;
mod sums;
mod syncs;
mod upgrade;
mod validation;
