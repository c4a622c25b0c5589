//! The guarantees and the API, whatever the provider.

mod configuration;
mod idempotency;
mod listing;
mod sandbox;
mod storage;
mod streams;
mod sums;
mod transition;
mod validation;
