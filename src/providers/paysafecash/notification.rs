//! Signed webhooks, and the unsigned call that tells a merchant to capture.

use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::customer::keyed_hash;
use super::settings::{Merchant, Settings};
use super::{State, link, wire};
use crate::domain::evidence::{Ending, Evidence, PaidAmount, TransactionUpdate};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::ids::PaymentId;
use crate::domain::method::MethodKind;
use crate::domain::payment::OperationKind;
use crate::domain::violation::excerpt;
use crate::providers::contract::{
    Context, Notification, NotificationEvidence, Rejection, VerifiedNotification,
};
use crate::store::payment_record::PaymentRecord;

/// Where the provider says that a payment waits for capture. That call is unsigned, so the URL
/// carries a proof of its own, and the call is only a cue to retrieve the payment.
pub(super) fn cue_url(merchant: &Merchant, context: Context<'_>) -> String {
    let id = &context.payment().id;
    let cue = format!("{}.{}", id.token(), cue_proof(merchant, id).unwrap_or_default());
    context.urls.notification_with("cue", &cue)
}

fn cue_proof(merchant: &Merchant, id: &PaymentId) -> Option<String> {
    Some(keyed_hash(merchant.api_key.as_ref()?, &format!("cue {}", id.token())))
}

pub(super) fn read(
    settings: &Settings,
    request: &Notification,
) -> Result<VerifiedNotification, Rejection> {
    let cue = form_urlencoded::parse(request.query.as_bytes()).find(|(name, _)| name == "cue");
    match cue {
        Some((_, cue)) if !request.headers.contains_key("authorization") => {
            read_cue(settings, &cue)
        }
        _ => read_webhook(settings, request),
    }
}

fn read_cue(settings: &Settings, cue: &str) -> Result<VerifiedNotification, Rejection> {
    let is_proved = |id: &PaymentId, given: &str| {
        (settings.merchants.iter().filter_map(|merchant| cue_proof(merchant, id)))
            .any(|proof| proof.as_bytes().ct_eq(given.as_bytes()).into())
    };
    let id = (cue.split_once('.'))
        .and_then(|(token, proof)| PaymentId::from_token(token).filter(|id| is_proved(id, proof)))
        .ok_or_else(|| Rejection::Signature("the cue in the URL is not one of ours".to_owned()))?;
    Ok(VerifiedNotification {
        event_type: "AUTHORIZED".to_owned(),
        provider_id: String::new(),
        identity: format!("cue {id}"),
        payment: Some(id),
        read: Box::new(|record| {
            Some(NotificationEvidence {
                evidence: Vec::new(),
                needs_lookup: record.state.payment.captured == 0,
            })
        }),
    })
}

fn read_webhook(
    settings: &Settings,
    request: &Notification,
) -> Result<VerifiedNotification, Rejection> {
    authenticate(settings, request).map_err(Rejection::Signature)?;
    let webhook: wire::Webhook = serde_json::from_slice(&request.body)
        .map_err(|_| Rejection::Malformed("the body lacks eventType or data.mid".to_owned()))?;
    // A sub-merchant id may stand beside ours, in a form that is not documented.
    let mut named = webhook.data.mid.0.split(|c: char| !c.is_ascii_alphanumeric());
    if !named.any(|mid| settings.merchant(mid).is_some()) {
        let mid = excerpt(&webhook.data.mid.0);
        return Err(Rejection::OtherMerchant(format!("merchant id {mid} is not in merchant_ids")));
    }
    let (event_type, id) = (excerpt(&webhook.event_type), excerpt(&webhook.data.mtid.0));
    let parts = parse_id(&id).filter(|(mid, ..)| settings.merchant(mid).is_some());
    let is_attempt = parts.as_ref().is_some_and(|(.., is_attempt)| *is_attempt);
    let has_api = parts
        .as_ref()
        .and_then(|(mid, ..)| settings.merchant(mid))
        .is_some_and(|m| m.api_key.is_some());
    let event = Event { id: id.clone(), webhook, has_api, trust_links: settings.trust_links };
    // The timestamp may change between deliveries, so it is no part of the identity.
    let subject =
        if id.is_empty() { hex::encode(Sha256::digest(&request.body)) } else { id.clone() };
    Ok(VerifiedNotification {
        identity: format!("{event_type} {subject}"),
        event_type,
        payment: parts.map(|(_, payment, _)| payment),
        provider_id: id,
        read: Box::new(
            move |record| {
                if is_attempt { event.for_link(record) } else { event.for_payment(record) }
            },
        ),
    })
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
    let key = (settings.notification_keys.get(key_id)).ok_or_else(|| {
        format!("notification_keys has no key with the id \"{}\"", excerpt(key_id))
    })?;
    let is_authentic = key.verifies(&request.body, field("signature")?);
    is_authentic
        .then_some(())
        .ok_or("the signature does not fit the body; pass its raw bytes".to_owned())
}

/// A value of `name="value",...`. Older notifications begin with the word `Signature`.
fn header_field<'a>(header: &'a str, name: &str) -> Option<&'a str> {
    header.split(',').filter_map(|field| field.split_once('=')).find_map(|(key, value)| {
        let is_wanted = key.split_whitespace().next_back()?.eq_ignore_ascii_case(name);
        is_wanted.then(|| value.trim().trim_matches('"'))
    })
}

/// The merchant id and payment in `pay_<mid>_<ours>_<CUR>`, or in the id of one use of a link,
/// `pay_<mid>_<ours>_<random>_<CUR>`; the flag tells which. Our part has no underscore.
fn parse_id(id: &str) -> Option<(&str, PaymentId, bool)> {
    let mut parts = id.strip_prefix("pay_").filter(|_| wire::is_plain(id))?.splitn(3, '_');
    let (mid, ours, rest) = (parts.next()?, parts.next()?, parts.next()?);
    Some((mid, PaymentId::from_token(ours)?, rest.contains('_')))
}

struct Event {
    id: String,
    webhook: wire::Webhook,
    has_api: bool,
    trust_links: bool,
}

impl Event {
    fn unrecognized(&self) -> Evidence {
        let name = excerpt(&self.webhook.event_type);
        Evidence::Unrecognized(format!("The provider sent the event \"{name}\"."))
    }

    fn for_payment(&self, record: &PaymentRecord) -> Option<NotificationEvidence> {
        let payment = &record.state.payment;
        let state: State = record.adapter_state.read()?;
        if payment.method != MethodKind::CashBarcode || state.transaction_id(payment) != self.id {
            return None;
        }
        let is_canceling = payment.open_operations().any(|op| op.kind == OperationKind::Cancel);
        let (said, needs_lookup) = match self.webhook.event_type.as_str() {
            "PAYMENT_CAPTURED" => (
                Some(Evidence::Transaction(TransactionUpdate::Paid(PaidAmount::Implied(
                    payment.amount,
                )))),
                false,
            ),
            "MONEY_HANDOVER" => (Some(Evidence::Transaction(TransactionUpdate::Processing)), false),
            "MONEY_RETURNED" => (Some(Evidence::Transaction(TransactionUpdate::Returned)), false),
            // This is also how a cancellation is announced, and only retrieval tells which.
            "PAYMENT_EXPIRED" => (
                (!is_canceling).then_some(Evidence::Ended(Ending::PresumedExpired)),
                record.state.facts.endings.release().is_none(),
            ),
            "PAYMENT_DECLINED" => {
                let failure =
                    Failure::new(FailureCode::RiskDeclined, "Risk screening refused the payment.")
                        .with_provider_code(&self.webhook.data.decline_code());
                (Some(Evidence::Ended(Ending::Failed(failure))), false)
            }
            _ => (Some(self.unrecognized()), true),
        };
        let evidence = [Evidence::Registered(self.id.clone())].into_iter().chain(said).collect();
        Some(NotificationEvidence { evidence, needs_lookup })
    }

    /// Anyone can put any reference into a link, so such an id must never count for a payment
    /// that was made by API.
    fn for_link(&self, record: &PaymentRecord) -> Option<NotificationEvidence> {
        let payment = &record.state.payment;
        if payment.method != MethodKind::CashLink {
            return None;
        }
        let report = match self.webhook.event_type.as_str() {
            "PAYMENT_CAPTURED" => {
                let trusted = link::trusted_amount(payment, &self.id)
                    .filter(|_| self.trust_links && !self.has_api);
                TransactionUpdate::Paid(trusted.map_or(PaidAmount::Unverified, PaidAmount::Implied))
            }
            "MONEY_HANDOVER" => TransactionUpdate::Processing,
            "MONEY_RETURNED" => TransactionUpdate::Returned,
            "PAYMENT_EXPIRED" | "PAYMENT_DECLINED" => TransactionUpdate::Closed,
            _ => {
                return Some(NotificationEvidence {
                    evidence: vec![self.unrecognized()],
                    needs_lookup: false,
                });
            }
        };
        let known =
            record.state.facts.transactions.get(&self.id).is_some_and(|t| !t.amounts().is_empty());
        let needs_lookup = matches!(report, TransactionUpdate::Paid(_)) && self.has_api && !known;
        Some(NotificationEvidence {
            evidence: vec![Evidence::Attempt(self.id.clone(), report)],
            needs_lookup,
        })
    }
}
