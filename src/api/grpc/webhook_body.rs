//! The body of a webhook.

use serde_json::Value;

use super::reply::{self, Images};
use crate::api::json;
use crate::domain::occurrence::Subject;
use crate::engine::accounts::Accounts;
use crate::engine::webhooks::WebhookContent;

/// `data` is what the JSON API gives for the same payment.
pub(crate) fn render_webhook(
    accounts: &Accounts,
    content: WebhookContent,
) -> Result<Vec<u8>, String> {
    let WebhookContent { kind, time, subject, payment } = content;
    let subject = match subject.zip(payment.as_ref()) {
        Some((Subject::Operation(id), _)) => {
            format!(r#""operation_id":{},"#, Value::from(id.to_string()))
        }
        Some((Subject::Dispute(number), payment)) => {
            format!(r#""dispute_id":{},"#, Value::from(reply::dispute_id(&payment.id, number)))
        }
        None => String::new(),
    };
    let payment = payment.map(|payment| reply::payment(accounts, payment, Images::Omit));
    let data = json::from_message("Payment", &payment.unwrap_or_default())?;
    // The type and the time are our own plain text, which needs no escapes.
    Ok(format!(r#"{{"type":"{kind}","timestamp":"{time}",{subject}"data":{data}}}"#).into_bytes())
}
