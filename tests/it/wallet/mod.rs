//! The Paysera adapter, `WalletService` and reservation codes.

mod codes;
mod connections;
mod payments;
mod vectors;

const TOKEN: &str = "POST /oauth/v1/token";
