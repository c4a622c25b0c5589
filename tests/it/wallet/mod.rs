//! The Paysera adapter, `WalletService` and reservation codes.

#[allow(dead_code)]
#[path = "../../../src/providers/paysera/code.rs"]
pub(crate) mod code;
mod codes;
mod connections;
mod payments;
#[path = "../../../src/providers/paysera/signing.rs"]
mod signing;
mod vectors;

const TOKEN: &str = "POST /oauth/v1/token";
