//! What payers, banks and the merchant's staff do to payments when the control API or a page asks.

use super::params::Metadata;
use super::records::{Intent, IntentStatus, ObjectKind};
use super::state::{MAX_PER_INTENT, StripeState};
use super::{backend, cards, disputes, refunds};
use crate::sandbox::control_error::ControlError;
use crate::sandbox::simulator::{ActionDetails, PaymentSummary};

/// A payment, by the index of its intent or its Checkout session.
#[derive(Clone, Copy)]
pub(super) enum Subject {
    Intent(usize),
    /// A session whose payer has not yet submitted the form.
    UnusedSession(usize),
}

impl Subject {
    /// `id` is that of an intent or a session.
    pub(super) fn find(state: &StripeState, id: &str) -> Result<Self, ControlError> {
        match state.entry(id).map(|entry| (entry.kind, entry.index)) {
            Some((ObjectKind::PaymentIntent | ObjectKind::SetupIntent, index)) => {
                Ok(Self::Intent(index))
            }
            Some((ObjectKind::Session, index)) => {
                Ok(state.sessions[index].intent.map_or(Self::UnusedSession(index), Self::Intent))
            }
            _ => Err(ControlError::no_payment()),
        }
    }

    pub(super) fn intent(self, state: &StripeState) -> &Intent {
        match self {
            Self::Intent(index) => &state.intents[index],
            Self::UnusedSession(index) => &state.sessions[index].draft,
        }
    }

    pub(super) fn open_session(self, state: &StripeState) -> Option<usize> {
        self.intent(state).session.filter(|&session| state.sessions[session].status == "open")
    }

    /// The index of the intent, which an unused session first makes.
    pub(super) fn submit(self, state: &mut StripeState) -> usize {
        match self {
            Self::Intent(index) => index,
            Self::UnusedSession(index) => backend::submit(state, index),
        }
    }

    fn with_status(self, state: &StripeState, status: IntentStatus) -> Option<usize> {
        match self {
            Self::Intent(index) if state.intents[index].status == status => Some(index),
            _ => None,
        }
    }
}

pub(super) fn act(
    state: &mut StripeState,
    id: &str,
    action: &str,
    details: &ActionDetails,
) -> Result<PaymentSummary, ControlError> {
    let subject = Subject::find(state, id)?;
    let currency = subject.intent(state).currency;
    let convert = |minor_units| {
        currency.amount(minor_units).ok_or_else(|| ControlError::bad("Stripe has no such amount"))
    };
    let amount = details.minor_units.map(convert).transpose()?;
    // Each of these gives `None` if the payment's state does not allow it.
    let done = match action {
        "pay" => pay(state, subject, amount, details.is_fault),
        "decline" => decline(state, subject),
        "cancel" => cancel(state, subject),
        "expire" => expire(state, subject),
        "capture" => capture(state, subject, amount),
        "refund" => refund(state, subject, amount),
        "fail-refund" => fail_refund(state, subject, amount),
        "inquiry" => dispute(state, subject, amount, disputes::INQUIRY),
        "chargeback" => (decide(state, subject, amount, &[disputes::INQUIRY], disputes::OPEN))
            .or_else(|| dispute(state, subject, amount, disputes::OPEN)),
        "win-dispute" => decide(state, subject, amount, &[disputes::OPEN, "lost"], "won")
            .or_else(|| decide(state, subject, amount, &[disputes::INQUIRY], "warning_closed")),
        "lose-dispute" => decide(state, subject, amount, &[disputes::OPEN], "lost"),
        "reopen-dispute" => decide(state, subject, amount, &["won"], disputes::OPEN),
        _ => {
            return Err(ControlError::bad(
                "Stripe knows pay, decline, cancel, expire, capture, refund, fail-refund, inquiry, \
                 chargeback, win-dispute, lose-dispute and reopen-dispute",
            ));
        }
    };
    let summary = state.summary(Subject::find(state, id)?.intent(state));
    match done {
        Some(()) => Ok(summary),
        None => Err(ControlError::wrong_state(action, &summary.status)),
    }
}

fn pay(
    state: &mut StripeState,
    subject: Subject,
    amount: Option<u64>,
    is_fault: bool,
) -> Option<()> {
    let intent = subject.intent(state);
    let is_allowed = match intent.status {
        // A fault acts before the reply, which is the only way to learn a session's address.
        _ if subject.open_session(state).is_some() => !is_fault,
        IntentStatus::RequiresAction => true,
        IntentStatus::Processing => !is_fault,
        // Only someone with the intent's client secret can try again after a decline.
        IntentStatus::RequiresPaymentMethod => {
            !is_fault && intent.attempts > 0 && intent.session.is_none()
        }
        _ => false,
    };
    let index = is_allowed.then(|| subject.submit(state))?;
    let intent = &mut state.intents[index];
    intent.amount = amount.filter(|_| !intent.is_setup).unwrap_or(intent.amount);
    backend::ensure_card(state, index);
    backend::approve(state, index);
    Some(())
}

fn decline(state: &mut StripeState, subject: Subject) -> Option<()> {
    let intent = subject.intent(state);
    let why = match intent.status {
        IntentStatus::RequiresAction if intent.is_setup => cards::FAILED_SETUP_CHALLENGE,
        IntentStatus::RequiresAction => cards::FAILED_CHALLENGE,
        IntentStatus::Processing => cards::GENERIC,
        _ if subject.open_session(state).is_some() && intent.attempts < MAX_PER_INTENT => {
            cards::GENERIC
        }
        _ => return None,
    };
    let index = subject.submit(state);
    backend::ensure_card(state, index);
    backend::decline(state, index, why);
    Some(())
}

fn cancel(state: &mut StripeState, subject: Subject) -> Option<()> {
    if subject.open_session(state).is_some() {
        return expire(state, subject);
    }
    let Subject::Intent(index) = subject else { return None };
    let intent = &state.intents[index];
    let is_open = intent.status.is_open() && intent.session.is_none();
    (is_open || intent.status == IntentStatus::RequiresCapture)
        .then(|| backend::cancel(state, index, Some("requested_by_customer")))
}

fn expire(state: &mut StripeState, subject: Subject) -> Option<()> {
    match subject.open_session(state) {
        Some(session) => backend::expire_session(state, session),
        None => {
            backend::expire_hold(state, subject.with_status(state, IntentStatus::RequiresCapture)?)
        }
    }
    Some(())
}

fn capture(state: &mut StripeState, subject: Subject, amount: Option<u64>) -> Option<()> {
    let index = subject.with_status(state, IntentStatus::RequiresCapture)?;
    let held = state.intents[index].amount;
    let amount = amount.unwrap_or(held);
    (amount <= held).then(|| backend::capture(state, index, amount))
}

fn refund(state: &mut StripeState, subject: Subject, amount: Option<u64>) -> Option<()> {
    let index = subject.with_status(state, IntentStatus::Succeeded)?;
    let amount = refunds::check(state, index, amount).ok()?;
    refunds::begin(state, index, amount, None, Metadata::new());
    Some(())
}

/// Fails the latest refund, or the latest one of this amount.
fn fail_refund(state: &mut StripeState, subject: Subject, amount: Option<u64>) -> Option<()> {
    let index = subject.intent(state).refunds.iter().copied().rfind(|&index| {
        let refund = &state.refunds[index];
        refund.status != "failed" && amount.is_none_or(|amount| amount == refund.amount)
    })?;
    refunds::fail(state, index);
    Some(())
}

/// Opens a dispute or an inquiry. Its amount may be more than was paid, as at Stripe.
fn dispute(
    state: &mut StripeState,
    subject: Subject,
    amount: Option<u64>,
    status: &'static str,
) -> Option<()> {
    let index = subject.with_status(state, IntentStatus::Succeeded)?;
    let kept = state.kept(index);
    (kept > 0 && state.intents[index].disputes.len() < MAX_PER_INTENT)
        .then(|| disputes::open(state, index, amount.unwrap_or(kept), status))
}

/// Changes the status of the latest dispute that has one of the statuses `from`, and this amount.
fn decide(
    state: &mut StripeState,
    subject: Subject,
    amount: Option<u64>,
    from: &[&str],
    to: &'static str,
) -> Option<()> {
    let index = subject.intent(state).disputes.iter().copied().rfind(|&index| {
        let dispute = &state.disputes[index];
        let can_take_money = dispute.amount <= state.kept(dispute.intent)
            && dispute.transactions.len() < MAX_PER_INTENT;
        from.contains(&dispute.status)
            && amount.is_none_or(|amount| amount == dispute.amount)
            && (to != disputes::OPEN || can_take_money)
    })?;
    disputes::set_status(state, index, to);
    Some(())
}
