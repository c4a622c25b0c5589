//! Webhooks: what they say, how they are delivered and retried, and the operator's commands.

mod commands;
mod delivery;
mod inspection;
pub(crate) mod receiver;
mod retries;
mod types;

use tonic::transport::Channel;
use v1::webhook_service_client::WebhookServiceClient;

use self::receiver::{Answer, Delivery, OK, Receiver, SECRET};
use crate::harness::*;

/// A table `[webhooks.NAME]` whose URL has the path `/NAME`.
pub(crate) fn endpoint(name: &str, origin: &str, settings: &str) -> String {
    format!("[webhooks.{name}]\nurl = '{origin}/{name}'\nsecret = '{SECRET}'\n{settings}\n")
}

/// A service with the endpoint `shop`.
async fn rig_with(settings: &str) -> (Rig, Receiver) {
    let receiver = Receiver::new();
    (Rig::with(&endpoint("shop", &receiver.listen(), settings)).await, receiver)
}

fn webhooks(rig: &Rig) -> WebhookServiceClient<Channel> {
    WebhookServiceClient::new(rig.channel())
}

/// Waits until the first endpoint is as wanted.
pub(crate) async fn until_endpoint(
    rig: &Rig,
    is_wanted: impl Fn(&v1::WebhookEndpoint) -> bool,
) -> v1::WebhookEndpoint {
    eventually("the endpoint's state", async || {
        let reply = webhooks(rig).list_webhook_endpoints(v1::ListWebhookEndpointsRequest {}).await;
        reply.unwrap().into_inner().endpoints.into_iter().next().filter(&is_wanted)
    })
    .await
}
