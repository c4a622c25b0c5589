//! The conformance suite, which every registered adapter must pass. It finds accounts, methods and
//! provider calls by itself, disturbs each in turn, and lets the audit judge by the ledger.

mod flow;
mod notifications;

use std::collections::BTreeSet;
use std::sync::LazyLock;

use self::flow::{Flow, Plan, Trial, all_flows};
use crate::harness::*;
use crate::simulation::deployment::in_paused_time;

static FLOWS: LazyLock<Vec<Flow>> = LazyLock::new(all_flows);

#[test]
fn every_registered_adapter_takes_a_payment_with_each_method_and_shows_each_operation() {
    let tested = BTreeSet::from_iter(FLOWS.iter().map(|flow| flow.account.provider.as_str()));
    assert_eq!(tested, BTreeSet::from_iter(tillway::testing::provider_names()));
    for Flow { account, .. } in FLOWS.iter() {
        let own = || FLOWS.iter().filter(|flow| flow.account == *account);
        for method in account.methods() {
            let pays = own().any(|flow| (flow.method, flow.plan) == (method, Plan::PayAndRefund));
            assert!(pays, "{} takes no payment with {method:?}", account.name);
        }
        for kind in account.operations() {
            let shows = |plan| match kind {
                v1::OperationKind::Capture => plan == Plan::HoldAndCapture,
                v1::OperationKind::Cancel => {
                    matches!(plan, Plan::HoldAndCancel | Plan::CancelUnpaid)
                }
                _ => plan == Plan::PayAndRefund,
            };
            assert!(
                own().any(|flow| shows(flow.plan)),
                "no flow shows a {kind:?} at {}",
                account.name
            );
        }
    }
}

/// All flows, or only those of the account that the variable `CONFORMANCE_ACCOUNT` names.
fn chosen_flows() -> Vec<&'static Flow> {
    let only = std::env::var("CONFORMANCE_ACCOUNT").ok();
    let is_chosen = |flow: &&Flow| only.as_ref().is_none_or(|name| *name == flow.account.name);
    let flows = Vec::from_iter(FLOWS.iter().filter(is_chosen));
    assert!(!flows.is_empty(), "CONFORMANCE_ACCOUNT names no account");
    flows
}

/// Plays each flow with `kind` in all of its calls. The fault takes nothing from a reply that the
/// documents promise, so the flow must still move exactly its money.
fn in_every_reply(kind: &str) {
    for flow in chosen_flows() {
        let fault = json!({ "kind": kind, "count": 1_000_000 });
        assert!(in_paused_time(flow.moves_its_money(Some(fault))), "{} was refused", flow.name());
    }
}

/// Plays each flow with `fault` at its first chance, then at its second, and so on, until the flow
/// ends before the fault has its chance.
fn at_every_step(fault: Value) {
    for flow in chosen_flows() {
        let trial = async |step: u32| {
            let mut trial = Trial::start().await;
            let request = flow.order(&mut trial.backend, "payment").await;
            let mut fault = fault.clone();
            fault["after"] = step.into();
            trial.backend.run.post("faults", fault.clone()).await.unwrap();
            // A refusal is a fair answer when an earlier step's outcome is unknown.
            _ = flow.play(&mut trial.backend, &request).await;
            let was_injected = trial.backend.run.get("faults").await == json!([]);
            if was_injected {
                trial.audit(&format!("{}, and the fault {fault}", flow.name())).await;
            }
            was_injected
        };
        let steps = (0..).take_while(|&step| in_paused_time(trial(step))).count();
        assert!(steps > 0, "{} never met the fault", flow.name());
    }
}

#[test]
fn each_request_is_lost() {
    at_every_step(json!({ "kind": "lose_request" }));
}

#[test]
fn each_reply_is_lost() {
    at_every_step(json!({ "kind": "lose_reply" }));
}

#[test]
fn each_reply_is_garbage() {
    at_every_step(json!({ "kind": "garbage", "applied": true }));
}

#[test]
fn each_request_is_ignored_and_answered_with_garbage() {
    at_every_step(json!({ "kind": "garbage", "applied": false }));
}

#[test]
fn each_reply_is_terse() {
    at_every_step(json!({ "kind": "terse_reply" }));
}

#[test]
fn all_replies_are_terse() {
    in_every_reply("terse_reply");
}

#[test]
fn all_replies_have_loose_types() {
    in_every_reply("loose_types");
}

#[test]
fn the_service_crashes_before_each_commit() {
    at_every_step(json!({ "kind": "crash", "applied": false }));
}

#[test]
fn the_service_crashes_after_each_commit() {
    at_every_step(json!({ "kind": "crash", "applied": true }));
}

#[test]
fn forged_notifications_are_refused_and_change_nothing() {
    notifications::for_each_adapter(&FLOWS, notifications::forge);
}

#[test]
fn repeated_notifications_are_acknowledged_and_change_nothing() {
    notifications::for_each_adapter(&FLOWS, notifications::repeat);
}
