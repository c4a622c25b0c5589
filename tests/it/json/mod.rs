//! JSON, the Connect protocol and gRPC-Web on the gRPC listener.

mod access;
mod browsers;
mod client;
mod console;
mod errors;
mod fuzz;
mod idempotency;
mod input;
mod limits;
mod openapi;
mod protocols;
mod streams;

use prost_reflect::{DescriptorPool, MethodDescriptor};

use self::client::*;
use crate::harness::*;

const CREATE: &str = "/tillway.v1.PaymentService/CreatePayment";
const LIST: &str = "/tillway.v1.PaymentService/ListPayments";
const WATCH: &str = "/tillway.v1.PaymentService/WatchEvents";
const RECONCILE: &str = "/tillway.v1.ReconciliationService/Reconcile";

fn descriptors() -> DescriptorPool {
    let encoded = include_bytes!(concat!(env!("OUT_DIR"), "/descriptor.bin"));
    DescriptorPool::decode(&encoded[..]).unwrap()
}

/// Every RPC in the protos, with its path.
fn rpcs() -> Vec<(String, MethodDescriptor)> {
    let mut all = Vec::new();
    for service in descriptors().services() {
        let path =
            |method: &MethodDescriptor| format!("/{}/{}", service.full_name(), method.name());
        all.extend(service.methods().map(|method| (path(&method), method)));
    }
    all
}

/// The same request as [`cash`], with `key` as its idempotency key.
fn cash_json(key: &str, minor_units: i64) -> Value {
    json!({
        "idempotency_key": key,
        "amount": { "minor_units": minor_units, "currency": "EUR" },
        "cash_barcode": { "country": "AT" },
    })
}
