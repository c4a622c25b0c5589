//! Takes in the provider's word on chargebacks and voids.

use super::chargeback::Chargeback;
use super::payment::DisputeState;
use super::review_item::{ReviewItem, ReviewReason};
use super::state::PaymentState;

const MAX_CHARGEBACKS: usize = 50;

impl PaymentState {
    pub(super) fn merge_chargeback(&mut self, reported: Chargeback) {
        // An operator's "won" must not cover a newly announced chargeback that only might be the same.
        let is_doubtful = |place: &usize| {
            let is_won = self.decisions.disputes.get(place) == Some(&DisputeState::Won);
            self.facts.chargebacks.get(*place).is_some_and(|known| {
                is_won
                    && known.provider_id != reported.provider_id
                    && known.provider_id.is_empty()
                    && !known.is_comparable_with(&reported)
            })
        };
        match self.facts.place_of(&reported).filter(|place| !is_doubtful(place)) {
            Some(place) => self.update_chargeback(place, reported),
            None if reported.is_returned => self.note_unmatched_return(&reported),
            None => self.add_chargeback(reported),
        }
    }

    fn update_chargeback(&mut self, place: usize, reported: Chargeback) {
        let Some(known) = self.facts.chargebacks.get_mut(place) else { return };
        // A chargeback with an id is looked up by that id, and not mistaken for one like it.
        if reported.provider_id.is_empty() && !known.provider_id.is_empty() {
            return;
        }
        // If its time has moved on, its money came back and was taken again while nobody looked.
        let decided = self.payment.resolutions.last().map(|made| made.time);
        let is_later = known.time.or(decided).zip(reported.time).is_some_and(|(was, is)| is > was);
        let has_changed = known.is_returned != reported.is_returned;
        let is_won = has_changed && reported.is_returned;
        let is_newly_lost = reported.is_lost && !known.is_lost;
        known.update(reported);
        if has_changed || is_later || is_newly_lost {
            self.decisions.disputes.remove(&place);
        }
        if is_won {
            self.end_reversal("a won dispute");
        }
        if is_won && self.facts.may_lack_chargebacks {
            let note = "A dispute was won, but an earlier release did not count this payment's \
                        chargebacks: check with the provider that no other one stands.";
            self.flag(ReviewReason::ConflictingEvidence, note.to_owned());
        }
    }

    pub(super) fn add_chargeback(&mut self, chargeback: Chargeback) {
        if self.facts.chargebacks.len() < MAX_CHARGEBACKS {
            self.facts.chargebacks.push(chargeback);
            self.end_lowered_amount("a chargeback");
        } else {
            let note = format!("There were more than {MAX_CHARGEBACKS} chargebacks.");
            let item = ReviewItem::new(ReviewReason::ConflictingEvidence, note);
            self.add_finding(item.about(chargeback.provider_id));
        }
    }

    /// Such a chargeback was refused from the start, or its money never counted as gone. That changes
    /// nothing, unless the payment counts a loss that has no id, and so may be this one.
    fn note_unmatched_return(&mut self, returned: &Chargeback) {
        let lacks_id =
            |at: usize| self.facts.chargebacks.get(at).is_some_and(|it| it.provider_id.is_empty());
        let has_unnamed_loss = self.standing_chargebacks().any(lacks_id)
            || self.decisions.transactions.values().any(|decision| decision.reversed.is_some());
        if has_unnamed_loss {
            let amount = returned.amount.map(|amount| format!(" of {amount}")).unwrap_or_default();
            let note = format!(
                "The provider has returned or refused a chargeback{amount}, which may be the loss \
                 that this payment still counts."
            );
            let id = [&returned.mark, &returned.provider_id].into_iter().find(|id| !id.is_empty());
            let item = ReviewItem::new(ReviewReason::ConflictingEvidence, note);
            self.add_finding(item.about(id.map_or("chargeback", String::as_str)));
        }
    }
}
