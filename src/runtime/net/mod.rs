//! Addresses, TLS, and outgoing HTTP.

pub(crate) mod address;
pub(crate) mod cause;
pub(crate) mod client;
mod client_verifier;
pub(crate) mod http;
pub(crate) mod server_verifier;
pub(crate) mod tls;
