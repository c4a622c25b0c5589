//! The one transition function: evidence is merged into the facts, and the payment is derived
//! from them.

use super::chargeback::Announcement;
use super::evidence::{Ending, Evidence, Overturn, TransactionUpdate};
use super::payment::{CardSummary, OperationKind, Status};
use super::review_item::{ReviewItem, ReviewReason};
use super::state::PaymentState;
use super::transaction::{OWN, Transaction};

/// A payer can open a link any number of times for free, so few unpaid uses are kept.
const MAX_UNPAID_ATTEMPTS: usize = 20;
const MAX_ATTEMPTS: usize = 200;
/// A payer can forge announcements about their own payment, so few are kept.
const MAX_ANNOUNCEMENTS: usize = 20;

impl PaymentState {
    /// Takes in evidence. [`Evidence`] says which kinds may come in any order.
    pub(crate) fn apply(&mut self, evidence: impl IntoIterator<Item = Evidence>) {
        let before = self.payment.status;
        let had_money = self.count_holds_and_payments();
        for item in evidence {
            self.merge(item);
        }
        self.derive();
        let had_ended = before.is_unpaid_end() || before == Status::Reversed;
        if had_ended && self.payment.status != before && self.count_holds_and_payments() > had_money
        {
            let note = format!("Money arrived after the payment was {}.", before.name());
            self.flag(ReviewReason::LatePayment, note);
            self.derive();
        }
    }

    fn count_holds_and_payments(&self) -> usize {
        let signs = |t: &Transaction| usize::from(t.paid) + usize::from(!t.held.is_empty());
        self.facts.transactions.values().map(signs).sum()
    }

    fn merge(&mut self, evidence: Evidence) {
        let facts = &mut self.facts;
        match evidence {
            Evidence::Registered(id) if self.payment.provider_id.is_empty() => {
                self.payment.provider_id = id;
            }
            Evidence::Registered(_) => {}
            Evidence::OperationRegistered(id, provider_id) => {
                if let Some(operation) = self.payment.operation_mut(&id) {
                    operation.provider_id = provider_id;
                }
            }
            Evidence::Deadline(time) => self.payment.expires = self.payment.expires.max(Some(time)),
            Evidence::Action(action) => {
                facts.is_action_used &= facts.action.as_ref() == Some(&action);
                facts.action = Some(action);
            }
            Evidence::Transaction(update) => self.merge_transaction(OWN, update),
            Evidence::Attempt(id, update) => self.merge_transaction(&id, update),
            Evidence::Ended(ending) => self.merge_ending(ending),
            Evidence::Operation(id, result) => self.merge_operation(&id, result),
            Evidence::Card(card) => self.merge_card(card),
            Evidence::CardSaved(card) => _ = self.payment.saved_card.get_or_insert(card),
            Evidence::RefundedElsewhere(total) => self.merge_outside_refunds(total),
            Evidence::RefundTime(refund, time) => _ = facts.refund_times.insert(refund, time),
            Evidence::Announced(announcement) => self.merge_announcement(announcement),
            Evidence::Overdue => facts.overdue = true,
            Evidence::HoldOverdue => facts.hold_overdue = true,
            Evidence::Finding(item) => self.add_finding(item),
            Evidence::Answered(answered) => facts.announcements.retain(|open| *open != answered),
            Evidence::Retracted(source) => {
                facts.findings.retain(|item| !item.evidence.starts_with(source))
            }
            Evidence::Chargeback(chargeback) => self.merge_chargeback(chargeback),
            Evidence::ActionUsed => facts.is_action_used = facts.action.is_some(),
            Evidence::OutcomeInDoubt(is_in_doubt) => {
                facts.is_outcome_in_doubt = is_in_doubt;
                facts.is_action_used |= is_in_doubt && facts.action.is_some();
            }
            Evidence::RefundDifference(difference) => facts.refund_difference = difference,
            Evidence::RoundTrips(subject, trips) => facts.round_trips.push((subject, trips)),
            Evidence::Overturned(overturn) => self.overturn(overturn),
        }
    }

    fn merge_card(&mut self, card: CardSummary) {
        let known = self.payment.card.get_or_insert_default();
        if known.brand.is_empty() {
            known.brand = card.brand;
        }
        if known.last_four_digits.is_empty() {
            known.last_four_digits = card.last_four_digits;
        }
    }

    fn merge_transaction(&mut self, key: &str, update: TransactionUpdate) {
        let is_unpaid = update == TransactionUpdate::Closed;
        let room = if is_unpaid { MAX_UNPAID_ATTEMPTS } else { MAX_ATTEMPTS };
        let transactions = &mut self.facts.transactions;
        if transactions.len() >= room && !transactions.contains_key(key) {
            if !is_unpaid {
                let note = format!(
                    "The link was used more than {MAX_ATTEMPTS} times; not all are listed."
                );
                self.add_finding(ReviewItem::new(ReviewReason::PaidMoreThanOnce, note).about(key));
            }
            return;
        }
        let transaction = transactions.entry(key.to_owned()).or_default();
        let before = transaction.clone();
        transaction.add(update);
        let after = transaction.clone();
        if before.puts_order_in_doubt(update) {
            let amount = after.amounts().first().unwrap_or(&self.payment.amount);
            let note = format!(
                "Cash of {amount} was paid and cash was handed back, and it is not certain which \
                 came last: check with the provider whether you have the money."
            );
            let item = ReviewItem::new(ReviewReason::ConflictingEvidence, note);
            self.add_finding(item.about(format!("{key} {}", after.returned_at.millis())));
        }
        self.check_amount_decision(key, &before, &after);
        self.check_pooled_decision();
    }

    fn merge_ending(&mut self, ending: Ending) {
        let was_certain = self.facts.endings.is_certain();
        self.facts.endings.add(ending);
        if !self.facts.is_paid() && !was_certain && self.facts.endings.is_certain() {
            self.overrule_acceptance(OWN, "no payment");
        }
    }

    fn merge_outside_refunds(&mut self, total: i64) {
        if total > self.facts.refunded_elsewhere {
            self.facts.refunded_elsewhere = total;
            self.end_lowered_amount("a refund made outside Tillway");
        }
    }

    fn merge_announcement(&mut self, announcement: Announcement) {
        let item = Self::unconfirmed_item(&announcement);
        if self.facts.announcements.contains(&announcement) {
            // Without an id, a repeat cannot be told from word of a second, equal transaction.
            if let Some(item) = item.filter(|_| announcement.provider_id.is_empty()) {
                self.decisions.acknowledged.remove(&item);
            }
            return;
        }
        if self.facts.announcements.len() >= MAX_ANNOUNCEMENTS {
            // If none of them can go, the payment is in review and takes no refund as it is.
            let is_spare = |known: &Announcement| !self.is_unacknowledged_loss(known);
            let Some(spare) = self.facts.announcements.iter().position(is_spare) else { return };
            self.facts.announcements.remove(spare);
        }
        self.facts.announcements.push(announcement);
    }

    fn overturn(&mut self, overturn: Overturn) {
        let asked = self.payment.amount;
        let what = match overturn {
            Overturn::Refund(id, failure) => return self.conclude(&id, Some(failure), true),
            Overturn::RefundsElsewhere(total) if total < self.facts.refunded_elsewhere => {
                let came_back = asked.with_minor(self.facts.refunded_elsewhere - total);
                self.facts.refunded_elsewhere = total;
                format!("a refund of {came_back} that was made outside Tillway")
            }
            Overturn::Approval(failure) => {
                let own = self.facts.transactions.remove(OWN);
                self.decisions.transactions.remove(OWN);
                self.facts.endings.add(Ending::Failed(failure));
                let Some(own) = own.filter(Transaction::is_paid_or_held) else { return };
                format!("the payment of {}", own.amounts().first().unwrap_or(&asked))
            }
            Overturn::Capture(failure) if self.facts.is_paid() => {
                let own = self.facts.transactions.entry(OWN.to_owned()).or_default();
                let taken = own.amounts().first().copied().unwrap_or(asked);
                own.forget_payment();
                own.held.insert(asked);
                self.decisions.transactions.remove(OWN);
                self.fail_succeeded(OperationKind::Capture, &failure);
                format!("the capture of {taken}")
            }
            Overturn::Release(failure) if self.facts.endings.canceled => {
                self.facts.endings.canceled = false;
                self.facts.transactions.entry(OWN.to_owned()).or_default().held.insert(asked);
                self.fail_succeeded(OperationKind::Cancel, &failure);
                format!("the release of {asked}")
            }
            Overturn::RefundsElsewhere(_) | Overturn::Capture(_) | Overturn::Release(_) => return,
        };
        let note = format!("The provider had approved {what}, and now reports it as refused.");
        self.flag(ReviewReason::ConflictingEvidence, note);
    }
}
