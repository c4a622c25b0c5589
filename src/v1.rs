//! The messages and clients of the `tillway.v1` API, generated from `proto/`.
//!
//! Messages gain fields over time, so build them with `..Default::default()` and match them
//! with `..`.

#![allow(
    missing_docs,
    reason = "tonic's modules have none; `buf lint` checks the protos' comments"
)]
#![allow(clippy::large_enum_variant, reason = "generated")]

tonic::include_proto!("tillway.v1");

macro_rules! blank_debug {
    ($($message:ident),*) => {$(
        impl std::fmt::Debug for $message {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($message)).finish_non_exhaustive()
            }
        }
    )*};
}

blank_debug!(Card, ReconcileRequest, SavedCard, WalletCode, Verification, WalletToken);
