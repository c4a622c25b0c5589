//! Events, and the signed webhooks that carry them.

use aws_lc_rs::hmac;
use serde_json::{Value, json};

use super::account::{ACCOUNT, API_VERSION, WEBHOOK_SECRET};
use super::errors::ApiError;
use super::objects::render;
use super::params::Params;
use super::state::StripeState;
use crate::domain::time::{MINUTE, Timestamp};
use crate::sandbox::notifier::OutgoingNotification;

/// The pauses double from one minute, so the last of these comes after almost three days.
const RETRIES: u32 = 12;

/// Sends an event that shows the object with this id as it is now.
pub(super) fn announce(state: &StripeState, event_type: &str, id: &str) {
    if !state.enabled_events.iter().any(|enabled| enabled == "*" || enabled == event_type) {
        return;
    }
    let event = json!({
        "id": state.new_id("evt"), "object": "event", "type": event_type, "created": state.seconds(),
        "api_version": API_VERSION, "livemode": false, "pending_webhooks": 1,
        "request": { "id": null, "idempotency_key": state.running_key },
        "data": { "object": render(state, id) },
    });
    state.world.notifier.enqueue(OutgoingNotification {
        account: ACCOUNT,
        provider_payment_id: state.payment_id(id).unwrap_or(id).to_owned(),
        method: "POST",
        url: state.webhook_url.clone(),
        headers: [("Content-Type", "application/json; charset=utf-8".to_owned())].into(),
        body: event.to_string(),
        retries: (0..RETRIES).map(|retry| MINUTE * (1 << retry)).collect(),
        signer: Some(|body, now| ("Stripe-Signature", signature(WEBHOOK_SECRET, body, now))),
    });
}

fn signature(secret: &str, body: &str, now: Timestamp) -> String {
    let seconds = now.millis() / 1000;
    let key = hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes());
    let tag = hmac::sign(&key, format!("{seconds}.{body}").as_bytes());
    format!("t={seconds},v1={}", hex::encode(tag))
}

/// The account has one endpoint, so a new one replaces it.
pub(super) fn set_endpoint(state: &mut StripeState, params: &Params) -> Result<Value, ApiError> {
    let url = params.require("url")?;
    if !url::Url::parse(url).is_ok_and(|url| state.world.notifier.may_reach(&url)) {
        return Err(ApiError::invalid("url", "The sandbox sends webhooks only to this machine."));
    }
    state.webhook_url = url.to_owned();
    state.enabled_events = params.items("enabled_events[]").map(str::to_owned).collect();
    if state.enabled_events.is_empty() {
        state.enabled_events.push("*".to_owned());
    }
    Ok(json!({
        "id": state.new_id("we"), "object": "webhook_endpoint", "created": state.seconds(),
        "livemode": false, "metadata": {}, "status": "enabled", "url": url,
        "enabled_events": state.enabled_events, "secret": WEBHOOK_SECRET,
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn signature_equals_that_of_the_official_sdk() {
        let body = r#"{"id":"evt_1","object":"event","type":"payment_intent.succeeded"}"#;
        assert_eq!(
            signature("whsec_example", body, Timestamp::from_millis(1_800_000_000_999)),
            "t=1800000000,v1=e3aaa6069cadbde4c94440a02522cf47100cbcbff65554485219511ce38ca43c"
        );
    }
}
