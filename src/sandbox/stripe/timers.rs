//! What happens because time passes.

use super::records::IntentStatus;
use super::state::{StripeState, Timer};
use super::{backend, disputes, refunds, report};
use crate::domain::time::{DAY, Timestamp, millis};

/// Moves the state's time to the clock's, and applies everything that is due by then.
pub(super) fn catch_up(state: &mut StripeState) {
    let now = state.world.clock.now().max(state.now);
    let midnight = Timestamp::from_millis((state.now.millis() / millis(DAY) + 1) * millis(DAY));
    if midnight <= now {
        state.now = midnight;
        report::pay_out(state);
    }
    state.now = now;
    while state.timers.first().is_some_and(|(time, _)| *time <= now) {
        if let Some((_, timer)) = state.timers.pop_first() {
            fire(state, timer);
        }
    }
}

fn fire(state: &mut StripeState, timer: Timer) {
    match timer {
        Timer::SessionExpires(session) if state.sessions[session].status == "open" => {
            backend::expire_session(state, session);
        }
        Timer::HoldExpires(intent)
            if state.intents[intent].status == IntentStatus::RequiresCapture =>
        {
            backend::expire_hold(state, intent);
        }
        Timer::PayerDisputes(intent) if state.kept(intent) > 0 => {
            disputes::open(state, intent, state.kept(intent), disputes::OPEN);
        }
        Timer::RefundSucceeds(refund) => refunds::succeed(state, refund),
        Timer::RefundFails(refund) => refunds::fail(state, refund),
        Timer::SessionExpires(_) | Timer::HoldExpires(_) | Timer::PayerDisputes(_) => {}
    }
}
