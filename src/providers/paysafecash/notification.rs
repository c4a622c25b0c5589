//! Authenticates signed webhooks, and the unsigned notice that a payment waits for capture.

use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::link;
use super::replies::Webhook;
use super::settings::{Settings, is_merchant_id};
use super::signing::{CAPTURE_NOTICE_PARAMETER, capture_notice_signature};
use super::state::State;
use super::wire::TransactionId;
use crate::domain::evidence::{Ending, Evidence, PaidAmount, TransactionUpdate};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::ids::PaymentId;
use crate::domain::method::MethodKind;
use crate::domain::payment::{CaptureMode, OperationKind, Payment};
use crate::domain::time::{DAY, Timestamp};
use crate::domain::violation::excerpt;
use crate::providers::contract::{
    Notification, NotificationEvidence, PaymentView, Rejection, VerifiedNotification,
};

pub(super) fn read(
    settings: &Settings,
    request: &Notification,
) -> Result<VerifiedNotification, Rejection> {
    let mut query = form_urlencoded::parse(request.query.as_bytes());
    match query.find(|(name, _)| name == CAPTURE_NOTICE_PARAMETER) {
        Some((_, value)) if !request.headers.contains_key("authorization") => {
            read_capture_notice(settings, &value)
        }
        _ => read_webhook(settings, request),
    }
}

/// Only the URL of a capture notice is authenticated, so the notice just asks for a look-up.
fn read_capture_notice(
    settings: &Settings,
    parameter: &str,
) -> Result<VerifiedNotification, Rejection> {
    let is_signed = |id: &PaymentId, given: &str| {
        (settings.merchants.iter().flat_map(|merchant| &merchant.api_keys))
            .any(|key| capture_notice_signature(key, id).as_bytes().ct_eq(given.as_bytes()).into())
    };
    let id = (parameter.split_once('.'))
        .and_then(|(token, given)| PaymentId::from_token(token).filter(|id| is_signed(id, given)))
        .ok_or_else(|| {
            Rejection::Signature("the proof in the URL fits none of the API keys".to_owned())
        })?;
    Ok(VerifiedNotification {
        is_found_by_provider_id: false,
        is_kept_if_unmatched: true,
        other_merchant: None,
        event_type: "AUTHORIZED".to_owned(),
        provider_id: String::new(),
        // The engine keeps a digest of the identity, so this text must not change.
        identity: format!("cue {id}"),
        payment: Some(id),
        read: Box::new(|view| {
            let needs_lookup = view.payment.captured == 0;
            Some(NotificationEvidence { evidence: Vec::new(), needs_lookup })
        }),
    })
}

fn read_webhook(
    settings: &Settings,
    request: &Notification,
) -> Result<VerifiedNotification, Rejection> {
    authenticate(settings, request).map_err(Rejection::Signature)?;
    let json = request.body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&request.body);
    let webhook: Webhook = serde_json::from_slice(json).unwrap_or_default();
    if webhook.event_type.is_empty() && webhook.transaction_id().is_empty() {
        return Err(Rejection::Malformed(
            "the body has neither eventType nor data.mtid".to_owned(),
        ));
    }
    let other_merchant = other_merchant(settings, &webhook);
    let event_type = excerpt(&webhook.event_type);
    let id = excerpt(webhook.transaction_id());
    // A payment takes only a webhook with its own merchant id, which may since have been removed.
    let ours = TransactionId::parse(&id);
    let is_attempt = ours.as_ref().is_some_and(|ours| ours.is_attempt);
    let mid = ours.as_ref().map_or("", |ours| ours.mid).to_owned();
    let merchant = settings.merchant_of(&mid, CaptureMode::Automatic);
    let event = WebhookEvent {
        id: id.clone(),
        is_mid_configured: settings.merchant(&mid).is_some(),
        has_api: merchant.is_some_and(|merchant| merchant.api_key().is_some()),
        trust_links: settings.trust_links,
        webhook,
        mid,
    };
    if let Some(why) = other_merchant.as_ref().filter(|_| event.is_mid_configured) {
        return Err(Rejection::OtherMerchant(why.clone()));
    }
    // The timestamp may change between deliveries, so it is not part of the identity.
    let subject =
        if id.is_empty() { hex::encode(Sha256::digest(&request.body)) } else { id.clone() };
    Ok(VerifiedNotification {
        is_found_by_provider_id: false,
        is_kept_if_unmatched: true,
        other_merchant,
        identity: format!("{event_type} {subject}"),
        event_type,
        payment: ours.map(|ours| ours.payment),
        provider_id: id,
        read: Box::new(
            move |view| if is_attempt { event.for_link(view) } else { event.for_payment(view) },
        ),
    })
}

/// Says so if a webhook names only other merchants. One that names no merchant at all is kept,
/// because it is signed, and may be the only record of money that arrived.
fn other_merchant(settings: &Settings, webhook: &Webhook) -> Option<String> {
    let parts = webhook.mid().split(|c: char| !c.is_ascii_alphanumeric());
    let mut named = Vec::from_iter(parts.filter(|part| is_merchant_id(part)));
    if named.is_empty() {
        // The field may hold a sub-merchant id alone. The transaction's id has the merchant id too.
        named.extend(webhook.transaction_id().split('_').nth(1).filter(|id| is_merchant_id(id)));
    }
    let other =
        named.first().filter(|_| named.iter().all(|mid| settings.merchant(mid).is_none()))?;
    Some(format!("merchant id {other} is not in merchant_ids"))
}

fn authenticate(settings: &Settings, request: &Notification) -> Result<(), String> {
    let header = (request.headers.get("authorization"))
        .ok_or("the Authorization header is missing; a proxy may have dropped it")?;
    let field =
        |name| header_field(header, name).ok_or(format!("the Authorization header has no {name}"));
    if !field("algorithm")?.eq_ignore_ascii_case("rsa-sha256") {
        return Err("the algorithm is not rsa-sha256".to_owned());
    }
    let key_id = field("keyId")?;
    let keys = (settings.notification_keys.get(key_id)).ok_or_else(|| {
        format!("notification_keys has no key with the id \"{}\"", excerpt(key_id))
    })?;
    let signature = field("signature")?;
    let is_authentic = keys.iter().any(|key| key.verifies(&request.body, signature));
    is_authentic
        .then_some(())
        .ok_or("the signature does not fit the body; pass its raw bytes".to_owned())
}

/// Finds a value in a header of the form `name="value",...`.
/// Older notifications begin with the word `Signature`.
fn header_field<'a>(header: &'a str, name: &str) -> Option<&'a str> {
    header.split(',').filter_map(|field| field.split_once('=')).find_map(|(key, value)| {
        let is_wanted = key.split_whitespace().next_back()?.eq_ignore_ascii_case(name);
        is_wanted.then(|| value.trim().trim_matches('"'))
    })
}

/// An authentic webhook, with the settings that are needed to read it.
struct WebhookEvent {
    /// The transaction that the webhook is about.
    id: String,
    webhook: Webhook,
    /// The merchant id within `id`.
    mid: String,
    is_mid_configured: bool,
    /// The transaction's merchant id has an API key, so we can try to retrieve the transaction.
    has_api: bool,
    trust_links: bool,
}

impl WebhookEvent {
    fn unrecognized(&self) -> Evidence {
        let name = excerpt(&self.webhook.event_type);
        let source = format!("{} {}", self.id, excerpt(self.webhook.timestamp.as_str()));
        Evidence::unrecognized(format!("The provider sent the event \"{name}\"."), &source)
    }

    /// The signed time, or zero if it cannot be that of an event of this payment.
    fn time(&self, payment: &Payment) -> Timestamp {
        self.webhook.time().filter(|&time| time + DAY >= payment.created).unwrap_or_default()
    }

    fn for_payment(&self, view: &PaymentView<'_>) -> Option<NotificationEvidence> {
        let payment = view.payment;
        let state: State = view.state().ok()?;
        if payment.method != MethodKind::CashBarcode || state.transaction_id(payment) != self.id {
            return None;
        }
        let mut evidence = vec![Evidence::Registered(self.id.clone())];
        let mut needs_lookup = false;
        let time = self.time(payment);
        match self.webhook.event_type.as_str() {
            "PAYMENT_CAPTURED" => {
                let paid = TransactionUpdate::Paid(PaidAmount::Implied(payment.amount));
                evidence.extend(
                    [paid, TransactionUpdate::PaidAtSigned(time)].map(Evidence::Transaction),
                );
                // The webhook names no amount.
                needs_lookup = !view.summary.is_paid_amount_stated;
            }
            "MONEY_HANDOVER" => {
                evidence.push(Evidence::Transaction(TransactionUpdate::HandedOver(time)))
            }
            "MONEY_RETURNED" => {
                evidence.push(Evidence::Transaction(TransactionUpdate::Returned(time)));
                // Only a look-up tells whether that cash had been booked.
                needs_lookup = !view.summary.is_paid;
            }
            // The provider sends this event for a cancellation too. Only a look-up tells which.
            "PAYMENT_EXPIRED" => {
                if !payment.open_operations().any(|op| op.kind == OperationKind::Cancel) {
                    evidence.push(Evidence::Ended(Ending::PresumedExpired));
                }
                needs_lookup =
                    !view.summary.is_reported_canceled && !view.summary.is_reported_expired;
            }
            "PAYMENT_DECLINED" => {
                let reason = self.webhook.decline_code().unwrap_or_default();
                let failure =
                    Failure::new(FailureCode::RiskDeclined, "Risk screening refused the payment.")
                        .with_provider_code(reason.as_str());
                evidence.push(Evidence::Ended(Ending::Failed(failure)));
            }
            _ => {
                evidence.push(self.unrecognized());
                needs_lookup = true;
            }
        }
        Some(NotificationEvidence { evidence, needs_lookup })
    }

    /// Anyone can put any reference into a link, so an attempt must never count for a payment
    /// that was made by API.
    fn for_link(&self, view: &PaymentView<'_>) -> Option<NotificationEvidence> {
        let payment = view.payment;
        // A payer can edit a link to pay somebody else under our reference.
        let pays_us = self.is_mid_configured || view.state::<State>().ok()?.mid == self.mid;
        if payment.method != MethodKind::CashLink || !pays_us {
            return None;
        }
        let time = self.time(payment);
        let update = match self.webhook.event_type.as_str() {
            "PAYMENT_CAPTURED" => {
                let trusted = link::trusted_amount(payment, &self.id)
                    .filter(|_| self.trust_links && !self.has_api);
                TransactionUpdate::Paid(trusted.map_or(PaidAmount::Unverified, PaidAmount::Implied))
            }
            "MONEY_HANDOVER" => TransactionUpdate::HandedOver(time),
            "MONEY_RETURNED" => TransactionUpdate::Returned(time),
            "PAYMENT_EXPIRED" | "PAYMENT_DECLINED" => TransactionUpdate::Closed,
            _ => {
                return Some(NotificationEvidence {
                    evidence: vec![self.unrecognized()],
                    needs_lookup: false,
                });
            }
        };
        let has_amount = view.summary.attempts_with_amount.contains(&self.id.as_str());
        let is_paid = matches!(update, TransactionUpdate::Paid(_));
        let may_be_paid = is_paid || matches!(update, TransactionUpdate::Returned(_));
        let updates =
            [update].into_iter().chain(is_paid.then_some(TransactionUpdate::PaidAtSigned(time)));
        Some(NotificationEvidence {
            evidence: updates.map(|update| Evidence::Attempt(self.id.clone(), update)).collect(),
            needs_lookup: may_be_paid && self.has_api && !has_amount,
        })
    }
}
