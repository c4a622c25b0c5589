//! Tillway is one gRPC service for cash, card, SMS and wallet payments, in which retrying a request
//! after a timeout or a crash does not move money twice.
//!
//! This crate holds the service, which the `tillway` command runs, and in [`v1`] its generated
//! client.

#![warn(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod api;
mod cli;
mod config;
mod domain;
mod engine;
mod providers;
mod runtime;
mod sandbox;
mod service;
mod settings;
mod store;
mod telemetry;
#[cfg(feature = "test-support")]
#[doc(hidden)]
pub mod testing;
pub mod v1;

pub use cli::run_cli;
