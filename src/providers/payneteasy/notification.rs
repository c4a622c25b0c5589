//! Authenticates callbacks. A callback's control value covers neither its type nor its amount, and
//! the payer's browser sees the same value. So a callback only tells us what to look up.

use secrecy::ExposeSecret;
use subtle::ConstantTimeEq;

use super::settings::Settings;
use super::signing::control;
use super::wire::{Form, TransactionStatus, TransactionType};
use crate::domain::chargeback::{Announcement, AnnouncementKind};
use crate::domain::evidence::Evidence;
use crate::domain::ids::PaymentId;
use crate::domain::violation::excerpt;
use crate::providers::contract::{
    Notification, NotificationEvidence, PaymentView, Rejection, VerifiedNotification,
};

/// The transaction types that become part of a callback's identity. The type is unsigned, so
/// without this list someone could replay one callback under endless identities and fill the disk.
const TYPES: &[&str] = &[
    "sale",
    "preauth",
    "capture",
    "cancel",
    "reversal",
    "refund",
    "void",
    "chargeback",
    "fraud",
    "retrieval",
    "dispute",
];

pub(super) fn read(
    settings: &Settings,
    request: &Notification,
) -> Result<VerifiedNotification, Rejection> {
    // A payer's return, passed on by the merchant, has the same fields in its body.
    let form = Form::parse(&[request.query.as_bytes(), b"&", &request.body].concat());
    let status = form.get("status");
    let ours = form.our_id();
    // The signed values are joined with nothing between them. Letters, then digits, then an id of
    // fixed length can be split in only one way.
    let is_word =
        !status.is_empty() && status.bytes().all(|b| b.is_ascii_alphabetic() || b == b'_');
    let order_id = form.order_id().filter(|_| is_word).ok_or_else(|| {
        Rejection::Signature("status or orderid is missing; pass the whole query".to_owned())
    })?;
    let given = form.get("control").to_ascii_lowercase();
    let is_signed = settings.control_keys().any(|key| {
        let expected = control(&[status, order_id, ours], key.expose_secret());
        bool::from(expected.as_bytes().ct_eq(given.as_bytes()))
    });
    if !is_signed {
        return Err(Rejection::Signature("control is missing or does not fit".to_owned()));
    }
    let kind = TYPES.iter().find(|kind| form.is(kind));
    let event_type = excerpt(&kind.map_or(status.to_owned(), |kind| format!("{kind}_{status}")));
    let order_id = order_id.to_owned();
    Ok(VerifiedNotification {
        is_found_by_provider_id: false,
        is_kept_if_unmatched: true,
        other_merchant: None,
        identity: format!("{event_type} {order_id}"),
        event_type,
        provider_id: order_id.clone(),
        payment: PaymentId::from_token(ours),
        read: Box::new(move |view| {
            let evidence = if ["", &order_id].contains(&view.payment.provider_id.as_str()) {
                let announced = announcement(view, &form).map(Evidence::Announced);
                [Evidence::Registered(order_id.clone())].into_iter().chain(announced).collect()
            } else {
                let note = format!("The gateway has a second order, {order_id}, under this id.");
                vec![Evidence::conflict(note, form.get("status"))]
            };
            Some(NotificationEvidence { evidence, needs_lookup: true })
        }),
    })
}

/// What the callback says that a later transaction could hide from a look-up.
fn announcement(view: &PaymentView<'_>, form: &Form) -> Option<Announcement> {
    use TransactionType::{Capture, Chargeback, Other, Refund, Sale, Void};
    let serial = form.serial().unwrap_or_default();
    let operations = view.payment.operations.iter().map(|op| &op.provider_id);
    let mut known = operations.chain(view.summary.chargebacks.iter().map(|it| &it.provider_id));
    let is_known = !serial.is_empty() && known.any(|known| *known == serial);
    let is_done_refund =
        is_known && view.summary.done_refunds.iter().any(|refund| refund.provider_id == serial);
    let is_named = TYPES.iter().any(|kind| form.is(kind));
    let kind = match (TransactionType::named(form.get("type")), form.status()) {
        (Sale | Capture, TransactionStatus::Refused) if view.summary.is_paid => {
            AnnouncementKind::Decline
        }
        // A look-up asks about our refunds only if the total has changed, and that may lag behind.
        (Refund, TransactionStatus::Refused) if is_done_refund => AnnouncementKind::Other,
        // Every look-up asks about the transactions whose serial numbers we know.
        _ if is_known => return None,
        (Chargeback, TransactionStatus::Approved) => AnnouncementKind::Chargeback,
        (Void, TransactionStatus::Approved) => AnnouncementKind::Void,
        (Refund | Chargeback | Void | Other, _) if is_named && !serial.is_empty() => {
            AnnouncementKind::Other
        }
        _ => return None,
    };
    let amount = form.money("amount", view.payment.amount.currency());
    Some(Announcement { kind, provider_id: serial, amount })
}
