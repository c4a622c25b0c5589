//! Authenticates a webhook. Webhooks come in any order and in the endpoint's own API version, so each
//! is only a reason to look its payment up.

use serde::Deserialize;

use super::settings::Settings;
use super::signing;
use super::state::State;
use super::wire::{self, Transaction};
use crate::domain::time::Timestamp;
use crate::domain::violation::excerpt;
use crate::providers::contract::{
    Notification, NotificationEvidence, PaymentView, Rejection, VerifiedNotification,
};
use crate::providers::loose::{Nested, Scalar};

/// The events that Tillway has a use for begin with one of these.
const USEFUL: [&str; 7] = [
    "payment_intent.",
    "setup_intent.",
    "checkout.session.",
    "refund.",
    "charge.refund",
    "charge.expired",
    "charge.dispute.",
];
/// If one of these matches no payment, money has moved that Tillway knows nothing of.
const MONEY_MOVED: [&str; 3] =
    ["payment_intent.succeeded", "refund.created", "charge.dispute.created"];

#[derive(Default, Deserialize)]
#[serde(default)]
struct Event {
    id: Scalar,
    #[serde(rename = "type")]
    kind: Scalar,
    data: Nested<EventData>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct EventData {
    object: Nested<Transaction>,
}

fn authenticate(
    settings: &Settings,
    request: &Notification,
    now: Timestamp,
) -> Result<(), Rejection> {
    let refuse = |why: &str| Rejection::Signature(why.to_owned());
    let header = request.headers.get("stripe-signature");
    let header = header.ok_or_else(|| refuse("the Stripe-Signature header is missing"))?;
    let signed = signing::verify(&settings.webhook_secrets, header, &request.body)
        .ok_or_else(|| refuse("the signature was not made with webhook_secret"))?;
    if now.since(signed) > settings.webhook_tolerance {
        return Err(refuse(
            "the signature is older than webhook_tolerance_minutes: check this machine's clock",
        ));
    }
    Ok(())
}

pub(super) fn read(
    settings: &Settings,
    request: &Notification,
    now: Timestamp,
) -> Result<VerifiedNotification, Rejection> {
    authenticate(settings, request, now)?;
    let event: Event = serde_json::from_slice(&request.body).unwrap_or_default();
    let identity = wire::id(&event.id)
        .ok_or_else(|| Rejection::Malformed("the body is not an event with an id".to_owned()))?;
    let kind = event.kind.as_str();
    let object = event.data.0.and_then(|data| data.object.0).unwrap_or_default();
    let is_useful =
        USEFUL.iter().any(|start| kind.starts_with(start)) && !kind.ends_with("_intent.created");
    // A session is known by its own id, and all else by its intent's.
    let intent = object.payment_intent.id().filter(|_| !kind.starts_with("checkout."));
    let subject = intent.or(wire::id(&object.id)).unwrap_or_default().to_owned();
    Ok(VerifiedNotification {
        event_type: excerpt(kind),
        provider_id: subject.clone(),
        identity: identity.to_owned(),
        payment: object.metadata.payment(),
        // A dispute, or a refund from the dashboard, has no metadata of ours.
        is_found_by_provider_id: true,
        is_kept_if_unmatched: MONEY_MOVED.contains(&kind),
        other_merchant: None,
        read: Box::new(move |view| {
            let cue = NotificationEvidence { evidence: Vec::new(), needs_lookup: is_useful };
            is_about(view, &subject).then_some(cue)
        }),
    })
}

/// Metadata can be copied to another intent, so the ids must agree as far as they are known.
fn is_about(view: &PaymentView<'_>, subject: &str) -> bool {
    view.state().is_ok_and(|state: State| state.has_id(subject) || state.intent.is_none())
}
