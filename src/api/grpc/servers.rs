//! The server traits and services that are generated from the protos.

#![allow(unreachable_pub, reason = "generated")]

include!(concat!(env!("OUT_DIR"), "/servers/tillway.v1.rs"));
