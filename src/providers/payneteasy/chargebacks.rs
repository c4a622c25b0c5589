//! What status replies prove about chargebacks and voids. The gateway gives one an id only in its
//! callback, as a serial number. As the order's latest transaction it has none.

use super::wire::TransactionStatus::Refused;
use super::wire::{Form, TransactionType};
use crate::domain::chargeback::{Announcement, AnnouncementKind, Chargeback, agree};
use crate::domain::evidence::Evidence;
use crate::domain::payment::Status;
use crate::providers::contract::{EvidenceSink, PaymentView};

/// The chargeback or void in a reply, if it has a final status.
fn read(view: &PaymentView<'_>, reply: &Form) -> Option<Chargeback> {
    let is_void = match reply.transaction_type() {
        TransactionType::Chargeback => false,
        TransactionType::Void => true,
        _ => return None,
    };
    reply.is_final().then(|| Chargeback {
        mark: reply.mark(),
        is_void,
        amount: reply.money("amount", view.payment.amount.currency()),
        time: reply.time(),
        is_returned: reply.status() == Refused,
        ..Chargeback::default()
    })
}

fn with_id(chargeback: Chargeback, serial: &str) -> Evidence {
    Evidence::Chargeback(Chargeback { provider_id: serial.to_owned(), ..chargeback })
}

/// What a reply says without a serial number.
pub(super) fn unidentified(view: &PaymentView<'_>, reply: &Form) -> Option<Evidence> {
    read(view, reply).map(Evidence::Chargeback)
}

/// What the reply to a serial number says that we have not asked about before.
pub(super) fn named(view: &PaymentView<'_>, reply: &Form, serial: &str) -> Option<Evidence> {
    let id = if reply.answers(serial) { serial } else { "" };
    read(view, reply).map(|found| with_id(found, id))
}

/// What the reply to the serial number of a `known` chargeback says. A gateway that ignores the
/// number answers with its latest transaction, which may be another chargeback.
pub(super) fn rechecked(
    view: &PaymentView<'_>,
    known: &Chargeback,
    reply: &Form,
) -> Option<Evidence> {
    let serial = &known.provider_id;
    let found =
        read(view, reply).filter(|found| reply.answers(serial) || known.looks_like(found))?;
    Some(with_id(found, serial))
}

/// Reports what `named`, the reply to the announcement's serial number, or else the latest
/// transaction says about an announced chargeback or void. True if that settles the announcement.
pub(super) fn confirm(
    sink: &mut dyn EvidenceSink,
    announcement: &Announcement,
    named: Option<&Form>,
    latest: &Form,
) -> bool {
    let serial = &announcement.provider_id;
    let view = sink.view();
    let certain = named.filter(|named| named.answers(serial)).and_then(|named| read(&view, named));
    if let Some(found) = certain {
        sink.report(vec![with_id(found, serial)]);
        return true;
    }
    let fits = |found: &Chargeback| {
        found.is_void == (announcement.kind == AnnouncementKind::Void)
            && !found.is_returned
            && agree(found.amount, announcement.amount)
    };
    let shown = named.into_iter().chain([latest]).filter_map(|reply| read(&view, reply)).find(fits);
    let Some(shown) = shown else { return false };
    sink.report(vec![Evidence::Chargeback(shown.clone())]);

    // The transaction that is shown may be an earlier one of the same amount. That is so if another
    // callback has named it, and may be so if it no longer counts against the payment.
    let view = sink.view();
    let is_unclaimed = |known: &Chargeback| serial.is_empty() || known.provider_id.is_empty();
    let is_it = view.payment.status == Status::Reversed
        && view
            .summary
            .chargebacks
            .iter()
            .any(|known| is_unclaimed(known) && known.looks_like(&shown));
    if is_it {
        sink.report(vec![with_id(shown, serial)]);
    }
    is_it
}
