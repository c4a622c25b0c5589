//! Security, limits, health, telemetry and the operator's commands.

mod access;
mod account_health;
mod commands;
pub(crate) mod health;
mod limits;
mod proxies;
mod reload;
mod slips;
mod telemetry;
mod tls;

use crate::harness::*;

/// A caller whose token is its name. The hash is AWS-LC's.
pub(crate) fn caller(name: &str, settings: &str) -> String {
    let hash = aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, name.as_bytes());
    format!("[callers.{name}]\ntoken_sha256 = '{}'\n{settings}\n", hex::encode(hash))
}

pub(crate) fn with_token<T>(token: &str, message: T) -> tonic::Request<T> {
    let mut request = tonic::Request::new(message);
    request.metadata_mut().insert("authorization", format!("Bearer {token}").parse().unwrap());
    request
}
