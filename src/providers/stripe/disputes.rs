//! Turns Stripe's disputes into evidence. No I/O.

use super::wire::{self, BalanceTransaction, Transaction};
use crate::domain::chargeback::Chargeback;
use crate::domain::evidence::{Evidence, RoundTrip, RoundTripSubject};
use crate::domain::time::Timestamp;
use crate::domain::violation::excerpt;
use crate::providers::contract::PaymentView;

/// Where a dispute's money is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Funds {
    /// It is only an inquiry.
    Untouched,
    Withdrawn,
    Reinstated,
}

/// The dispute's own balance transactions decide, and without any its status does. `None` if Tillway
/// does not know that status.
pub(super) fn funds(dispute: &Transaction) -> Option<Funds> {
    let amounts = dispute.rows().iter().filter_map(|row| row.amount.whole::<i64>());
    // The amounts may have been converted at different rates, so only their directions are counted.
    let directions = Vec::from_iter(amounts.map(i64::signum).filter(|&sign| sign != 0));
    Some(match dispute.status.as_str() {
        _ if directions.iter().sum::<i64>() < 0 => Funds::Withdrawn,
        _ if !directions.is_empty() => Funds::Reinstated,
        "warning_needs_response" | "warning_under_review" | "warning_closed" | "prevented" => {
            Funds::Untouched
        }
        "needs_response"
        | "under_review"
        | "appeal_needs_response"
        | "appeal_under_review"
        | "lost" => Funds::Withdrawn,
        "won" => Funds::Reinstated,
        _ => return None,
    })
}

/// The dispute's balance transactions that are more than a fee.
pub(super) fn moves(dispute: &Transaction) -> impl Iterator<Item = &BalanceTransaction> {
    dispute.rows().iter().filter(|row| row.amount.whole::<i64>() != Some(0))
}

/// When the dispute's money last moved.
pub(super) fn last_moved(dispute: &Transaction) -> Option<Timestamp> {
    moves(dispute).filter_map(|row| wire::time(&row.created)).max()
}

/// Pairs each withdrawal of the dispute's money with its return, if it has one.
fn round_trips(dispute: &Transaction) -> Option<Evidence> {
    let amount = dispute.money()?;
    let times = |sign: i64| {
        let rows =
            dispute.rows().iter().filter(|row| row.amount.whole().map(i64::signum) == Some(sign));
        let mut times = Vec::from_iter(rows.map(|row| wire::time(&row.created)));
        times.sort();
        times
    };
    let pairs = times(-1).into_iter().zip(times(1));
    let trips = Vec::from_iter(pairs.map(|(left, returned)| RoundTrip { amount, left, returned }));
    let subject = RoundTripSubject::Dispute(dispute.id.as_str().to_owned());
    (!trips.is_empty()).then_some(Evidence::RoundTrips(subject, trips))
}

pub(super) fn evidence(view: &PaymentView<'_>, dispute: &Transaction) -> Vec<Evidence> {
    let id = dispute.id.as_str();
    let due = dispute.evidence_details.0.as_ref().and_then(|details| wire::time(&details.due_by));
    let opened = Chargeback {
        provider_id: id.to_owned(),
        amount: dispute.money(),
        time: wire::time(&dispute.created),
        deadline: due,
        ..Chargeback::default()
    };
    let time = last_moved(dispute);
    let steps = match funds(dispute) {
        Some(Funds::Untouched) => Vec::new(),
        Some(Funds::Withdrawn) => {
            let is_lost = matches!(dispute.status.as_str(), "lost" | "prevented");
            vec![Chargeback { time: time.or(opened.time), is_lost, ..opened }]
        }
        Some(Funds::Reinstated) => {
            // A dispute that was over before Tillway heard of it is listed all the same.
            let is_new = view.summary.chargebacks.iter().all(|known| known.provider_id != id);
            let won = Chargeback { time, is_returned: true, ..opened.clone() };
            is_new.then_some(opened).into_iter().chain([won]).collect()
        }
        None => {
            let status = excerpt(dispute.status.as_str());
            let note = format!("The provider shows a dispute with the status \"{status}\".");
            return vec![Evidence::unrecognized(note, id)];
        }
    };
    steps.into_iter().map(Evidence::Chargeback).chain(round_trips(dispute)).collect()
}
