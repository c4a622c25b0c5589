//! The merchant's balance. The list of its transactions is Stripe's report.

use serde_json::{Value, json};

use super::records::{BalanceTransaction, ObjectKind};
use super::state::StripeState;
use super::webhooks::announce;
use crate::sandbox::ledger::MovementKind;

/// Moves an intent's money, in the balance and in the ledger alike. `source` is the id of the
/// charge, refund or dispute. Returns the id of the balance transaction.
pub(super) fn book(
    state: &mut StripeState,
    intent: usize,
    source: &str,
    movement: MovementKind,
    amount: u64,
    fee: u64,
) -> String {
    let currency = state.intents[intent].currency;
    state.record(intent, movement, amount);
    state.world.ledger.record_fee(state.summary(&state.intents[intent]), currency.minor_units(fee));
    let (kind, sign) = match movement {
        MovementKind::Refund => ("refund", -1),
        MovementKind::RefundReturned => ("refund_failure", 1),
        MovementKind::Reversal => ("adjustment", -1),
        MovementKind::ReversalReturned => ("adjustment", 1),
        _ => ("charge", 1),
    };
    let amount = sign * amount.cast_signed();
    add(state, BalanceTransaction { kind, amount, fee, currency, source: Some(source.to_owned()) })
}

fn add(state: &mut StripeState, transaction: BalanceTransaction) -> String {
    *state.balances.entry(transaction.currency).or_default() += transaction.net();
    let source = transaction.source.clone();
    state.transactions.push(transaction);
    state.register(ObjectKind::BalanceTransaction, state.transactions.len() - 1, source)
}

/// Pays out each balance that is large enough, less a fee. Neither row is about any payment.
pub(super) fn pay_out(state: &mut StripeState) {
    for (currency, balance) in state.balances.clone() {
        let fee = currency.one().cast_signed();
        if balance <= fee {
            continue;
        }
        let debit = |kind, amount: i64, source| BalanceTransaction {
            kind,
            amount: -amount,
            fee: 0,
            currency,
            source,
        };
        add(state, debit("stripe_fee", fee, None));
        let payout = state.register(ObjectKind::Payout, state.transactions.len(), None);
        add(state, debit("payout", balance - fee, Some(payout.clone())));
        announce(state, "payout.paid", &payout);
    }
}

pub(super) fn balance(state: &StripeState) -> Value {
    let available = (state.balances.iter())
        .map(|(currency, amount)| json!({ "amount": amount, "currency": currency.name() }));
    json!({ "object": "balance", "livemode": false, "available": Vec::from_iter(available), "pending": [] })
}
