//! The body of a webhook.

use super::reply::{self, Images};
use crate::api::json;
use crate::domain::occurrence::Subject;
use crate::engine::Caller;
use crate::engine::accounts::Accounts;
use crate::engine::payer_links::PayerLinks;
use crate::engine::webhooks::WebhookContent;

/// `data` is what the JSON API gives for the same payment.
pub(crate) fn render_webhook(
    accounts: &Accounts,
    links: &PayerLinks,
    content: WebhookContent,
) -> Result<Vec<u8>, String> {
    let WebhookContent { kind, time, subject, payment } = content;
    let subject = subject.zip(payment.as_ref()).map(|(subject, payment)| match subject {
        Subject::Operation(id) => format!(r#""operation_id":"{id}","#),
        Subject::Dispute(number) => {
            format!(r#""dispute_id":"{}","#, reply::dispute_id(&payment.id, number))
        }
        Subject::Movement(number) => {
            format!(r#""movement_id":"{}","#, payment.id.movement_id(number))
        }
    });
    let subject = subject.unwrap_or_default();
    // The engine has taken out the accounts that the endpoint may not hear of.
    let anyone = Caller::new("", None);
    let payment =
        payment.map(|payment| reply::payment(accounts, links, &anyone, payment, Images::Omit));
    let data = json::from_message("Payment", &payment.unwrap_or_default())?;
    // The type, the time and the ids are our own plain text, which needs no escapes.
    Ok(format!(r#"{{"type":"{kind}","timestamp":"{time}",{subject}"data":{data}}}"#).into_bytes())
}
