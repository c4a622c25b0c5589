//! Streams of changes: WatchPayment and WatchEvents, and the search for one payment's events.

mod cursor;
mod earlier_events;
mod event_stream;
mod payment_events;
mod payment_stream;
mod places;
mod relay;
mod streams;

pub(super) use self::cursor::{cursor_of, position_of};
pub(super) use self::earlier_events::with_occurrences;
pub(crate) use self::event_stream::{DeliveredEvent, EventContent, EventFilter};
pub(super) use self::payment_events::PaymentEvents;
pub(super) use self::relay::relay_other_replicas;
pub(crate) use self::streams::Streams;
