//! Where each transaction stands, by the provider's word and the operators' decisions together.

use super::decisions::MoneyDecision;
use super::method::MethodKind;
use super::money::Money;
use super::payment::{DisputeState, Operation, OperationKind, OperationState};
use super::state::PaymentState;
use super::transaction::{OWN, Transaction};

#[derive(Clone, Copy)]
pub(super) struct Standing<'a> {
    pub(super) key: &'a str,
    pub(super) facts: &'a Transaction,
    pub(super) decision: MoneyDecision,
    /// The amount for which the transaction pays the payment, if it does.
    pub(super) accepted: Option<Money>,
    pub(super) is_charged_back: bool,
}

impl Standing<'_> {
    /// What the provider says was paid.
    pub(super) fn reported(&self) -> Option<Money> {
        let amounts = self.facts.amounts();
        self.accepted.filter(|accepted| amounts.contains(accepted)).or(amounts.first().copied())
    }

    /// What the transaction brought, if that is known.
    pub(super) fn brought(&self) -> Option<Money> {
        let decided = self.decision.accepted;
        decided.filter(|_| self.decision.overrides_amount).or(self.reported()).or(decided)
    }

    pub(super) fn is_cash_returned(&self) -> bool {
        self.facts.is_cash_returned()
            && self.decision.overruled_return < Some(self.facts.returned_at)
    }

    /// Whether money went back to the payer, other than by a refund.
    pub(super) fn is_reversed(&self) -> bool {
        self.is_cash_returned() || self.decision.reversed.is_some() || self.is_charged_back
    }

    /// Whether we have its money, in whatever amount, and have not written it off.
    pub(super) fn has_money(&self) -> bool {
        let has_arrived =
            self.decision.accepted.is_some() || (self.facts.paid && !self.decision.written_off);
        has_arrived && !self.is_reversed()
    }

    pub(super) fn is_held(&self) -> bool {
        !self.facts.held.is_empty() && !self.decision.hold_written_off
    }
}

impl PaymentState {
    pub(super) fn standings(&self) -> impl Iterator<Item = Standing<'_>> {
        self.facts.transactions.iter().map(|(key, facts)| {
            let mut decision = self.decisions.transactions.get(key).copied().unwrap_or_default();
            if key == OWN {
                let captured = self.confirmed_by_operator(OperationKind::Capture);
                decision.accepted = decision.accepted.or(captured.map(|capture| capture.amount));
            }
            let asked = facts.amounts().iter().copied().find(|&amount| self.is_asked(amount));
            Standing {
                key,
                facts,
                decision,
                accepted: decision.accepted.or(asked.filter(|_| !decision.written_off)),
                is_charged_back: self.standing_chargebacks().next().is_some()
                    && key == self.chargeable_key(),
            }
        })
    }

    pub(super) fn has_money(&self) -> bool {
        self.standings().any(|t| t.has_money())
    }

    /// The transaction that chargebacks take their money from. It is the payment's own, unless only
    /// one that an operator has linked to it is paid.
    pub(super) fn chargeable_key(&self) -> &str {
        let may_be_linked = !self.facts.is_paid() && self.payment.method != MethodKind::CashLink;
        let paid = self.facts.transactions.iter().find(|(_, it)| may_be_linked && it.paid);
        paid.map_or(OWN, |(key, _)| key)
    }

    /// The transaction whose money counts as captured. If a link was paid several times, only one
    /// does. In a tie, the one chosen before wins, so that its refunds stay with it.
    pub(super) fn counted(&self) -> Option<Standing<'_>> {
        self.standings().filter(|t| t.accepted.is_some()).max_by_key(|t| {
            let was_chosen = [OWN, &self.payment.provider_id].contains(&t.key);
            (t.has_money(), t.accepted.map(Money::minor), was_chosen)
        })
    }

    /// The transaction whose funds were held, unless an operator wrote it off.
    pub(super) fn hold(&self) -> Option<&Transaction> {
        self.standings().find(Standing::is_held).map(|held| held.facts)
    }

    /// The places of the chargebacks and voids whose money has not come back.
    pub(super) fn standing_chargebacks(&self) -> impl Iterator<Item = usize> {
        let counted = self.facts.chargebacks.iter().enumerate().filter(|(_, it)| !it.is_duplicate);
        counted
            .map(|(place, _)| place)
            .filter(|&place| self.dispute_state(place) != DisputeState::Won)
    }

    pub(super) fn dispute_state(&self, place: usize) -> DisputeState {
        let reported = match self.facts.chargebacks.get(place) {
            Some(known) if known.is_returned => DisputeState::Won,
            Some(known) if known.is_lost => DisputeState::Lost,
            _ => DisputeState::Open,
        };
        self.decisions.disputes.get(&place).copied().unwrap_or(reported)
    }

    /// The capture or cancel that has succeeded on an operator's word alone.
    pub(super) fn confirmed_by_operator(&self, kind: OperationKind) -> Option<&Operation> {
        let mut decided =
            self.decisions.operations.keys().filter_map(|id| self.payment.operation(id));
        decided.rfind(|op| (op.kind, op.state) == (kind, OperationState::Succeeded))
    }
}
