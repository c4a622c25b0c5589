//! What the benchmark and its peer processes both use.

use std::collections::HashMap;

use sha1::{Digest, Sha1};

/// The merchant id of the Paysafecash accounts.
pub(crate) const MERCHANT_ID: &str = "1000000001";
/// The control key of the Payneteasy account.
pub(crate) const CONTROL_KEY: &str = "control-key";

pub(crate) fn http_client() -> reqwest::Client {
    _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    reqwest::Client::builder().no_proxy().build().unwrap()
}

/// Payneteasy's signature of `values`.
pub(crate) fn control(values: &[&str]) -> String {
    hex::encode(Sha1::digest(values.concat() + CONTROL_KEY))
}

pub(crate) fn form(encoded: &[u8]) -> HashMap<String, String> {
    form_urlencoded::parse(encoded).into_owned().collect()
}
