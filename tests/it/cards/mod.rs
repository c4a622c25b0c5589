//! The Payneteasy adapter.

mod callbacks;
mod dangers;
mod lifecycle;
mod requests;
mod vectors;

use crate::harness::*;

const SALE: &str = "POST /v2/sale/";
pub(crate) const STATUS: &str = "POST /v2/status/";
pub(crate) const CAPTURE: &str = "POST /v2/capture/";
pub(crate) const RETURN: &str = "POST /v2/return/";

fn control_key(rig: &Rig) -> String {
    rig.config()["accounts"]["payneteasy"]["control_key"].as_str().unwrap().to_owned()
}

/// By AWS-LC.
fn sha1(text: &str) -> String {
    use aws_lc_rs::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};
    hex::encode(digest(&SHA1_FOR_LEGACY_USE_ONLY, text.as_bytes()))
}
