//! Where a payment stands for its payer: what they must do, what they wait for, or the result.

use super::method::MethodKind;
use super::payment::{Barcode, CaptureMode, NextAction, OperationKind, Payment, Status};
use super::return_urls::ReturnKind;
use super::review_item::ReviewReason;
use super::state::PaymentState;
use super::time::Timestamp;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum PayerStage {
    Barcode(Barcode),
    Link(String),
    Redirect(String),
    /// The provider's own HTML, for 3-D Secure.
    ProviderHtml(String),
    Sms,
    Processing,
    /// A till has the cash, and has not booked it yet.
    AtTill,
    /// Money has arrived or is held, but not the amount that was asked for.
    InReview,
    /// The time to pay is over, but the provider has not ended the payment yet.
    Overdue,
    Held,
    Paid,
    /// The payment was only to save a card.
    CardSaved,
    Failed,
    Canceled,
    Expired,
    Reversed,
}

impl PayerStage {
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Barcode(_) => "barcode",
            Self::Link(_) => "link",
            Self::Redirect(_) | Self::ProviderHtml(_) => "at-provider",
            Self::Sms => "sms",
            Self::Processing => "processing",
            Self::AtTill => "at-till",
            Self::InReview => "in-review",
            Self::Overdue => "overdue",
            Self::Held => "held",
            Self::Paid => "paid",
            Self::CardSaved => "card-saved",
            Self::Failed => "failed",
            Self::Canceled => "canceled",
            Self::Expired => "expired",
            Self::Reversed => "reversed",
        }
    }

    /// Which way the payer goes back to the shop. `None` until they have a result.
    pub(crate) fn result(&self) -> Option<ReturnKind> {
        match self {
            Self::Held | Self::Paid | Self::CardSaved => Some(ReturnKind::Success),
            Self::Failed | Self::Canceled | Self::Expired | Self::Reversed => {
                Some(ReturnKind::Failure)
            }
            _ => None,
        }
    }
}

impl PaymentState {
    pub(crate) fn payer_stage(&self, now: Timestamp) -> PayerStage {
        let payment = &self.payment;
        let has_money = self.has_money();
        // A payer whose money is somewhere must not be told to pay again.
        if payment.status.is_unpaid_end() && !payment.review_items.is_empty() {
            if has_money {
                return PayerStage::InReview;
            }
            if self.standings().any(|t| t.facts.is_at_till()) {
                return PayerStage::AtTill;
            }
        }
        match payment.status {
            Status::Succeeded if payment.captured == 0 => PayerStage::CardSaved,
            Status::Succeeded => PayerStage::Paid,
            Status::Authorized if payment.capture_mode == CaptureMode::Manual => PayerStage::Held,
            Status::Authorized if payment.has_failed_capture() => PayerStage::InReview,
            // The capture can still fail, so the payer waits for its result.
            Status::Authorized => PayerStage::Processing,
            Status::Failed => PayerStage::Failed,
            Status::Canceled => PayerStage::Canceled,
            Status::Expired => PayerStage::Expired,
            Status::Reversed => PayerStage::Reversed,
            Status::Pending if has_money || self.hold().is_some() => PayerStage::InReview,
            Status::Pending if self.is_cash_at_till() => PayerStage::AtTill,
            Status::Pending => PayerStage::Processing,
            // Nobody should be asked for money that the shop no longer wants.
            Status::RequiresAction
                if payment.open_operations().any(|op| op.kind == OperationKind::Cancel) =>
            {
                PayerStage::Processing
            }
            Status::RequiresAction if payment.payer_deadline().is_some_and(|end| now >= end) => {
                PayerStage::Overdue
            }
            Status::RequiresAction => stage_of(payment.next_action.as_ref(), payment.method),
        }
    }
}

fn stage_of(action: Option<&NextAction>, method: MethodKind) -> PayerStage {
    match action {
        Some(NextAction::Barcode(code)) => PayerStage::Barcode(code.clone()),
        Some(NextAction::Link(url)) => PayerStage::Link(url.clone()),
        Some(NextAction::Redirect(url)) => PayerStage::Redirect(url.clone()),
        Some(NextAction::Html(html)) => PayerStage::ProviderHtml(html.clone()),
        // A step without a page is one that the shop runs itself.
        Some(NextAction::ThreeDSecure(step)) => stage_of(step.page.as_deref(), method),
        Some(NextAction::AwaitPayer) if method == MethodKind::MobileSms => PayerStage::Sms,
        Some(NextAction::AwaitPayer) | None => PayerStage::Processing,
    }
}

impl Payment {
    fn has_failed_capture(&self) -> bool {
        self.review_items.iter().any(|item| item.reason == ReviewReason::CaptureFailed)
    }

    /// A barcode may stop working before its payment ends. One that is said to have stopped before
    /// the payment began has a wrong time.
    pub(crate) fn payer_deadline(&self) -> Option<Timestamp> {
        let of_code = match &self.next_action {
            Some(NextAction::Barcode(code)) => code.expires.filter(|&time| time > self.created),
            _ => None,
        };
        of_code.into_iter().chain(self.expires).min()
    }
}
