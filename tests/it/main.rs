//! The tests that use Tillway from outside, in one binary. They drive it over gRPC, as real
//! processes or in one thread, and judge it by the simulators' ledger.

mod audit;
mod campaign;
mod cards;
mod cash;
mod conformance;
mod core;
mod doctor;
mod finance;
mod harness;
mod json;
mod money;
mod operation;
mod payer;
mod reconciliation;
mod replicas;
mod routing;
mod simulation;
mod stripe;
mod support;
mod wallet;
mod webhooks;
mod workload;

/// The simulation runs the service in this process, so it gets the service's allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;
