//! The guarantees and the API, whatever the provider.

pub(crate) mod backup;
mod configuration;
mod idempotency;
mod listing;
mod sandbox;
pub(crate) mod storage;
mod streams;
mod sums;
mod transition;
mod validation;
