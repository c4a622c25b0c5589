//! Compares what Tillway says with what the providers saw, once things have settled.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::Campaign;
use super::journal::{Notes, State};
use crate::harness::*;

/// What the providers saw under one of our ids.
#[derive(Debug, Default)]
struct Seen {
    moved: HashMap<String, Vec<i64>>,
    /// A notification never got through.
    is_unannounced: bool,
}

impl Seen {
    fn of(&self, kind: &str) -> &[i64] {
        self.moved.get(kind).map_or(&[], Vec::as_slice)
    }

    fn sum(&self, kind: &str) -> i64 {
        self.of(kind).iter().sum()
    }
}

fn read_ledger(ledger: &Value) -> HashMap<String, Seen> {
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let all = |name: &str| ledger[name].as_array().unwrap().iter();
    let ours: HashMap<_, _> = all("payments")
        .map(|order| {
            (text(&order["provider_payment_id"]), format!("pmt_{}", text(&order["reference"])))
        })
        .collect();
    let mut seen: HashMap<String, Seen> =
        ours.values().map(|id| (id.clone(), Seen::default())).collect();
    for moved in all("movements") {
        let seen = seen.get_mut(&ours[&text(&moved["provider_payment_id"])]).unwrap();
        seen.moved
            .entry(text(&moved["kind"]))
            .or_default()
            .push(moved["minor_units"].as_i64().unwrap());
    }
    all("unannounced").for_each(|id| seen.get_mut(&ours[&text(id)]).unwrap().is_unannounced = true);
    seen
}

async fn all_payments(campaign: &Campaign) -> Vec<Payment> {
    let mut api =
        v1::payment_service_client::PaymentServiceClient::new(campaign.addresses[0].channel());
    let (mut request, mut payments) =
        (v1::ListPaymentsRequest { page_size: 500, ..Default::default() }, Vec::new());
    loop {
        let page = api.list_payments(request.clone()).await.unwrap().into_inner();
        payments.extend(page.payments);
        request.page_token = page.next_page_token;
        if request.page_token.is_empty() {
            return payments;
        }
    }
}

type Check = Result<(), String>;

macro_rules! ensure {
    ($holds:expr, $($why:tt)+) => {
        if !$holds {
            return Err(format!($($why)+));
        }
    };
}

/// Fails with the history of each payment that is wrong. Otherwise says what is left to operators.
pub(super) async fn audit(campaign: &Campaign, follower: &tokio::task::JoinHandle<()>) -> String {
    let payments = all_payments(campaign).await;
    let has_followed = async || {
        assert!(!follower.is_finished(), "the event stream broke");
        let notes = campaign.journal.notes();
        payments
            .iter()
            .all(|p| {
                notes
                    .events
                    .get(&p.id)
                    .is_some_and(|events| events.last().unwrap().1.version >= p.version)
            })
            .then_some(())
    };
    eventually("every change has its event", has_followed).await;
    let mut ledger = read_ledger(&campaign.rig.read("ledger").await);
    let notes = campaign.journal.notes();

    let (mut wrong, mut left, mut keys) =
        (Vec::new(), BTreeMap::<String, usize>::new(), HashSet::new());
    for payment in &payments {
        let seen = ledger.remove(&payment.id).unwrap_or_default();
        let is_first = keys.insert(&payment.reference);
        let checked = (is_first.then_some(()).ok_or("one key made two payments".to_owned()))
            .and(never_twice(payment, &seen, &notes))
            .and(story_is_whole(payment, &notes))
            .and(nothing_is_stuck(payment))
            .and(is_known_or_flagged(payment, &seen, &mut left));
        wrong.extend(checked.err().map(|why| {
            (
                &payment.reference,
                format!("{why}\n{seen:?}\n{:?} {:?}", State::of(payment), payment.review_notes),
            )
        }));
        count_left(payment, &mut left);
    }
    for (story, id, told) in &notes.acknowledged {
        if !notes.events.get(id).is_some_and(|events| events.iter().any(|(_, state)| state == told))
        {
            wrong.push((story, format!("acknowledged and then lost: {id} {told:?}")));
        }
    }
    for (story, why) in wrong.iter().take(5) {
        println!(
            "\n{story}: {why}\n  {}",
            notes.history.get(*story).cloned().unwrap_or_default().join("\n  ")
        );
    }
    assert!(wrong.is_empty(), "{} payments are wrong", wrong.len());
    assert!(ledger.is_empty(), "the providers have orders that Tillway does not know: {ledger:?}");
    let is_first_or_follows = |(generator, index): &(String, i64)| {
        *index == 1 || notes.codes.contains_key(&(generator.clone(), index - 1))
    };
    assert!(
        !notes.codes.is_empty() && notes.codes.keys().all(is_first_or_follows),
        "an index was skipped"
    );

    let operations: usize = payments.iter().map(|payment| payment.operations.len()).sum();
    let unknown: usize =
        left.iter().filter(|(cause, _)| cause.contains("unknown")).map(|(_, count)| count).sum();
    let report = format!(
        "{} payments, {operations} provider operations, {} events, {} codes. Left over: {left:#?}",
        payments.len(),
        notes.event_count,
        notes.codes.len()
    );
    assert!(unknown * 100 <= operations * 5, "flagging everything is no solution: {report}");
    report
}

fn never_twice(payment: &Payment, seen: &Seen, notes: &Notes) -> Check {
    let by_payers = notes.link_payments.get(&payment.reference).copied().unwrap_or(1);
    ensure!(seen.of("payment").len() <= by_payers && seen.of("hold").len() <= 1, "paid twice");
    let mut refunds = seen.of("refund").to_vec();
    let mut take = |amount: i64| {
        refunds.iter().position(|&made| made == amount).map(|place| refunds.remove(place)).is_some()
    };
    notes.outside_refunds.get(&payment.reference).map(|&amount| take(amount));
    let ours = || payment.operations.iter().filter(|op| op.kind() == v1::OperationKind::Refund);
    ensure!(
        ours().map(|op| &op.reason).collect::<HashSet<_>>().len() == ours().count(),
        "one key made two refunds"
    );
    for state in [OperationState::Succeeded, OperationState::Unknown] {
        for refund in ours().filter(|op| op.state() == state) {
            let is_made = take(refund.amount.as_ref().unwrap().minor_units);
            ensure!(
                is_made || state == OperationState::Unknown,
                "a refund that never happened counts as done"
            );
        }
    }
    ensure!(refunds.is_empty(), "refunded twice, or after it had failed: {refunds:?}");
    ensure!(payment.refunded() <= seen.sum("refund"), "a refund was counted twice");
    Ok(())
}

fn story_is_whole(payment: &Payment, notes: &Notes) -> Check {
    let events = &notes.events[&payment.id];
    ensure!(
        events.iter().map(|(_, state)| state.version).eq((1..).take(events.len())),
        "its events have a gap"
    );
    ensure!(
        events.iter().any(|(_, state)| *state == State::of(payment)),
        "no event shows it as it is"
    );
    for pair in events.windows(2) {
        ensure!(
            (pair[1].0 == v1::EventType::StatusChanged) == (pair[0].1.status != pair[1].1.status),
            "an event has the wrong status: {pair:?}"
        );
    }
    for (_, state) in events {
        ensure!(
            state.captured <= state.authorized
                && state.refunded.max(state.reserved) <= state.captured,
            "the sums broke: {state:?}"
        );
    }
    Ok(())
}

fn nothing_is_stuck(payment: &Payment) -> Check {
    let is_open =
        matches!(payment.status(), PaymentStatus::Pending | PaymentStatus::RequiresAction);
    ensure!(
        !is_open
            || payment.reasons() == [ReviewReason::AmountMismatch]
            || payment.attempts.len() > 1,
        "it is pending for ever"
    );
    ensure!(
        !payment.states().contains(&OperationState::Pending),
        "an operation is pending for ever"
    );
    let mut failures = payment.operations.iter().filter_map(|op| op.failure.as_ref());
    ensure!(
        !failures.any(|failure| failure.message.contains('<')),
        "an error page shows as a message"
    );
    Ok(())
}

fn is_known_or_flagged(
    payment: &Payment,
    seen: &Seen,
    left: &mut BTreeMap<String, usize>,
) -> Check {
    ensure!(
        payment.captured() == 0 || seen.of("payment").contains(&payment.captured()),
        "it shows money that never came"
    );
    let is_held = seen.sum("hold") > seen.sum("payment") + seen.sum("release");
    let is_accounted_for = match payment.status() {
        PaymentStatus::Reversed => {
            seen.sum("payment") == payment.captured() && seen.sum("reversal") > 0
        }
        // A link may be paid twice, and the cash of one use be handed back.
        _ => seen.sum("payment") - seen.sum("reversal") == payment.captured(),
    };
    let is_known = is_accounted_for
        && seen.sum("refund") == payment.refunded()
        && is_held == (payment.status() == PaymentStatus::Authorized);
    if is_known || !payment.review_reasons.is_empty() {
        return Ok(());
    }
    // These the providers tell only by notification, so without one nobody could know.
    let cause = match payment.status() {
        _ if !seen.is_unannounced => None,
        _ if payment.method() == v1::PaymentMethod::CashLink => Some("link payment"),
        PaymentStatus::Expired | PaymentStatus::Failed => Some("payment after a final word"),
        PaymentStatus::Succeeded if !seen.of("reversal").is_empty() => Some("reversal"),
        PaymentStatus::Succeeded if seen.sum("refund") == payment.refunded() + 7 => {
            Some("outside refund")
        }
        _ => None,
    };
    *left
        .entry(format!(
            "never announced: {}",
            cause.ok_or("money moved, and is neither known nor flagged")?
        ))
        .or_default() += 1;
    Ok(())
}

fn count_left(payment: &Payment, left: &mut BTreeMap<String, usize>) {
    let unknown = payment.operations.iter().filter(|op| op.state() == OperationState::Unknown);
    let causes = unknown.map(|op| format!("unknown {:?} at {}", op.kind(), payment.account));
    let flags = payment
        .review_reasons()
        .filter(|reason| *reason != ReviewReason::OutcomeUnknown)
        .map(|reason| format!("flagged {reason:?}"));
    causes.chain(flags).for_each(|cause| *left.entry(cause).or_default() += 1);
}
