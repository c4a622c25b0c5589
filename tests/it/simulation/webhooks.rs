//! A shop that takes the run's webhooks and often fails to. In the end it must have had exactly
//! those of the event log, each payment's in order.

use std::collections::BTreeMap;

use rand::prelude::*;
use tillway::testing::InProcessCluster;
use v1::payment_service_client::PaymentServiceClient;

use super::deployment::{Simulated, in_paused_time};
use crate::harness::*;
use crate::webhooks::receiver::{Answer, Delivery, OK, Receiver, SECRET};
use crate::workload::journal::{Check, Journal, Snapshot};
use crate::workload::run::Run;

pub(super) struct WebhookShop(Receiver);

impl WebhookShop {
    pub(super) fn start(cluster: &InProcessCluster, seed: u64) -> Self {
        let receiver = Receiver::new();
        let mut random = StdRng::seed_from_u64(seed);
        // A bug makes some webhooks fail several times, so that later ones queue up behind them.
        let mut failures_left = BTreeMap::new();
        receiver.answer(move |delivery| {
            let left = failures_left.entry(delivery.id().to_owned());
            let left = left.or_insert_with(|| if random.random_bool(0.02) { 4 } else { 0 });
            if *left > 0 {
                *left -= 1;
                return Answer::Status(500);
            }
            match random.random_range(0..200) {
                0 => Answer::Hang,
                1 => Answer::Later(429, 3),
                2 => Answer::Status(503),
                3 => Answer::Status(302),
                _ => OK,
            }
        });
        cluster.set_shop(receiver.routes());
        Self(receiver)
    }

    pub(super) fn stop_failing(&self) {
        self.0.answer(|_| OK);
    }

    /// The run must be over.
    pub(super) fn check(&self, run: &Run) {
        let mut journal = run.journal();
        let mut faults = Vec::new();
        let mut attempts = BTreeMap::<_, Vec<Delivery>>::new();
        for attempt in self.0.drain_attempts() {
            attempts.entry(attempt.payment().to_owned()).or_default().push(attempt);
        }
        for id in journal.events.keys() {
            let attempts = attempts.remove(id).unwrap_or_default();
            let checked = check_types(&journal, id)
                .and_then(|()| check_attempts(&journal.webhook_types[id], &attempts));
            faults.extend(checked.err().map(|fault| format!("{id}: {fault}")));
        }
        faults.extend(attempts.keys().map(|id| format!("{id} has webhooks, but no events")));
        faults.into_iter().for_each(|fault| journal.violation(Check::Webhooks, "", fault));
    }
}

/// A webhook that comes for the first time must be the next one of the log, and the one before it
/// must have been taken. Any other attempt must repeat an earlier id, and say the same.
fn check_attempts(expected: &[(i64, String)], attempts: &[Delivery]) -> Result<(), String> {
    let mut known: Vec<(&str, bool)> = Vec::new();
    for attempt in attempts {
        let place =
            known.iter().position(|(known, _)| *known == attempt.id()).unwrap_or(known.len());
        if place == known.len() {
            if known.last().is_some_and(|(_, is_taken)| !is_taken) {
                return Err(format!(
                    "{} came before the webhook before it was taken",
                    attempt.id()
                ));
            }
            known.push((attempt.id(), false));
        }
        known[place].1 |= attempt.answer == OK;
        let said = (attempt.version(), attempt.kind().to_owned());
        if expected.get(place) != Some(&said) || !attempt.is_signed_with(SECRET) {
            return Err(format!(
                "{} is badly signed, or says {said:?}; the log has {expected:?}",
                attempt.id()
            ));
        }
    }
    match known.iter().filter(|(_, is_taken)| *is_taken).count() {
        taken if taken == expected.len() => Ok(()),
        taken => Err(format!("the shop took {taken} of the webhooks {expected:?}")),
    }
}

/// The types that decide about goods and money, worked out again from the payment's versions.
fn check_types(journal: &Journal, id: &str) -> Result<(), String> {
    let refunds_in = |state| {
        move |payment: &Snapshot| {
            Vec::from_iter(
                payment.operations(v1::OperationKind::Refund).map(|it| it.state == state),
            )
        }
    };
    let has_status = |status| move |payment: &Snapshot| vec![payment.status == status];
    let versions = Vec::from_iter(journal.events[id].iter().map(|(.., snapshot)| snapshot));
    // The versions at which something becomes true, once for each such thing.
    let onsets = |flags: &dyn Fn(&Snapshot) -> Vec<bool>| {
        Vec::from_iter(versions.windows(2).flat_map(|pair| {
            let before = flags(pair[0]);
            let is_new =
                |&(place, is_set): &(usize, bool)| is_set && before.get(place) != Some(&true);
            vec![pair[1].version; flags(pair[1]).into_iter().enumerate().filter(is_new).count()]
        }))
    };
    let has_outside_refunds = versions.last().is_some_and(|last| {
        last.movements
            .iter()
            .any(|it| it.kind() == v1::MovementKind::Refund && it.operation_id.is_empty())
    });
    let mut expected = vec![
        ("payment.succeeded", onsets(&has_status(PaymentStatus::Succeeded))),
        ("payment.failed", onsets(&has_status(PaymentStatus::Failed))),
        ("payment.reversed", onsets(&has_status(PaymentStatus::Reversed))),
    ];
    if !has_outside_refunds {
        expected.push(("refund.succeeded", onsets(&refunds_in(OperationState::Succeeded))));
        expected.push(("refund.failed", onsets(&refunds_in(OperationState::Failed))));
    }
    for (kind, versions) in expected {
        let named = journal.webhook_types[id].iter().filter(|(_, name)| name == kind);
        let named = Vec::from_iter(named.map(|(version, _)| *version));
        if named != versions {
            return Err(format!(
                "{kind} is named at the versions {named:?}, but happened at {versions:?}"
            ));
        }
    }
    Ok(())
}

#[test]
fn the_checks_object_to_a_lost_early_renamed_or_forged_webhook_and_to_a_repeated_success() {
    in_paused_time(async {
        let simulated = Simulated::start_whole(0, 1).await;
        let receiver = Receiver::new();
        simulated.cluster.set_shop(receiver.routes());
        let run = Run::begin(simulated).await;
        let mut api = PaymentServiceClient::new(run.channels[0].clone());
        let id =
            api.create_payment(card(100, "123")).await.unwrap().into_inner().payment.unwrap().id;
        run.pause(200).await;
        let mut journal = run.journal();
        let expected = journal.webhook_types[&id].clone();
        assert_eq!(check_attempts(&expected, &receiver.attempts()), Ok(()));
        let spoilers: [fn(&mut Vec<Delivery>); 5] = [
            |all| _ = all.pop(),
            |all| all.swap(0, 1),
            |all| {
                all.push(all[0].clone());
                all[0].answer = Answer::Status(500);
            },
            |all| {
                all.push(all[0].clone());
                all.last_mut().unwrap().headers.insert("webhook-id", "msg_other".parse().unwrap());
            },
            |all| all[0].text.push(' '),
        ];
        for spoil in spoilers {
            let mut attempts = receiver.attempts();
            spoil(&mut attempts);
            assert!(check_attempts(&expected, &attempts).is_err());
        }
        assert_eq!(check_types(&journal, &id), Ok(()));
        journal.webhook_types.get_mut(&id).unwrap().push((9, "payment.succeeded".into()));
        assert!(check_types(&journal, &id).is_err());
    });
}
