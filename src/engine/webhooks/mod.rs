//! Webhooks: their delivery from the event log, and the operators' use cases.

mod attempt;
mod courier;
mod deliveries;
mod delivery;
mod endpoint;
mod id;
mod overview;
mod pace;
mod pending;
mod progress;
mod replay;
mod retries;
mod secret;
mod sender;
mod state;

pub(crate) use self::courier::{RenderBody, WebhookContent};
pub(crate) use self::deliveries::{DeliveryState, WebhookDelivery};
pub(super) use self::delivery::Delivery;
pub(crate) use self::endpoint::EndpointConfig;
pub(crate) use self::id::WebhookId;
pub(crate) use self::overview::{EndpointState, EndpointStatus, Overview, Undelivered};
pub(crate) use self::replay::{Changed, Replay, Selection};
pub(crate) use self::secret::WebhookSecret;
use super::parts::Parts;

/// The operators' use cases.
pub(crate) struct Webhooks {
    pub(crate) overview: Overview,
    pub(crate) replay: Replay,
}

impl Webhooks {
    pub(super) fn new(parts: &Parts, delivery: &Delivery) -> Self {
        Self { overview: Overview(delivery.clone()), replay: Replay::new(parts, delivery.clone()) }
    }
}
