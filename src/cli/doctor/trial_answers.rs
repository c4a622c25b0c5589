//! The questions about a trial payment that are the same for every provider.

use super::service::NotificationCounts;
use crate::api::grpc::ProtoEnum;
use crate::cli::payments::short;
use crate::domain::ids::PaymentId;
use crate::domain::money::{Currency, Money};
use crate::providers::diagnosis::{Answer, Question, TrialPayment, TrialRefund};
use crate::v1::{self, OperationKind, OperationState, Payment, PaymentStatus, ReviewReason};

pub(super) static PAYMENT_SUCCEEDS: Question = Question {
    text: "Does a payment succeed, with nothing to review?",
    if_no: "`tillway payments show` gives the cause. Unless it lies with the payer, check that \
            base_url, each key and each currency's id belong together",
    must_be_yes: true,
};
pub(super) static NOTIFICATION_VERIFIES: Question = Question {
    text: "Does the provider's notification arrive, and verify?",
    if_no: "Until it does, only polling finds results, and it cannot find all of them",
    must_be_yes: true,
};
pub(super) static REFUND_SUCCEEDS: Question = Question {
    text: "Does a refund succeed?",
    if_no: "Ask the provider whether refunds are turned on, and refund this payment in its back \
            office",
    must_be_yes: true,
};

/// Whether the provider has said that money arrived, in any amount.
pub(super) fn has_money(payment: &Payment) -> bool {
    payment.status() == PaymentStatus::Succeeded
        || payment.review_reasons().any(|reason| {
            matches!(reason, ReviewReason::AmountMismatch | ReviewReason::AmountUnverified)
        })
}

/// Whether the payer has nothing more to do, and waiting will tell nothing more.
pub(super) fn has_outcome(payment: &Payment) -> bool {
    use PaymentStatus::{Authorized, Pending, RequiresAction};
    has_money(payment) || !matches!(payment.status(), Pending | RequiresAction | Authorized)
}

pub(super) fn refund_of(payment: &Payment) -> Option<&v1::Operation> {
    payment.operations.iter().rfind(|operation| operation.kind() == OperationKind::Refund)
}

pub(super) fn of_payment(payment: &Payment) -> Answer {
    let mut seen = format!("It is {}", short(payment.status().as_str_name()));
    seen.push_str(&cause(payment.failure.as_ref()));
    for reason in payment.review_reasons() {
        seen.extend([", with the review reason ", &short(reason.as_str_name())]);
    }
    if !has_outcome(payment) {
        return PAYMENT_SUCCEEDS.unanswered(seen);
    }
    let is_clean =
        payment.status() == PaymentStatus::Succeeded && payment.review_reasons.is_empty();
    PAYMENT_SUCCEEDS.answer(is_clean, if is_clean { String::new() } else { seen })
}

pub(super) fn of_refund(payment: &Payment) -> Answer {
    let refund = refund_of(payment).cloned().unwrap_or_default();
    let seen = format!("It is {}", short(refund.state().as_str_name()));
    match refund.state() {
        OperationState::Succeeded => REFUND_SUCCEEDS.answer(true, ""),
        OperationState::Failed => {
            REFUND_SUCCEEDS.answer(false, seen + &cause(refund.failure.as_ref()))
        }
        // The advice for a no would move the money twice if this refund still succeeds.
        _ => REFUND_SUCCEEDS.unanswered(seen + ". Do not refund it again: use --resume later"),
    }
}

/// Leaves out the failure's message, which could quote the payer's data.
fn cause(failure: Option<&v1::Failure>) -> String {
    let Some(failure) = failure else { return String::new() };
    let code = short(failure.code().as_str_name());
    match failure.provider_code.as_str() {
        "" => format!(" with {code}"),
        provider_code => format!(" with {code}, which the provider calls {provider_code}"),
    }
}

/// `None` if no notification has come between the two counts.
pub(super) fn of_notifications(
    before: &NotificationCounts,
    now: &NotificationCounts,
) -> Option<Answer> {
    if now.matched > before.matched {
        return Some(NOTIFICATION_VERIFIES.answer(true, ""));
    }
    let has_grown =
        |(reason, count): &(&String, &u64)| **count > before.refused.get(*reason).map_or(0, |n| *n);
    let seen = match now.refused.iter().find(has_grown).map(|(reason, _)| reason.as_str()) {
        Some("signature" | "no_key") => {
            "Its signature does not verify: correct the account's key for notifications"
        }
        Some("source") => {
            "Its sender's address is refused: correct notification_sources or trusted_proxies"
        }
        Some("other_merchant") => "It names another merchant: correct the account's ids",
        Some(_) => "It was refused: the service's log says why",
        None if now.unmatched > before.unmatched => "It verifies, but matches no payment",
        None => return None,
    };
    Some(NOTIFICATION_VERIFIES.answer(false, seen))
}

pub(super) fn of_no_notification(counts: &NotificationCounts) -> Answer {
    if counts.replicas > 1 {
        return NOTIFICATION_VERIFIES.unanswered("None came to this replica, but there are others");
    }
    let seen = "None came: check that the provider can reach public_url, and is set to notify it";
    NOTIFICATION_VERIFIES.answer(false, seen)
}

/// What an adapter is shown. `None` if the service is a later release with values that this one lacks.
pub(super) fn trial_payment(payment: &Payment) -> Option<TrialPayment> {
    let money = |money: Option<&v1::Money>| {
        Money::new(money?.minor_units, Currency::parse(&money?.currency).ok()?)
    };
    let provider_code =
        |failure: &Option<v1::Failure>| failure.clone().unwrap_or_default().provider_code;
    let refund = refund_of(payment).and_then(|refund| {
        Some(TrialRefund {
            amount: money(refund.amount.as_ref())?,
            state: ProtoEnum::from_number(refund.state)?,
        })
    });
    // A link has no id of its own at the provider until its amount is verified.
    let paid_attempt = payment.attempts.iter().find(|it| it.state() == v1::AttemptState::Paid);
    let provider_id =
        paid_attempt.map_or(&payment.provider_payment_id, |it| &it.provider_payment_id);
    Some(TrialPayment {
        id: PaymentId::parse(&payment.id).ok()?,
        provider_id: provider_id.clone(),
        method: ProtoEnum::from_number(payment.method)?,
        amount: money(payment.amount.as_ref())?,
        status: ProtoEnum::from_number(payment.status)?,
        provider_code: provider_code(&payment.failure),
        refund,
    })
}
