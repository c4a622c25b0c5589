//! An operator who works through the payments in review, with the provider's back office open.

use rand::prelude::*;
use v1::support_service_client::SupportServiceClient as Support;
use v1::{OperationKind, ResolutionOutcome};

use super::backend::{Backend, rpc};
use super::journal::{Check, Decision, Snapshot, Verdict};
use super::mix::{Mix, Trouble};
use crate::harness::*;

/// Looks at every payment in review, and then decides on each.
pub(crate) async fn work_through_queue(operator: &mut Backend, mix: &Mix) {
    let in_review = v1::ListPaymentsRequest { needs_review: true, ..Default::default() };
    for payment in operator.run.list(in_review).await.unwrap_or_default() {
        let looked = operator.run.now();
        let back_office =
            operator.run.get(&format!("ledger?reference={}", &payment.id["pmt_".len()..])).await;
        let is_wrong = mix.has(Trouble::WrongOperators) && operator.chance(40);
        let Some((request, verdict)) =
            decide(&payment, &back_office, is_wrong, operator.chance(50))
        else {
            continue;
        };
        let delay =
            if mix.has(Trouble::LateOperators) { operator.random.random_range(0..6000) } else { 0 };
        let mut deciding = Backend { story: payment.reference.clone(), ..operator.fork() };
        deciding
            .run
            .note(&deciding.story, format!("an operator looks, and will decide {verdict:?}"));
        operator.run.latecomers.spawn(async move {
            deciding.run.pause(delay).await;
            if inspect_and_resolve(&mut deciding, request).await {
                deciding
                    .run
                    .journal()
                    .story(&deciding.story)
                    .decisions
                    .push(Decision::on(&payment, looked, verdict));
            }
        });
    }
}

/// True if the decision was accepted. If InspectPayment saw the version that it is made on, the offer
/// and the answer must agree.
async fn inspect_and_resolve(operator: &mut Backend, request: v1::ResolvePaymentRequest) -> bool {
    let mut reader = Backend { is_counted: false, ..operator.fork() };
    let asked = v1::InspectPaymentRequest { payment_id: request.payment_id.clone() };
    let found = reader.retried("inspect", rpc!(Support.inspect_payment(asked))).await;
    let answer = operator.resolve(request.clone()).await;
    let is_current = |found: &v1::InspectPaymentResponse| {
        found.payment.as_ref().unwrap().version == request.expected_version
    };
    if let Some(found) = found.ok().filter(is_current) {
        let offer = (found.possible_decisions.iter())
            .find(|it| (it.outcome, &it.operation_id) == (request.outcome, &request.operation_id));
        let agrees = match &answer {
            Ok(_) => offer.is_some(),
            // An offer does not promise that every amount fits.
            Err(reason) if reason == "VERSION_MISMATCH" || request.amount.is_some() => true,
            Err(_) => offer.is_none_or(|offer| offer.needs_override || offer.needs_amount),
        };
        if !agrees {
            let answer = answer.as_ref().map(Payment::status);
            let text =
                format!("{:?} got {answer:?}, but the offer was {offer:?}", request.outcome());
            operator.violation(Check::Answers, text);
        }
    }
    answer.is_ok()
}

/// `is_lenient` chooses between two decisions that are equally right, or equally wrong.
fn decide(
    payment: &Payment,
    back_office: &Value,
    is_wrong: bool,
    is_lenient: bool,
) -> Option<(v1::ResolvePaymentRequest, Verdict)> {
    let amounts = |kind: &str| {
        let movements = back_office["movements"].as_array().unwrap().iter();
        Vec::from_iter(
            movements
                .filter(|moved| moved["kind"] == kind)
                .map(|moved| moved["minor_units"].as_i64().unwrap()),
        )
    };
    let request = |outcome: ResolutionOutcome| v1::ResolvePaymentRequest {
        payment_id: payment.id.clone(),
        outcome: outcome.into(),
        expected_version: payment.version,
        ..Default::default()
    };
    let is_unknown = |op: &&v1::Operation| {
        op.state() == OperationState::Unknown && op.kind() != OperationKind::Create
    };
    if let Some(operation) = payment.operations.iter().find(is_unknown) {
        let kind = operation.kind();
        let amount = operation.amount.as_ref().unwrap().minor_units;
        let happened = match kind {
            OperationKind::Capture if is_wrong && is_lenient => {
                return Some((request(ResolutionOutcome::Canceled), Verdict::WriteOff));
            }
            OperationKind::Capture => !amounts("payment").is_empty(),
            OperationKind::Refund => {
                let snapshot = Snapshot::of(payment);
                let known = snapshot
                    .operations(kind)
                    .filter(|op| (op.amount, op.state) == (amount, OperationState::Succeeded));
                amounts("refund").iter().filter(|&&made| made == amount).count() > known.count()
            }
            // The back office does not show whether an unpaid payment was canceled.
            _ if amounts("hold").is_empty() => return None,
            _ => amounts("payment").is_empty() && !amounts("release").is_empty(),
        } != is_wrong;
        let outcome =
            if happened { ResolutionOutcome::Succeeded } else { ResolutionOutcome::Failed };
        let request =
            v1::ResolvePaymentRequest { operation_id: operation.id.clone(), ..request(outcome) };
        return Some((request, Verdict::Operation { kind, amount, happened }));
    }
    let reasons = payment.reasons();
    if payment.status() == PaymentStatus::Pending && reasons.contains(&ReviewReason::AmountMismatch)
    {
        if !is_lenient {
            return Some((request(ResolutionOutcome::Failed), Verdict::WriteOff));
        }
        // The mistake is to type minor units as major ones.
        let minor_units = *amounts("payment").first()? * if is_wrong { 100 } else { 1 };
        let amount = Some(v1::Money { minor_units, ..payment.amount.clone().unwrap() });
        return Some((
            v1::ResolvePaymentRequest { amount, ..request(ResolutionOutcome::Succeeded) },
            Verdict::Accept(minor_units),
        ));
    }
    let is_harmless = |reason: &ReviewReason| {
        matches!(reason, ReviewReason::LatePayment | ReviewReason::PaidMoreThanOnce)
    };
    reasons
        .iter()
        .all(is_harmless)
        .then(|| (request(ResolutionOutcome::Acknowledged), Verdict::Acknowledge))
}
