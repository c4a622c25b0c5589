//! Works out what happened between two versions of a payment. Each occurrence becomes one webhook.

use serde::{Deserialize, Serialize};

use super::ids::OperationId;
use super::movement::{Cause, MovementKind};
use super::payment::{DisputeState, OperationKind, OperationState, Payment, Status};
use super::stored::is_default;
use super::webhook_type::WebhookType::{self, *};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Occurrence {
    pub(crate) kind: WebhookType,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) subject: Option<Subject>,
}

/// The part of a payment that an occurrence is about.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Subject {
    Operation(OperationId),
    /// The dispute with this number.
    Dispute(usize),
    /// The movement with this number.
    Movement(usize),
}

impl From<WebhookType> for Occurrence {
    fn from(kind: WebhookType) -> Self {
        Self { kind, subject: None }
    }
}

impl Occurrence {
    /// The result is never empty. Causes come before their effects, so a dispute comes before the
    /// status that follows from it, and a hold before the capture that it allows.
    pub(crate) fn between(before: Option<&Payment>, after: &Payment) -> Vec<Self> {
        let mut all = Vec::from_iter(before.is_none().then(|| PaymentCreated.into()));
        let is_begun =
            |it: &Self| matches!(it.kind, CaptureCreated | CancelCreated | RefundCreated);
        let (begun, ended): (Vec<_>, Vec<_>) = of_operations(before, after).partition(is_begun);
        all.extend(ended);
        all.extend(of_outside_refunds(before, after));
        all.extend(of_disputes(before, after));
        all.extend(of_status_change(before, after).map(Self::from));
        all.extend(begun);
        all.extend(of_review(before, after).map(Self::from));
        if all.is_empty() {
            all.push(PaymentUpdated.into());
        }
        all
    }
}

pub(super) fn type_of_status(status: Status) -> WebhookType {
    match status {
        Status::Pending => PaymentPending,
        Status::RequiresAction => PaymentRequiresAction,
        Status::Authorized => PaymentAuthorized,
        Status::Succeeded => PaymentSucceeded,
        Status::Failed => PaymentFailed,
        Status::Canceled => PaymentCanceled,
        Status::Expired => PaymentExpired,
        Status::Reversed => PaymentReversed,
    }
}

fn of_status_change(before: Option<&Payment>, after: &Payment) -> Option<WebhookType> {
    let has_changed = before.map_or(Status::Pending, |before| before.status) != after.status;
    let has_new_step = after.status == Status::RequiresAction
        && before.is_some_and(|before| before.next_action != after.next_action);
    (has_changed || has_new_step).then(|| type_of_status(after.status))
}

fn of_operations(before: Option<&Payment>, after: &Payment) -> impl Iterator<Item = Occurrence> {
    after.operations.iter().filter_map(move |operation| {
        let [created, succeeded, failed] = match operation.kind {
            OperationKind::Create => return None,
            OperationKind::Capture => [CaptureCreated, CaptureSucceeded, CaptureFailed],
            OperationKind::Cancel => [CancelCreated, CancelSucceeded, CancelFailed],
            OperationKind::Refund => [RefundCreated, RefundSucceeded, RefundFailed],
        };
        let earlier = before.and_then(|before| before.operation(&operation.id));
        let kind = match (earlier.map(|earlier| earlier.state), operation.state) {
            (Some(earlier), now) if earlier == now => return None,
            (_, OperationState::Succeeded) => succeeded,
            (_, OperationState::Failed) => failed,
            (None, _) => created,
            (Some(_), _) => return None,
        };
        Some(Occurrence { kind, subject: Some(Subject::Operation(operation.id.clone())) })
    })
}

/// A refund from the provider's back office has no operation, and shows only as a movement.
fn of_outside_refunds(
    before: Option<&Payment>,
    after: &Payment,
) -> impl Iterator<Item = Occurrence> {
    let known = before.map_or(0, |before| before.movements.len());
    let new = after.movements.iter().filter(move |movement| movement.number > known);
    new.filter_map(|movement| {
        let kind = match (&movement.cause, movement.kind) {
            (Cause::Refund(None), MovementKind::Refund) => RefundSucceeded,
            (Cause::Refund(None), MovementKind::RefundReturned) => RefundFailed,
            _ => return None,
        };
        Some(Occurrence { kind, subject: Some(Subject::Movement(movement.number)) })
    })
}

fn of_disputes(before: Option<&Payment>, after: &Payment) -> impl Iterator<Item = Occurrence> {
    let known = before.map_or(&[][..], |before| &before.disputes);
    after.disputes.iter().flat_map(move |dispute| {
        let earlier = known.iter().find(|it| it.number == dispute.number).map(|it| it.state);
        let kind = match dispute.state {
            DisputeState::Open => DisputeOpened,
            DisputeState::Won => DisputeWon,
            DisputeState::Lost => DisputeLost,
        };
        // Tillway may first hear of a dispute when it is decided already.
        let unseen_opening = (earlier.is_none() && kind != DisputeOpened).then_some(DisputeOpened);
        let change = (earlier != Some(dispute.state)).then_some(kind);
        let subject = Some(Subject::Dispute(dispute.number));
        let kinds = unseen_opening.into_iter().chain(change);
        kinds.map(move |kind| Occurrence { kind, subject: subject.clone() })
    })
}

fn of_review(before: Option<&Payment>, after: &Payment) -> Option<WebhookType> {
    let known = before.map_or(&[][..], |before| &before.review_items);
    if after.review_items.iter().any(|item| !known.contains(item)) {
        Some(PaymentNeedsReview)
    } else {
        (after.review_items.is_empty() && !known.is_empty()).then_some(PaymentReviewCleared)
    }
}
