//! The value of the header `webhook-id`.

use std::fmt;

use crate::domain::ids::PaymentId;
use crate::store::tables::events::EventLog;
use crate::store::webhook_records::Place;

/// It names the payment, so that an undelivered webhook can be found after its event has expired.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct WebhookId {
    pub(super) payment: PaymentId,
    /// A restored store uses event numbers again, for other events. Its new id keeps a receiver from
    /// taking their webhooks for repeats.
    store_id: u32,
    pub(super) place: Place,
}

impl WebhookId {
    pub(super) fn new(log: &EventLog, payment: &PaymentId, place: Place) -> Self {
        Self { payment: payment.clone(), store_id: log.store_id_at(place.event), place }
    }

    pub(super) fn is_of(&self, log: &EventLog) -> bool {
        self.store_id == log.store_id_at(self.place.event)
    }

    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        let read = || {
            let ["msg", payment, store_id, event, index] = Vec::from_iter(text.splitn(5, '_'))[..]
            else {
                return None;
            };
            Some(Self {
                payment: PaymentId::from_token(payment)?,
                store_id: u32::from_str_radix(store_id, 16).ok()?,
                place: Place { event: event.parse().ok()?, index: index.parse().ok()? },
            })
        };
        read().ok_or("must be the webhook-id of a payment's webhook, which begins with msg_")
    }
}

impl fmt::Display for WebhookId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { payment, store_id, place: Place { event, index } } = self;
        write!(f, "msg_{}_{store_id:08x}_{event}_{index}", payment.token())
    }
}
