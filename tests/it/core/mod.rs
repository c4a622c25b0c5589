//! The guarantees and the API, whatever the provider.

mod backup;
mod configuration;
mod formats;
mod fuzz;
mod idempotency;
mod layout;
mod listing;
mod sandbox;
mod storage;
mod streams;
mod sums;
mod syncs;
mod upgrade;
mod validation;
