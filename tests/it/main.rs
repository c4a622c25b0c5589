//! All tests, in one binary. Most drive the real `tillway` processes over gRPC and judge them by
//! the simulators' ledger.

// The crate keeps these private. Property tests and the store's contract need them directly.
#[allow(dead_code)]
#[path = "../../src/domain/mod.rs"]
mod domain;
#[allow(dead_code, unused_imports)]
#[path = "../../src/runtime/mod.rs"]
mod runtime;
#[allow(dead_code)]
#[path = "../../src/telemetry"]
mod telemetry {
    pub(crate) mod metrics;
}
#[allow(dead_code, unused_imports)]
#[path = "../../src/store/mod.rs"]
mod store;

mod campaign;
mod cards;
mod cash;
mod core;
mod harness;
mod operation;
mod replicas;
mod wallet;
