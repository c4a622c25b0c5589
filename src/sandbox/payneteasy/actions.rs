//! What payers and others do to payments when the control API or a page asks.

use super::backend::PayneteasyBackend;
use super::state::{APPROVED, CardTransaction, DECLINED, PROCESSING, PayerStep};
use crate::runtime::mutex::lock;
use crate::sandbox::control_error::ControlError;
use crate::sandbox::simulator::{ActionDetails, PaymentSummary};

pub(super) fn act(
    backend: &PayneteasyBackend,
    id: &str,
    action: &str,
    details: &ActionDetails,
) -> Result<PaymentSummary, ControlError> {
    let state = &mut *lock(&backend.state);
    let serial = state.serial();
    let order = id
        .parse()
        .ok()
        .and_then(|id| state.orders.get_mut(&id))
        .ok_or_else(ControlError::no_payment)?;
    let latest = order.transactions.last().ok_or_else(ControlError::no_payment)?;
    let is_open = latest.is_open();
    let has_moved = latest.result == APPROVED;
    // An action in the back office or at the bank adds a transaction that the merchant did not
    // request through the API.
    let add = |kind, most: u64| {
        let cents = details.minor_units.unwrap_or(most);
        let fits = (1..=most).contains(&cents) && !is_open;
        fits.then_some(CardTransaction {
            serial: serial.clone(),
            kind,
            cents,
            result: PROCESSING,
            scheduled: None,
        })
    };
    let (added, result) = match action {
        "refund" => (add("reversal", order.kept()), None),
        "chargeback" => (add("chargeback", order.kept()), None),
        "capture" => (add("capture", order.held()), None),
        // A declined transaction can be paid too, because the gateway's reconciliation can change a
        // final status.
        "pay" => (None, (!has_moved).then_some(APPROVED)),
        "decline" if order.step == Some(PayerStep::Challenge) => {
            (None, Some(("declined", "1008", "3-D Secure failed")))
        }
        "decline" => (None, is_open.then_some(DECLINED)),
        "chain-decline" => (None, is_open.then_some(("chain_declined", "100", "Do not honor"))),
        "cancel" => (None, order.step.map(|_| ("declined", "501", "Cancelled by the payer"))),
        "expire" => (None, order.step.map(|_| ("error", "106", "Session has expired"))),
        "stall" => {
            order.is_stalled = true;
            return Ok(order.summary());
        }
        _ => {
            return Err(ControlError::bad(
                "cards know pay, decline, chain-decline, cancel, expire, stall, capture, refund and chargeback",
            ));
        }
    };
    if let Some(transaction) = added {
        order.transactions.push(transaction);
        backend.finish(order, APPROVED);
    } else {
        let result =
            result.ok_or_else(|| ControlError::wrong_state(action, &order.summary().status))?;
        if let (Some(cents), Some(latest)) = (details.minor_units, order.transactions.last_mut()) {
            latest.cents = cents;
        }
        backend.finish(order, result);
    }
    Ok(order.summary())
}
