//! The descriptors of the protos, with their comments.

use std::sync::LazyLock;

use prost_reflect::DescriptorPool;

pub(crate) const DESCRIPTOR: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptor.bin"));

pub(crate) static POOL: LazyLock<DescriptorPool> =
    LazyLock::new(|| DescriptorPool::decode(DESCRIPTOR).unwrap_or_default());
