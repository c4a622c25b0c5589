//! The names of what can happen to a payment. Webhooks and the event stream share them.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum WebhookType {
    PaymentCreated,
    PaymentPending,
    PaymentRequiresAction,
    PaymentAuthorized,
    PaymentSucceeded,
    PaymentFailed,
    PaymentCanceled,
    PaymentExpired,
    PaymentReversed,
    PaymentNeedsReview,
    PaymentReviewCleared,
    PaymentUpdated,
    CaptureCreated,
    CaptureSucceeded,
    CaptureFailed,
    CancelCreated,
    CancelSucceeded,
    CancelFailed,
    RefundCreated,
    RefundSucceeded,
    RefundFailed,
    DisputeOpened,
    DisputeWon,
    DisputeLost,
}

const NAMES: &[(WebhookType, &str)] = &[
    (WebhookType::PaymentCreated, "payment.created"),
    (WebhookType::PaymentPending, "payment.pending"),
    (WebhookType::PaymentRequiresAction, "payment.requires_action"),
    (WebhookType::PaymentAuthorized, "payment.authorized"),
    (WebhookType::PaymentSucceeded, "payment.succeeded"),
    (WebhookType::PaymentFailed, "payment.failed"),
    (WebhookType::PaymentCanceled, "payment.canceled"),
    (WebhookType::PaymentExpired, "payment.expired"),
    (WebhookType::PaymentReversed, "payment.reversed"),
    (WebhookType::PaymentNeedsReview, "payment.needs_review"),
    (WebhookType::PaymentReviewCleared, "payment.review_cleared"),
    (WebhookType::PaymentUpdated, "payment.updated"),
    (WebhookType::CaptureCreated, "capture.created"),
    (WebhookType::CaptureSucceeded, "capture.succeeded"),
    (WebhookType::CaptureFailed, "capture.failed"),
    (WebhookType::CancelCreated, "cancel.created"),
    (WebhookType::CancelSucceeded, "cancel.succeeded"),
    (WebhookType::CancelFailed, "cancel.failed"),
    (WebhookType::RefundCreated, "refund.created"),
    (WebhookType::RefundSucceeded, "refund.succeeded"),
    (WebhookType::RefundFailed, "refund.failed"),
    (WebhookType::DisputeOpened, "dispute.opened"),
    (WebhookType::DisputeWon, "dispute.won"),
    (WebhookType::DisputeLost, "dispute.lost"),
];

impl WebhookType {
    pub(crate) fn name(self) -> &'static str {
        NAMES.iter().find(|(kind, _)| *kind == self).map_or("", |(_, name)| name)
    }

    /// The type with this name, or all the types of a group such as `refund.*`. An error lists the
    /// names that may have been meant.
    pub(crate) fn parse_pattern(text: &str) -> Result<Vec<Self>, String> {
        let pattern = text.trim().to_ascii_lowercase();
        let group = pattern.split('.').next().unwrap_or_default();
        let members = NAMES.iter().filter(|(_, name)| name.split('.').next() == Some(group));
        let is_whole_group = pattern.strip_prefix(group) == Some(".*");
        let matching = members.clone().filter(|(_, name)| is_whole_group || *name == pattern);
        let matching = Vec::from_iter(matching.map(|(kind, _)| *kind));
        if !matching.is_empty() {
            return Ok(matching);
        }
        Err(match Vec::from_iter(members.map(|(_, name)| *name)).join(", ") {
            none if none.is_empty() => "must be a webhook type such as payment.succeeded, or one \
                                        of payment.*, capture.*, cancel.*, refund.* and dispute.*"
                .to_owned(),
            names => format!("must be a webhook type, such as {group}.* or one of {names}"),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::WebhookType::{self, *};

    #[test]
    fn a_pattern_names_one_type_or_one_group() {
        assert_eq!(WebhookType::parse_pattern(" Payment.Succeeded"), Ok(vec![PaymentSucceeded]));
        let refunds = vec![RefundCreated, RefundSucceeded, RefundFailed];
        assert_eq!(WebhookType::parse_pattern("refund.*"), Ok(refunds));
        for bad in ["", "*", "refund", "refund.", "refund.*x", "ref*", "webhook.test"] {
            assert!(WebhookType::parse_pattern(bad).is_err(), "{bad}");
        }
        let hint = WebhookType::parse_pattern("payment.cancelled").unwrap_err();
        assert!(hint.contains("payment.canceled") && !hint.contains("refund"), "{hint}");
    }
}
