//! Ends an operator's decision about money when the provider has since said something else, and
//! flags the payment.

use super::decisions::MoneyDecision;
use super::money::Money;
use super::review_item::ReviewReason;
use super::standing::Standing;
use super::state::PaymentState;
use super::transaction::{OWN, Transaction};

impl PaymentState {
    /// For a transaction whose facts have just changed from `before` to `after`.
    pub(super) fn check_amount_decision(
        &mut self,
        key: &str,
        before: &Transaction,
        after: &Transaction,
    ) {
        let Some(decision) = self.decisions.transactions.get_mut(key) else { return };
        let new_amount = after.stated.difference(&before.stated).next();
        let is_only_held = !after.paid && after.held != before.held;
        match (decision.accepted, new_amount) {
            (Some(accepted), Some(&amount)) if amount != accepted => {
                self.overrule_acceptance(key, &amount.to_string());
            }
            (Some(_), _) if is_only_held => self.overrule_acceptance(key, "only a hold"),
            (None, Some(amount)) if decision.written_off => {
                decision.written_off = false;
                self.flag_overruling("wrote the money off", &amount.to_string());
            }
            _ => {}
        }
    }

    /// An operator may accept several payments of a link together. That holds while we have them all.
    pub(super) fn check_pooled_decision(&mut self) {
        if self.decisions.transactions.is_empty() {
            return;
        }
        let kept = self.standings().filter(|t| !t.is_reversed()).filter_map(|t| t.reported());
        let kept = self.payment.amount.with_minor(kept.map(Money::minor).sum());
        let is_short = |t: &Standing<'_>| {
            let pooled =
                t.decision.accepted.filter(|accepted| !t.facts.amounts().contains(accepted));
            t.key != OWN
                && !t.decision.overrides_amount
                && pooled.is_some_and(|sum| sum.minor() > kept.minor())
        };
        let short = self.standings().find(is_short).map(|t| t.key.to_owned());
        if let Some(key) = short {
            self.overrule_acceptance(&key, &format!("returned cash, which leaves {kept}"));
        }
    }

    pub(super) fn overrule_acceptance(&mut self, key: &str, reported: &str) {
        let Some(decision) = self.decisions.transactions.get_mut(key) else { return };
        let Some(accepted) = decision.accepted else { return };
        *decision = MoneyDecision { accepted: None, overrides_amount: false, ..*decision };
        self.flag_overruling(&format!("accepted {accepted}"), reported);
    }

    /// An operator who accepted less than the provider stated may have meant the loss that is now
    /// `reported`. It must not be deducted twice, so the stated amount counts in the movements again.
    pub(super) fn end_lowered_amount(&mut self, reported: &str) {
        let is_lowered = |t: &Standing<'_>| {
            let amounts = t.decision.accepted.zip(t.facts.stated.first());
            t.decision.overrides_amount
                && amounts.is_some_and(|(accepted, stated)| {
                    accepted.minor() < stated.minor() && accepted.currency() == stated.currency()
                })
        };
        let Some(key) = self.counted().filter(is_lowered).map(|t| t.key.to_owned()) else { return };
        self.decisions.transactions.entry(key).or_default().overrides_amount = false;
        self.flag_overruling("accepted less than the provider stated", reported);
    }

    /// The loss that an operator recorded may be the one that has now come back.
    pub(super) fn end_reversal(&mut self, reported: &str) {
        let decision = self.decisions.transactions.get_mut(OWN);
        if decision.and_then(|decision| decision.reversed.take()).is_some() {
            self.flag_overruling("recorded the money as gone", reported);
        }
    }

    fn flag_overruling(&mut self, decided: &str, reported: &str) {
        let note =
            format!("An operator {decided}, but the provider has since reported {reported}.");
        self.flag(ReviewReason::ConflictingEvidence, note);
    }
}
