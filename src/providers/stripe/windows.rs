//! How long a call may still be sent.

use std::time::Duration;

use super::state::State;
use crate::domain::payment::{Operation, Payment};
use crate::domain::time::{HOUR, MINUTE, Timestamp};
use crate::providers::contract::PaymentView;

/// Stripe may forget an idempotency key after 24 hours, and would then run its call again.
const KEY_LIFE: Duration = HOUR.saturating_mul(23);
/// A card is not charged long after its payer has asked, even if Stripe was out of reach until then.
const CREATE_TIME: Duration = MINUTE.saturating_mul(10);

/// For this long, a lost call is only sent again.
const REPEATS_TIME: Duration = Duration::from_secs(10);

/// Whether repeats have failed for so long that Stripe may have saved an error under the call's key.
pub(super) fn is_stuck(view: &PaymentView<'_>, began: Timestamp) -> bool {
    view.now.since(began) >= REPEATS_TIME
}

/// The calls of the create are sent only before this time.
pub(super) fn create_ends(payment: &Payment, state: &State) -> Timestamp {
    state.deadline.min(payment.created + CREATE_TIME)
}

/// Whether Stripe surely still knows the operation's idempotency key, if it has ever seen it. An
/// operation that seems to lie ahead was dated by a wrong clock, so its age is not known.
pub(super) fn is_key_alive(view: &PaymentView<'_>, operation: &Operation) -> bool {
    let life = operation.created - HOUR..operation.created + KEY_LIFE;
    view.is_clock_trusted && life.contains(&view.now)
}
