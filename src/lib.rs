//! Tillway is one gRPC service for cash, card, SMS and wallet payments, in which a retry, timeout
//! or crash never moves money twice and never loses a payment.
//!
//! This crate holds the service, which the `tillway` command runs, and in [`v1`] its generated
//! client.

#![warn(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod api;
mod cli;
mod config;
mod domain;
mod engine;
#[cfg(feature = "test-support")]
#[doc(hidden)]
pub mod fuzz;
mod providers;
mod runtime;
mod sandbox;
mod service;
mod settings;
mod store;
mod telemetry;
pub mod v1;

pub use cli::run_cli;
