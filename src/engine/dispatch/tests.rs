//! The table of call states in `calls`, and the timeouts, row by row.

use std::time::Duration;

use super::calls::*;
use super::timeouts::apply_timeouts;
use crate::domain::evidence::{Evidence, PaidAmount, TransactionUpdate};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::ids::{OperationId, PaymentId};
use crate::domain::method::Method;
use crate::domain::money::{Currency, Money};
use crate::domain::order::Order;
use crate::domain::payment::{CaptureMode, Operation, OperationKind, OperationState, Status};
use crate::domain::state::PaymentState;
use crate::domain::time::{HOUR, MINUTE, Timestamp};
use crate::providers::contract::{
    CallOutcome, CallProgress, CallResult, Capabilities, LookupResult,
};
use crate::providers::http::CallError;
use crate::store::lease::Lease;
use crate::store::payment_record::{CallState, PaymentRecord};

/// A payment of 10.00 EUR with one open operation, and the time.
struct Subject {
    record: PaymentRecord,
    id: OperationId,
    now: Timestamp,
}

fn capabilities() -> Capabilities {
    Capabilities {
        offers: Vec::new(),
        saves_cards_without_charge: false,
        options: &[],
        overlaps: Default::default(),
        result_timeout: HOUR,
        missing_grace: 10 * MINUTE,
    }
}

fn refused() -> CallOutcome {
    CallOutcome::Refused(Failure::new(FailureCode::Declined, "No."))
}

fn unknown() -> CallOutcome {
    CallOutcome::Unknown("timed out".into())
}

fn not_sent() -> CallOutcome {
    CallOutcome::NotSent(CallError::NotSent("no connection".into()))
}

const REPEATABLE: CallProgress = CallProgress::Repeatable { needs_caller: false };

impl Subject {
    fn create() -> Self {
        let order = Order {
            literal: None,
            amount: Money::new(1000, Currency::parse("EUR").unwrap()).unwrap(),
            method: Method::CardForm { save: false },
            account: String::new(),
            reference: String::new(),
            description: String::new(),
            customer: Default::default(),
            capture_mode: CaptureMode::Automatic,
            success_url: None,
            failure_url: None,
            expires_in: None,
            metadata: Default::default(),
            provider_options: Default::default(),
        };
        let id = OperationId::new(1, 0);
        let now = Timestamp::default();
        let create = Operation::new(id.clone(), OperationKind::Create, order.amount, now);
        let record =
            PaymentRecord::new(PaymentState::new(PaymentId::new(0, 0), create, "account", &order));
        Self { record, id, now }
    }

    fn refund() -> Self {
        let Self { mut record, now, .. } = Self::create();
        let amount = record.payment().amount;
        let paid = TransactionUpdate::Paid(PaidAmount::Stated(amount));
        record.state.apply([Evidence::Transaction(paid)]);
        forget_ended_calls(&mut record);
        let id = OperationId::new(2, 0);
        begin_operation(
            &mut record,
            Operation::new(id.clone(), OperationKind::Refund, amount, now),
        );
        Self { record, id, now }
    }

    fn store_intent(&mut self, is_caller_here: bool) -> bool {
        begin_next_call(&mut self.record, is_caller_here.then_some(&self.id), self.now).is_some()
    }

    fn send(&mut self, outcome: CallOutcome) {
        assert!(self.store_intent(true));
        apply_call_result(
            &mut self.record,
            &self.id,
            &CallResult::new(outcome, Vec::new()),
            self.now,
        );
    }

    fn look_up(&mut self, progress: CallProgress) {
        let found =
            LookupResult { progress: vec![(self.id.clone(), progress)], ..Default::default() };
        apply_lookup_result(&mut self.record, &found, &capabilities(), None, self.now);
    }

    fn wait(&mut self, time: Duration) {
        self.now = self.now + time;
        apply_timeouts(&mut self.record, &capabilities(), None, self.now);
    }

    fn states(&self) -> (Option<CallState>, OperationState) {
        let call = self.record.dispatch.calls.get(&self.id);
        (call.map(|call| call.state), self.record.payment().operation(&self.id).unwrap().state)
    }
}

#[test]
fn each_outcome_of_a_first_send_leads_to_its_state() {
    let table = [
        (not_sent(), Some(CallState::Ready), OperationState::Pending),
        (refused(), None, OperationState::Failed),
        (CallOutcome::Done, None, OperationState::Succeeded),
        (CallOutcome::Next, Some(CallState::Ready), OperationState::Pending),
        (CallOutcome::Accepted, Some(CallState::Sent), OperationState::Pending),
        (unknown(), Some(CallState::Sent), OperationState::Unknown),
    ];
    for (outcome, call, operation) in table {
        let mut refund = Subject::refund();
        refund.send(outcome.clone());
        assert_eq!(refund.states(), (call, operation), "{outcome:?}");
    }
}

#[test]
fn an_unknown_call_is_sent_again_only_after_a_look_up_allows_it_and_at_most_25_times() {
    let mut refund = Subject::refund();
    for _ in 0..25 {
        refund.send(unknown());
        refund.look_up(CallProgress::Missing);
        assert!(!refund.store_intent(true));
        refund.look_up(REPEATABLE);
    }
    assert!(!refund.store_intent(true));
}

#[test]
fn a_repeat_that_is_refused_or_not_sent_leaves_the_first_send_unknown() {
    for outcome in [refused(), not_sent()] {
        let mut refund = Subject::refund();
        refund.send(unknown());
        refund.look_up(REPEATABLE);
        refund.send(outcome);
        assert_eq!(refund.states(), (Some(CallState::Sent), OperationState::Unknown));
    }
}

#[test]
fn an_intent_under_a_dead_lease_is_unknown_and_a_late_success_still_counts() {
    let mut refund = Subject::refund();
    refund.record.dispatch.lease = Some(Lease { owner: 1, token: 1, until: refund.now });
    assert!(refund.store_intent(true));
    clear_dead_lease(&mut refund.record);
    assert_eq!(refund.states(), (Some(CallState::Sent), OperationState::Unknown));
    apply_late_result(&mut refund.record, &refund.id, &CallResult::new(refused(), Vec::new()));
    assert_eq!(refund.states().1, OperationState::Unknown);
    apply_late_result(
        &mut refund.record,
        &refund.id,
        &CallResult::new(CallOutcome::Done, Vec::new()),
    );
    assert_eq!(refund.record.payment().refunded, 1000);
}

#[test]
fn only_its_caller_sends_an_unsent_call_and_it_fails_after_five_minutes() {
    let mut refund = Subject::refund();
    refund.send(not_sent());
    assert!(!refund.store_intent(false));
    refund.wait(5 * MINUTE - Duration::from_millis(1));
    assert_eq!(refund.states().1, OperationState::Pending);
    refund.wait(Duration::from_millis(1));
    assert_eq!(refund.states(), (None, OperationState::Failed));
}

#[test]
fn an_accepted_call_without_a_result_becomes_unknown() {
    let mut refund = Subject::refund();
    refund.send(CallOutcome::Accepted);
    refund.wait(HOUR);
    assert_eq!(refund.states(), (Some(CallState::Sent), OperationState::Unknown));
}

#[test]
fn a_waiting_refund_is_not_sent_once_the_money_has_gone_back() {
    let mut refund = Subject::refund();
    refund.record.state.apply([Evidence::Transaction(TransactionUpdate::Returned(refund.now))]);
    assert!(!refund.store_intent(true));
    assert_eq!(refund.states(), (None, OperationState::Failed));
}

#[test]
fn a_create_that_stays_missing_is_only_presumed_failed() {
    let mut create = Subject::create();
    create.send(unknown());
    create.look_up(CallProgress::Missing);
    assert_eq!(create.record.payment().status, Status::Pending);
    create.wait(10 * MINUTE);
    create.look_up(CallProgress::Missing);
    assert_eq!(create.record.payment().status, Status::Failed);
    assert!(create.record.state.needs_watching());
}
