//! All tests, in one binary. Most drive the real `tillway` processes over gRPC and judge them by
//! the simulators' ledger.

mod campaign;
mod cards;
mod cash;
mod core;
mod harness;
mod operation;
mod replicas;
mod wallet;
