//! Several replicas on PostgreSQL. These run under `tests/with-postgres`.

mod database;
mod failover;
mod guarantees;
mod network;
mod set_ups;
mod upgrade;

use tillway::v1::payment_service_client::PaymentServiceClient;
use tonic::transport::Channel;

use crate::harness::*;

pub(crate) struct Replica {
    pub(crate) process: Process,
    pub(crate) addresses: Addresses,
    pub(crate) api: PaymentServiceClient<Channel>,
}

/// A further service on the rig's store.
pub(crate) async fn replica(rig: &Rig) -> Replica {
    let addresses = Addresses::free();
    let process = Process::start(rig.service_command(&addresses), &rig.path("service.log")).await;
    Replica { process, api: PaymentServiceClient::new(addresses.channel()), addresses }
}

async fn pair() -> (Rig, Replica) {
    let mut rig = Rig::stopped().await;
    let other = start_pair(&mut rig, &database().await).await;
    (rig, other)
}

/// Starts the rig's service and a second one. They share a public URL, as replicas behind a load
/// balancer do, since it is part of every payment.
async fn start_pair(rig: &mut Rig, store: &str) -> Replica {
    let public_url = format!("http://{}", rig.addresses.http);
    rig.configure(&format!("store = '{store}'\npublic_url = '{public_url}'"));
    rig.start().await;
    replica(rig).await
}
