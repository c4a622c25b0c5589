//! The Payneteasy adapter.

mod account;
mod callbacks;
mod dangers;
mod lifecycle;
mod replies;
mod requests;
mod saved_cards;
mod simulator;
mod three_d_secure;
mod vectors;

use crate::harness::*;

const LOGIN: &str = "sandbox_merchant";
const SALE: &str = "POST /v2/sale/";
pub(crate) const STATUS: &str = "POST /v2/status/";
pub(crate) const CAPTURE: &str = "POST /v2/capture/";
pub(crate) const RETURN: &str = "POST /v2/return/";

fn control_key(rig: &Rig) -> String {
    rig.config()["accounts"]["payneteasy"]["control_key"].as_str().unwrap().to_owned()
}

/// Turns a quirk of the gateway on for every call whose path has `path`, until the faults are cleared.
pub(crate) async fn quirk(rig: &Rig, name: &str, path: &str) {
    let fault = json!({ "kind": "quirk", "account": "payneteasy", "name": name, "path": path, "count": 10_000 });
    rig.fault(fault).await;
}

type Fields = std::collections::BTreeMap<String, String>;

/// Calls the simulator as a merchant's own code would. `signed` is what stands before the control key.
async fn call_gateway(rig: &Rig, path: &str, body: &str, signed: &str) -> Fields {
    let control = sha1(&format!("{signed}{}", control_key(rig)));
    let request = rig
        .http
        .post(format!("http://{}/payneteasy/paynet/api/{path}/1001", rig.sandbox))
        .header("content-type", "application/x-www-form-urlencoded")
        .body(format!("{body}&login={LOGIN}&control={control}"));
    let reply = request.send().await.unwrap().text().await.unwrap().replace('\n', "");
    form_urlencoded::parse(reply.as_bytes()).into_owned().collect()
}

/// By AWS-LC.
fn sha1(text: &str) -> String {
    use aws_lc_rs::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};
    hex::encode(digest(&SHA1_FOR_LEGACY_USE_ONLY, text.as_bytes()))
}
