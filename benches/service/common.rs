//! What the benchmark and its peer processes both use.

/// The merchant id of the Paysafecash accounts.
pub(crate) const MERCHANT_ID: &str = "1000000001";

pub(crate) fn http_client() -> reqwest::Client {
    _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    reqwest::Client::builder().no_proxy().build().unwrap()
}
