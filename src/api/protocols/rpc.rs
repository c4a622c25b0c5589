//! What translation needs to know of each RPC, worked out once from the descriptors.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use prost_reflect::{DescriptorPool, Kind, MessageDescriptor, MethodDescriptor};

use crate::api::json::POOL;

/// Our own RPCs and those of the health service, by path.
static RPCS: LazyLock<BTreeMap<String, Rpc>> = LazyLock::new(|| {
    let health = DescriptorPool::decode(tonic_health::pb::FILE_DESCRIPTOR_SET).unwrap_or_default();
    let mut rpcs = BTreeMap::new();
    for service in POOL.services().chain(health.services()) {
        rpcs.extend(service.methods().map(Rpc::new).map(|rpc| (rpc.path.clone(), rpc)));
    }
    rpcs
});

pub(crate) struct Rpc {
    /// Such as `/tillway.v1.PaymentService/Refund`.
    pub(crate) path: String,
    pub(crate) method: MethodDescriptor,
    pub(crate) input: MessageDescriptor,
    pub(crate) output: MessageDescriptor,
    /// The number of the request's field `idempotency_key`, if it has one.
    pub(crate) key_field: Option<u32>,
}

impl Rpc {
    fn new(method: MethodDescriptor) -> Self {
        let key = method.input().get_field_by_name("idempotency_key");
        Self {
            path: format!("/{}/{}", method.parent_service().full_name(), method.name()),
            input: method.input(),
            output: method.output(),
            key_field: key.filter(|key| key.kind() == Kind::String).map(|key| key.number()),
            method,
        }
    }

    pub(crate) fn at(path: &str) -> Option<&'static Self> {
        RPCS.get(path)
    }

    /// The RPCs of `tillway.v1`.
    pub(crate) fn own() -> impl Iterator<Item = &'static Self> {
        RPCS.values().filter(|rpc| rpc.path.starts_with("/tillway.v1."))
    }

    /// Whether it replies with a stream.
    pub(crate) fn is_stream(&self) -> bool {
        self.method.is_server_streaming()
    }
}
