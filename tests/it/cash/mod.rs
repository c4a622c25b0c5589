//! The Paysafecash adapter.

mod barcodes;
mod errors;
mod lifecycle;
mod links;
pub(crate) mod notifications;
mod refunds;
mod replies;
mod vendor_clients;
mod wire;

use crate::harness::{Rig, json};

const INITIATE: &str = "POST /v1/payments/";
const RETRIEVE: &str = "GET /v1/payments/";

/// Turns one of the simulator's quirks on, until the faults are cleared.
pub(crate) async fn quirk(rig: &Rig, name: &str) {
    let fault = json!({ "kind": "quirk", "account": "paysafecash", "name": name, "count": 1000 });
    rig.fault(fault).await;
}
