//! The Paysafecash adapter.

mod barcodes;
mod errors;
mod lifecycle;
mod links;
pub(crate) mod notifications;
mod wire;

const INITIATE: &str = "POST /v1/payments/";
const RETRIEVE: &str = "GET /v1/payments/";
