//! What payers and others do to payments when the control API or a page asks.

use super::backend::PayneteasyBackend;
use super::state::{
    APPROVED, CardOrder, CardTransaction, DECLINED, FAILED_CHALLENGE, PayerStep, TransactionResult,
    UNKNOWN,
};
use crate::runtime::mutex::lock;
use crate::sandbox::control_error::ControlError;
use crate::sandbox::simulator::{ActionDetails, PaymentSummary};

/// What an action does to an order.
enum Change {
    /// The back office or the bank adds a transaction of this kind and amount.
    Add(&'static str, u64),
    /// The latest transaction gets this result.
    Finish(TransactionResult),
    /// The transaction at this place gets another final result.
    Overturn(usize, TransactionResult),
    Stall,
}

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
    let change = change(order, action, details.minor_units)?
        .ok_or_else(|| ControlError::wrong_state(action, &order.summary().status))?;
    match change {
        Change::Add(kind, cents) => {
            order.transactions.push(CardTransaction::new(
                &serial,
                kind,
                cents,
                backend.world.clock.now(),
            ));
            backend.finish(order, APPROVED);
        }
        Change::Finish(result) => {
            if let Some((cents, latest)) = details.minor_units.zip(order.transactions.last_mut()) {
                latest.cents = cents;
            }
            backend.finish(order, result);
        }
        Change::Overturn(place, result) => backend.set_result(order, place, result),
        Change::Stall => order.is_stalled = true,
    }
    Ok(order.summary())
}

/// `None` if the order's state does not allow the action.
fn change(
    order: &CardOrder,
    action: &str,
    amount: Option<u64>,
) -> Result<Option<Change>, ControlError> {
    let latest = order.transactions.last().ok_or_else(ControlError::no_payment)?;
    let is_open = latest.is_open();
    let is_waiting = order.step.is_some();
    let add = |kind, most: u64| {
        let cents = amount.unwrap_or(most);
        ((1..=most).contains(&cents) && !is_open).then_some(Change::Add(kind, cents))
    };
    let finish = |is_allowed: bool, result| is_allowed.then_some(Change::Finish(result));
    // The gateway's reconciliation can change a final status. An amount chooses the transaction.
    let overturn = |kind, from, to| {
        let fits = |it: &CardTransaction| {
            (it.kind, it.result) == (kind, from)
                && amount.is_none_or(|cents| cents == it.cents)
                && (to != APPROVED || it.cents <= order.kept())
        };
        order.transactions.iter().rposition(fits).map(|place| Change::Overturn(place, to))
    };
    Ok(match action {
        "refund" => add("reversal", order.kept()),
        "chargeback" => add("chargeback", order.kept()),
        "void" => add("void", order.kept()),
        "fraud" => add("fraud", order.approved(&["sale", "capture"])),
        "capture" => add("capture", order.held()),
        "fail-refund" => overturn("reversal", APPROVED, DECLINED),
        "fail-cancel" => overturn("cancel", APPROVED, DECLINED),
        "win-dispute" => overturn("chargeback", APPROVED, DECLINED),
        "reopen-dispute" => overturn("chargeback", DECLINED, APPROVED),
        "pay" => finish(latest.result != APPROVED, APPROVED),
        "decline" if order.step == Some(PayerStep::Challenge) => finish(true, FAILED_CHALLENGE),
        "decline" => finish(is_open, DECLINED),
        "chain-decline" => finish(is_open, ("chain_declined", "100", "Do not honor")),
        "lose-outcome" => finish(is_open, UNKNOWN),
        "cancel" => finish(is_waiting, ("declined", "501", "Cancelled by the payer")),
        "expire" => finish(is_waiting, ("error", "106", "Session has expired")),
        "stall" => Some(Change::Stall),
        _ => {
            return Err(ControlError::bad(
                "cards know pay, decline, chain-decline, lose-outcome, cancel, expire, stall, \
                 capture, refund, fail-refund, fail-cancel, void, fraud, chargeback, win-dispute \
                 and reopen-dispute",
            ));
        }
    })
}
