//! Asks for an order's status. A bare reply describes only the order's latest transaction, so
//! every verdict is read together with the type of that transaction.

use super::errors::{self, FORM_CANCELLED, ORDER_NOT_FOUND};
use super::wire::{Form, Kind, Verdict};
use super::{Payneteasy, State};
use crate::domain::case::Case;
use crate::domain::customer::is_digits;
use crate::domain::evidence::{Ending, Evidence, OperationResult, Report, Sum};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::method::MethodKind;
use crate::domain::payment::{
    CaptureMode, CardOnFile, NextAction, Operation, OperationKind, OperationState, Payment, Status,
};
use crate::domain::violation::excerpt;
use crate::domain::work::AdapterState;
use crate::providers::contract::{Context, Findings, Progress};
use crate::providers::http::CallError;

impl Payneteasy {
    /// The order's latest transaction, or that of one request. `None` if the gateway finds none.
    pub(super) async fn status(
        &self,
        payment: &Payment,
        state: &State,
        serial: Option<&str>,
    ) -> Result<Option<Form>, CallError> {
        let by_serial = Vec::from_iter(serial.map(|serial| ("by-request-sn", serial.to_owned())));
        let reply = self.about_order("status", payment, state, by_serial, &[]).await?;
        // A declined transaction can carry the same number, so it counts only where there is none.
        let has_transaction = reply.get("type") == "status-response"
            && reply.order_id().is_some()
            && !(reply.get("status") == "error" && reply.kind_name().is_empty());
        let is_other_request =
            !["", serial.unwrap_or_default()].contains(&reply.get("by-request-sn"));
        match reply.error_code() {
            _ if has_transaction && !(serial.is_some() && is_other_request) => Ok(Some(reply)),
            Some(ORDER_NOT_FOUND) if !has_transaction => Ok(None),
            _ if reply.is_error() => Err(CallError::Unknown(errors::explain(&reply).0.message)),
            _ => Err(CallError::unreadable()),
        }
    }

    pub(super) async fn look_up_order(&self, context: Context<'_>) -> Result<Findings, CallError> {
        let mut state: State = context.state()?;
        let Some(latest) = self.status(context.payment(), &state, None).await? else {
            return Ok(not_found(context));
        };
        // Each step below reads the payment as the earlier ones have left it.
        let mut case = context.record.case.clone();
        let mut findings = Findings::default();
        let mut learn = |case: &mut Case, evidence: Vec<Evidence>| {
            case.apply(evidence.iter().cloned());
            findings.evidence.extend(evidence);
        };
        learn(
            &mut case,
            Vec::from_iter(latest.order_id().map(|id| Evidence::Registered(id.into()))),
        );

        let is_hidden =
            !matches!(latest.kind(), Kind::Sale | Kind::Hold) && case.payment.authorized == 0;
        if let Some(serial) = state.create_serial.as_deref().filter(|_| is_hidden)
            && let Some(first) = self.status(&case.payment, &state, Some(serial)).await?
            && matches!(first.kind(), Kind::Sale | Kind::Hold)
        {
            let evidence = order_evidence(&case, &first);
            learn(&mut case, evidence);
        }
        let mut progress = Vec::new();
        let mut is_total_clear = true;
        for operation in context.begun_operations() {
            let own = match &state.later_serial {
                Some((id, serial)) if *id == operation.id => {
                    self.status(&case.payment, &state, Some(serial)).await?
                }
                _ => None,
            };
            let (evidence, is_working) = match &own {
                Some(own) => by_serial(&case.payment, operation, own),
                None => by_latest(&case.payment, operation, &latest),
            };
            is_total_clear &=
                operation.kind != OperationKind::Refund || own.is_some() || !evidence.is_empty();
            progress.extend(is_working.then(|| (operation.id.clone(), Progress::Working)));
            learn(&mut case, evidence);
        }
        let evidence = order_evidence(&case, &latest);
        learn(&mut case, evidence);
        if is_total_clear {
            let in_hand = case.payment.refund_total(OperationState::is_open);
            let evidence = Vec::from_iter(refunded_elsewhere(&case.payment, &latest, in_hand));
            learn(&mut case, evidence);
        }
        if state.save && matches!(case.payment.status, Status::Authorized | Status::Succeeded) {
            match self.save_card(&case.payment, &state, &latest).await {
                Ok(card) => {
                    findings.evidence.extend(card.map(Evidence::CardSaved));
                    state.save = false;
                }
                Err(_) => findings.is_partial = true,
            }
        }
        Ok(Findings { progress, state: Some(AdapterState::new(&state)), ..findings })
    }

    /// `None` if the gateway will not keep the card.
    async fn save_card(
        &self,
        payment: &Payment,
        state: &State,
        status: &Form,
    ) -> Result<Option<CardOnFile>, CallError> {
        let reply = self.about_order("create-card-ref", payment, state, Vec::new(), &[]).await?;
        let token = reply.get("card-ref-id");
        if let (true, (failure, true)) = (reply.is_error(), errors::explain(&reply)) {
            tracing::warn!(payment = %payment.id, why = failure.message, "the card was not saved");
            return Ok(None);
        }
        if !is_digits(token, 1..=20) {
            return Err(CallError::unreadable());
        }
        let last_four =
            Some(status.get("last-four-digits")).filter(|digits| is_digits(digits, 4..=4));
        Ok(Some(CardOnFile {
            token: token.to_owned(),
            brand: excerpt(status.get("card-type")),
            last_four_digits: last_four.unwrap_or_default().to_owned(),
            expiry_month: status.get("card-exp-month").parse().unwrap_or_default(),
            expiry_year: status.get("card-exp-year").parse().unwrap_or_default(),
        }))
    }
}

fn not_found(context: Context<'_>) -> Findings {
    let mut findings = Findings::default();
    // How soon a new order can be found is not documented; one that has an id is never given up.
    if context.payment().provider_id.is_empty() {
        findings
            .progress
            .extend(context.begun_operations().map(|op| (op.id.clone(), Progress::Missing)));
    } else {
        findings.is_partial = context.record.work.cues > 0;
    }
    findings
}

fn kind_of(operation: &Operation) -> Option<Kind> {
    match operation.kind {
        OperationKind::Create => None,
        OperationKind::Capture => Some(Kind::Capture),
        OperationKind::Cancel => Some(Kind::Release),
        OperationKind::Refund => Some(Kind::Refund),
    }
}

/// What the transaction of our own request says of it, and whether that is still being worked on.
fn by_serial(payment: &Payment, operation: &Operation, own: &Form) -> (Vec<Evidence>, bool) {
    let result = |result| Evidence::Operation(operation.id.clone(), result);
    // A bare "approved" may describe the earlier sale, so the type must be that of this request.
    if kind_of(operation) != Some(own.kind()) {
        return (Vec::new(), false);
    }
    let evidence = match (own.verdict(), own.kind()) {
        (Verdict::Open, _) => return (Vec::new(), true),
        (Verdict::InDoubt | Verdict::Unlisted, _) => result(OperationResult::Unknown),
        (Verdict::Refused, _) => result(OperationResult::Failed(errors::decline(own))),
        (Verdict::Approved, Kind::Release) => Evidence::Ended(Ending::Canceled),
        (Verdict::Approved, Kind::Capture) => {
            // The amount shown may be that of the hold.
            let other =
                own.money("amount", payment.amount.currency()).filter(|&a| a != payment.amount);
            Evidence::Report(Report::Paid(
                other.map_or(Sum::Implied(operation.amount), Sum::Stated),
            ))
        }
        (Verdict::Approved, _) => result(OperationResult::Succeeded),
    };
    (vec![evidence], false)
}

/// The same for a create, or for a request whose serial number was lost with its reply. Success
/// of all but a refund shows in the payment itself.
fn by_latest(payment: &Payment, operation: &Operation, latest: &Form) -> (Vec<Evidence>, bool) {
    let result = |result| vec![Evidence::Operation(operation.id.clone(), result)];
    let is_first = payment.operations.iter().filter(|op| op.kind == operation.kind).count() == 1;
    let evidence = match (operation.kind, latest.verdict()) {
        (OperationKind::Create, Verdict::InDoubt) => result(OperationResult::Unknown),
        (OperationKind::Create, _) => return (Vec::new(), true),
        (OperationKind::Refund, Verdict::Approved | Verdict::Refused)
            if operation.state == OperationState::Unknown =>
        {
            let total = latest.money("total-reversal-amount", payment.amount.currency());
            let with_ours = payment.amount.with_minor(payment.refunded + operation.amount.minor());
            if total == Some(with_ours) { result(OperationResult::Succeeded) } else { Vec::new() }
        }
        // Of several, a refused one may be an earlier try.
        (OperationKind::Capture | OperationKind::Cancel, Verdict::Refused)
            if is_first && kind_of(operation) == Some(latest.kind()) =>
        {
            result(OperationResult::Failed(errors::decline(latest)))
        }
        _ => Vec::new(),
    };
    (evidence, false)
}

/// What one transaction says of its order, whoever caused it.
pub(super) fn order_evidence(case: &Case, reply: &Form) -> Vec<Evidence> {
    let payment = &case.payment;
    let amount = reply.money("amount", payment.amount.currency());
    // `amount` can change with later transactions, so only the first word on it counts.
    let is_known = case.facts.transactions.values().any(|t| t.paid && !t.amounts().is_empty());
    let paid = |sum| Vec::from_iter((!is_known).then_some(Evidence::Report(Report::Paid(sum))));
    let remark = |what: &str| vec![Evidence::Unrecognized(format!("The gateway reported {what}."))];
    match (reply.kind(), reply.verdict()) {
        (_, Verdict::Unlisted) => {
            remark(&format!("the status \"{}\"", excerpt(reply.get("status"))))
        }
        (Kind::Sale | Kind::Capture, Verdict::Approved) => {
            paid(amount.map_or(Sum::Unverified, Sum::Stated))
        }
        (Kind::Hold, Verdict::Approved) => match amount {
            Some(amount) => vec![Evidence::Report(Report::Held(amount))],
            None => remark("a hold without its amount"),
        },
        (Kind::Sale | Kind::Hold, Verdict::Refused) => vec![refusal(payment, reply)],
        (Kind::Sale | Kind::Hold, Verdict::InDoubt) => vec![Evidence::Report(Report::Processing)],
        (Kind::Sale | Kind::Hold | Kind::Other, Verdict::Open) => {
            Vec::from_iter(payer_step(case, reply))
        }
        (Kind::Release, Verdict::Approved) => vec![Evidence::Ended(Ending::Canceled)],
        (Kind::Refund, Verdict::Approved) => paid(implied_sum(payment)),
        (Kind::Undoing, Verdict::Approved) => {
            let mut evidence = paid(implied_sum(payment));
            evidence.push(Evidence::Report(Report::Returned));
            let part = amount.filter(|part| part.minor() < payment.captured - payment.refunded);
            evidence.extend(
                part.map(|part| Evidence::Conflict(format!("Only {part} was taken back."))),
            );
            evidence
        }
        (Kind::Other, _) => {
            remark(&format!("a transaction of the type \"{}\"", excerpt(reply.kind_name())))
        }
        // A capture, cancel or refund that failed or is open leaves the order as it was.
        _ => Vec::new(),
    }
}

/// Money cannot go back unless it came. This is how much we had asked for, where that is clear.
fn implied_sum(payment: &Payment) -> Sum {
    let is_live_capture =
        |op: &&Operation| op.kind == OperationKind::Capture && op.state != OperationState::Failed;
    match payment.operations.iter().rfind(is_live_capture) {
        Some(capture) => Sum::Implied(capture.amount),
        // On the hosted form, a payer can be allowed to change the amount.
        None if payment.capture_mode == CaptureMode::Manual
            || payment.method == MethodKind::CardForm =>
        {
            Sum::Unverified
        }
        None => Sum::Implied(payment.amount),
    }
}

fn refusal(payment: &Payment, reply: &Form) -> Evidence {
    if payment.authorized > 0 {
        Evidence::Conflict("The gateway now reports as refused what it had approved.".to_owned())
    } else if reply.error_code() == Some(FORM_CANCELLED) && payment.method == MethodKind::CardForm {
        Evidence::Ended(Ending::Canceled)
    } else {
        Evidence::Ended(Ending::Failed(errors::decline(reply)))
    }
}

/// What the payer must do while the first transaction is open.
fn payer_step(case: &Case, reply: &Form) -> Option<Evidence> {
    let page =
        (!reply.get("html").is_empty()).then(|| NextAction::Html(reply.raw("html").to_owned()));
    let step = NextAction::redirect(reply.get("redirect-to")).or(page).map(Evidence::Action);
    match case.payment.method {
        _ if case.payment.authorized > 0 => None,
        MethodKind::MobileSms => Some(Evidence::Action(NextAction::AwaitPayer)),
        // The gateway's own page leads the payer on from here.
        MethodKind::CardForm if case.facts.action.is_some() => None,
        MethodKind::CardForm => step.or_else(|| {
            let message =
                "The form's address was lost with the gateway's reply, so nobody can pay.";
            Some(Evidence::Ended(Ending::PresumedFailed(Failure::new(
                FailureCode::ProviderError,
                message,
            ))))
        }),
        _ => step,
    }
}

/// What the running total has beyond our own refunds, of which `in_hand` may be in it already.
pub(super) fn refunded_elsewhere(
    payment: &Payment,
    latest: &Form,
    in_hand: i64,
) -> Option<Evidence> {
    // Whether the total counts a refund that is still open is not documented.
    if !matches!(latest.verdict(), Verdict::Approved | Verdict::Refused)
        || payment.status != Status::Succeeded
    {
        return None;
    }
    let ours = payment.refund_total(|state| state == OperationState::Succeeded) + in_hand;
    match latest.money("total-reversal-amount", payment.amount.currency()) {
        Some(total) => Some(Evidence::RefundedElsewhere(total.minor() - ours)),
        None if payment.refunded + in_hand == 0
            && (latest.kind(), latest.verdict()) == (Kind::Refund, Verdict::Approved) =>
        {
            Some(Evidence::Conflict(
                "A refund was made at the gateway, which does not say how much.".into(),
            ))
        }
        None => None,
    }
}
