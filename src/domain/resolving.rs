//! Applies an operator's decision, or says why it does not fit the payment.

use super::decisions::{Basis, Decisions, MoneyDecision, failed_by_operator};
use super::ids::OperationId;
use super::method::MethodKind;
use super::money::Money;
use super::movement::MovementSource;
use super::payment::{DisputeState, OperationKind, OperationState, Status};
use super::resolution::{Resolution, ResolutionOutcome};
use super::review_item::ReviewReason;
use super::standing::Standing;
use super::state::PaymentState;
use super::transaction::OWN;

/// Room for one decision on each operation, and as many again on the payment.
const MAX_RESOLUTIONS: usize = 200;

#[derive(Debug, PartialEq)]
pub(crate) enum ResolveError {
    /// The text says which decisions would fit.
    DoesNotFit(String),
    /// The provider has said something else. The text names both.
    ContradictsProvider(String),
}

type Result<T = ()> = std::result::Result<T, ResolveError>;

fn ensure(fits: bool, why: impl Into<String>) -> Result {
    if fits { Ok(()) } else { Err(ResolveError::DoesNotFit(why.into())) }
}

impl PaymentState {
    /// Records a decision with its movements. After an error `self` may be half changed, and must be
    /// discarded.
    pub(crate) fn resolve(&mut self, resolution: Resolution) -> Result {
        ensure(
            self.payment.resolutions.len() < MAX_RESOLUTIONS,
            format!("a payment takes at most {MAX_RESOLUTIONS} resolutions"),
        )?;
        let before = self.clone();
        match &resolution.operation {
            Some(id) => self.resolve_operation(id, &resolution)?,
            None => self.resolve_payment(&resolution)?,
        }
        ensure(*self != before, "this decision would change nothing")?;
        self.check_sums(&before)?;
        self.record_movements(MovementSource::Operator, resolution.time);
        self.payment.resolutions.push(resolution);
        Ok(())
    }

    /// A decision may not make the refunds exceed what was captured.
    fn check_sums(&self, before: &Self) -> Result {
        let refunds = |state: &Self| {
            state.refunds_reported() + state.payment.refund_total(OperationState::is_open)
        };
        let excess = |state: &Self| (refunds(state) - state.payment.captured).max(0);
        let money = |minor| self.payment.amount.with_minor(minor);
        ensure(
            self.payment.captured == 0 || excess(self) <= excess(before),
            format!(
                "refunds of {} would exceed the captured {}: correct the refunds first",
                money(refunds(self)),
                money(self.payment.captured)
            ),
        )
    }

    fn resolve_operation(&mut self, id: &OperationId, resolution: &Resolution) -> Result {
        let missing = || ResolveError::DoesNotFit(format!("the payment has no operation {id}"));
        let operation = self.payment.operation(id).ok_or_else(missing)?.clone();
        let decided = self.decisions.operations.get(id).map(|decision| decision.basis.clone());
        let is_undecided = operation.state == OperationState::Unknown || decided.is_some();
        let has_succeeded = match (resolution.outcome, operation.kind) {
            (ResolutionOutcome::Failed, OperationKind::Create) if is_undecided => {
                return self.decide_on_payment(|state| state.write_off(Status::Failed));
            }
            // "The provider has it" and "the payer paid" are too easily confused.
            (ResolutionOutcome::Succeeded, OperationKind::Create) => {
                return ensure(false, "to record that the money arrived, leave operation_id empty");
            }
            (ResolutionOutcome::Withdrawn, _) => {
                ensure(
                    decided.is_some_and(|basis| basis != Basis::Payment),
                    format!("no decision on {id} itself is in force; try the payment instead"),
                )?;
                self.reopen(id);
                self.derive();
                return Ok(());
            }
            (ResolutionOutcome::Succeeded, _) => true,
            (ResolutionOutcome::Failed, _) => false,
            _ => return ensure(false, "an operation's outcome is SUCCEEDED, FAILED or WITHDRAWN"),
        };
        let state = if has_succeeded { OperationState::Succeeded } else { OperationState::Failed };
        ensure(operation.state != state, format!("{id} has this outcome already"))?;
        let basis = match decided {
            Some(Basis::Override(_)) => {
                self.reopen(id);
                self.derive();
                return Ok(());
            }
            _ if is_undecided => Basis::Operation,
            _ => {
                ensure(
                    operation.kind == OperationKind::Refund && !operation.state.is_open(),
                    format!("{id} is not UNKNOWN, and is not a refund that has ended"),
                )?;
                let ended = if has_succeeded { "failed" } else { "succeeded" };
                let word = format!("the refund {id} of {} has {ended}", operation.amount);
                check_override(resolution, word)?;
                Basis::Override(operation.failure)
            }
        };
        self.decisions.operations.insert(id.clone(), basis.into());
        if let Some(operation) = self.payment.operation_mut(id) {
            operation.end((!has_succeeded).then(failed_by_operator));
        }
        self.derive();
        Ok(())
    }

    /// Ends the decision on an operation, which is then as the provider left it.
    fn reopen(&mut self, id: &OperationId) {
        let decision = self.decisions.operations.remove(id);
        let Some(operation) = self.payment.operation_mut(id) else { return };
        if let Some(Basis::Override(failure)) = decision.map(|decision| decision.basis) {
            operation.end(failure);
        } else {
            operation.state = OperationState::Unknown;
            operation.failure = None;
        }
    }

    fn resolve_payment(&mut self, resolution: &Resolution) -> Result {
        self.check_fit(resolution)?;
        if resolution.outcome == ResolutionOutcome::Withdrawn {
            self.withdraw();
            return Ok(());
        }
        self.decide_on_payment(|state| match resolution.outcome {
            ResolutionOutcome::Succeeded => state.accept(resolution),
            ResolutionOutcome::Failed => state.write_off(Status::Failed),
            ResolutionOutcome::Canceled => state.write_off(Status::Canceled),
            ResolutionOutcome::Reversed => state.reverse(),
            ResolutionOutcome::Acknowledged | ResolutionOutcome::Withdrawn => Ok(()),
        })
    }

    fn check_fit(&self, resolution: &Resolution) -> Result {
        let status = self.payment.status;
        let in_review = !self.payment.review_items.is_empty();
        let is_only_held = status.is_open() && self.hold().is_some_and(|hold| !hold.paid);
        let decided = |t: &MoneyDecision| t.accepted.is_some() || t.reversed.is_some();
        let corrects = self.decisions.transactions.values().any(decided)
            || (status.is_unpaid_end() && self.decisions.ending.is_some());
        let (fits, rule) = match resolution.outcome {
            ResolutionOutcome::Succeeded if status == Status::Succeeded => (
                corrects || resolution.amount.is_some(),
                "SUCCEEDED for a payment that has succeeded corrects its amount, so give that",
            ),
            ResolutionOutcome::Succeeded => (
                // A link's money may arrive under a reference that its payer has changed.
                !is_only_held
                    && (in_review
                        || !status.is_open()
                        || self.payment.method == MethodKind::CashLink),
                "SUCCEEDED is for a link, or a payment that is in review or has ended otherwise, \
                 and never for funds that are only held",
            ),
            ResolutionOutcome::Failed | ResolutionOutcome::Canceled => (
                corrects || (status.is_open() && (in_review || status == Status::Authorized)),
                "FAILED and CANCELED are for an open payment that is in review or AUTHORIZED, or \
                 correct an earlier decision",
            ),
            ResolutionOutcome::Reversed => (
                status == Status::Succeeded
                    || self.payment.disputes.iter().any(|it| it.state == DisputeState::Open),
                "REVERSED is for a SUCCEEDED payment, or one with an open dispute",
            ),
            ResolutionOutcome::Acknowledged => (
                self.can_acknowledge(),
                "ACKNOWLEDGED is for review reasons that leave no outcome or amount in doubt",
            ),
            ResolutionOutcome::Withdrawn => (true, ""),
        };
        let review = if in_review { "in review" } else { "not in review" };
        ensure(fits, format!("{rule}; this one is {} and {review}", status.name()))
    }

    fn can_acknowledge(&self) -> bool {
        let reasons = || self.payment.review_items.iter().map(|item| item.reason);
        let decides_status =
            self.payment.status == Status::Pending && reasons().any(ReviewReason::is_about_amount);
        !decides_status && reasons().any(|reason| reason != ReviewReason::OutcomeUnknown)
    }

    /// Makes a decision on the payment as a whole, and notes all that follows from it.
    fn decide_on_payment(&mut self, decide: impl FnOnce(&mut Self) -> Result) -> Result {
        let open = Vec::from_iter(self.payment.open_operations().map(|op| op.id.clone()));
        decide(self)?;
        self.derive();
        for id in open {
            if self.payment.operation(&id).is_some_and(|op| !op.state.is_open()) {
                self.decisions.operations.insert(id, Basis::Payment.into());
            }
        }
        // The operator has seen these items. An unknown operation stays in review until it gets a
        // decision of its own.
        let seen = self.payment.review_items.drain(..);
        self.decisions
            .acknowledged
            .extend(seen.filter(|c| c.reason != ReviewReason::OutcomeUnknown));
        self.derive();
        Ok(())
    }

    /// Ends every decision on the payment as a whole, acknowledgements included.
    fn withdraw(&mut self) {
        let operations = std::mem::take(&mut self.decisions.operations);
        self.decisions = Decisions { operations: operations.clone(), ..Decisions::default() };
        for (id, _) in operations.iter().filter(|(_, decision)| decision.basis == Basis::Payment) {
            self.reopen(id);
        }
        self.derive();
    }

    /// The transaction with the strongest evidence of money, and of the amount `given`. One that was
    /// accepted before yields only to one that keeps just that amount, or that keeps any money when
    /// its own has gone back.
    fn strongest_transaction(&self, given: Option<Money>) -> &str {
        let strength = |t: &Standing<'_>| {
            let amounts = t.facts.amounts();
            let fits = given.is_some_and(|given| amounts.contains(&given));
            let may_fit = given.is_some() && amounts.is_empty();
            let is_accepted = t.decision.accepted.is_some() && (t.has_money() || !self.has_money());
            (fits && t.has_money(), is_accepted, !t.is_reversed(), fits, may_fit, t.reported())
        };
        let has_evidence = |t: &Standing<'_>| t.facts.paid || t.facts.returned || t.is_reversed();
        self.standings().filter(has_evidence).max_by_key(strength).map_or(OWN, |t| t.key)
    }

    /// What the provider has stated, in the payment's currency, for the transaction that the
    /// decision SUCCEEDED would accept.
    pub(crate) fn stated_amount(&self) -> Option<Money> {
        let stated = &self.facts.transactions.get(self.strongest_transaction(None))?.stated;
        stated.iter().copied().find(|it| it.currency() == self.payment.amount.currency())
    }

    /// Records that the transaction with the strongest evidence of money pays this payment, and
    /// that nothing of it has gone back except by refunds.
    fn accept(&mut self, resolution: &Resolution) -> Result {
        let asked = self.payment.amount;
        let given = resolution.amount;
        let key = self.strongest_transaction(given).to_owned();
        // Such a payment waits for a decision on an amount. Any chargeback is of another transaction.
        let settles_amount = self.payment.status == Status::Pending && self.has_money();
        let kept = self.standings().filter(|t| !t.is_reversed()).filter_map(|t| t.reported());
        let kept = kept.filter(|amount| amount.currency() == asked.currency());
        let total = asked.with_minor(kept.map(Money::minor).sum());

        let facts = self.facts.transactions.entry(key.clone()).or_default().clone();
        let reported = facts.amounts();
        let amount = given.or(reported.first().copied()).unwrap_or(asked);
        ensure(
            amount.currency() == asked.currency() && amount.minor() > 0,
            format!("set amount to what arrived, in {}", asked.currency()),
        )?;
        // The payments of a link that was used several times may be accepted together.
        let overrides_amount = !reported.contains(&amount) && amount != total;
        if let Some(stated) = facts.stated.first().filter(|_| overrides_amount) {
            check_override(resolution, format!("the provider stated {stated}, not {amount}"))?;
        }
        let needs_no_decision =
            reported.len() == 1 && reported.contains(&amount) && self.is_asked(amount);
        let decision = MoneyDecision {
            accepted: (!needs_no_decision).then_some(amount),
            overrides_amount,
            overruled_return: facts.is_cash_returned().then_some(facts.returned_at),
            ..MoneyDecision::default()
        };
        for other in self.decisions.transactions.values_mut() {
            *other = MoneyDecision { accepted: None, overrides_amount: false, ..*other };
        }
        self.decisions.transactions.insert(key, decision);
        self.decisions.transactions.retain(|_, decision| *decision != MoneyDecision::default());
        let won = Vec::from_iter(self.standing_chargebacks().filter(|_| !settles_amount));
        self.decisions.disputes.extend(won.into_iter().map(|place| (place, DisputeState::Won)));
        Ok(())
    }

    /// A hold that is written off may still be captured, so only money that has already arrived is
    /// written off with it.
    fn write_off(&mut self, ending: Status) -> Result {
        for (key, facts) in &self.facts.transactions {
            let decision = MoneyDecision {
                written_off: facts.paid && !facts.is_cash_returned(),
                hold_written_off: !facts.held.is_empty(),
                ..MoneyDecision::default()
            };
            self.decisions.transactions.insert(key.clone(), decision);
        }
        self.decisions.ending = Some(ending);
        Ok(())
    }

    /// Records the open disputes as lost. If there are none, the money went back in some other way:
    /// as an earlier decision had denied, or else unknown to the provider.
    fn reverse(&mut self) -> Result {
        let is_open = |place: &usize| self.dispute_state(*place) == DisputeState::Open;
        let mut lost = Vec::from_iter((0..self.facts.chargebacks.len()).filter(is_open));
        if lost.is_empty() {
            lost.extend(self.decisions.disputes.keys());
        }
        self.decisions.disputes.extend(lost.into_iter().map(|place| (place, DisputeState::Lost)));
        for decision in self.decisions.transactions.values_mut() {
            decision.overruled_return = None;
        }
        let kept = self.standings().filter(Standing::has_money);
        let kept = Vec::from_iter(kept.map(|t| (t.key.to_owned(), self.left_of(&t))));
        for (key, left) in kept {
            self.decisions.transactions.entry(key).or_default().reversed = Some(left);
        }
        Ok(())
    }
}

/// `word` is what the provider has said.
fn check_override(resolution: &Resolution, word: String) -> Result {
    if resolution.overrides_provider {
        Ok(())
    } else {
        Err(ResolveError::ContradictsProvider(word))
    }
}
