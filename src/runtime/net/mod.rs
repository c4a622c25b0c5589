//! Addresses, TLS, and outgoing HTTP.

pub(crate) mod address;
pub(crate) mod cause;
pub(crate) mod client;
pub(crate) mod http;
pub(crate) mod tls;
