//! Converts between the domain's enums and the API's, whose variants have the same names.

use crate::domain::{
    audit, customer, discrepancy, erasure, event, failure, method, movement, payment, report_line,
    resolution, review_item, tried_account, wallet,
};
use crate::engine::accounts::health;
use crate::engine::reconciliation::report_days;
use crate::engine::webhooks;
use crate::providers::sheet;
use crate::v1;

/// A domain enum that has a counterpart in the protos.
pub(crate) trait ProtoEnum: Sized {
    fn number(self) -> i32;

    /// `None` for UNSPECIFIED and for numbers that this release does not know.
    fn from_number(number: i32) -> Option<Self>;
}

macro_rules! proto_enums {
    ($($ours:ty = $theirs:ty { $($variant:ident)* })*) => {$(
        impl ProtoEnum for $ours {
            fn number(self) -> i32 {
                match self {
                    $(Self::$variant => <$theirs>::$variant.into(),)*
                }
            }

            fn from_number(number: i32) -> Option<Self> {
                [$(Self::$variant),*].into_iter().find(|ours| ours.number() == number)
            }
        }
    )*};
}

proto_enums! {
    payment::Status = v1::PaymentStatus {
        Pending RequiresAction Authorized Succeeded Failed Canceled Expired Reversed
    }
    payment::CaptureMode = v1::CaptureMode { Automatic Manual }
    payment::Symbology = v1::Symbology { Code128 Qr }
    payment::OperationKind = v1::OperationKind { Create Capture Cancel Refund }
    payment::OperationState = v1::OperationState { Pending Succeeded Failed Unknown }
    payment::AttemptState = v1::AttemptState { Open Paid Closed Returned }
    method::MethodKind = v1::PaymentMethod {
        CashBarcode CashLink Card SavedCard CardForm MobileSms WalletCode WalletRedirect CardToken
    }
    wallet::ConnectionStatus = v1::ConnectionStatus { Active Expired Disconnected }
    wallet::AuthorisationStatus = v1::AuthorisationCodeStatus { New Used Expired }
    customer::DocumentType = v1::DocumentType { Passport IdCard ResidenceCard DrivingLicense }
    resolution::ResolutionOutcome = v1::ResolutionOutcome { Succeeded Failed Canceled Reversed Acknowledged Withdrawn }
    payment::DisputeState = v1::DisputeState { Open Won Lost }
    movement::MovementKind = v1::MovementKind {
        Payment Refund RefundReturned Chargeback ChargebackReturned CashReturned Correction
    }
    movement::MovementSource = v1::MovementSource { Provider Operator Report }
    discrepancy::DiscrepancyKind = v1::DiscrepancyKind { OnlyAtProvider OnlyInTillway OtherAmount }
    discrepancy::DiscrepancyState = v1::DiscrepancyState { Open Linked Dismissed }
    report_line::LineKind = v1::TransactionKind {
        Payment Refund Chargeback Void CashReturn Balance Hold Release Other
    }
    sheet::DecimalMark = v1::DecimalMark { Point Comma }
    sheet::DateOrder = v1::DateOrder { DayFirst MonthFirst }
    review_item::ReviewReason = v1::ReviewReason {
        OutcomeUnknown AmountMismatch AmountUnverified LatePayment PaidMoreThanOnce
        ConflictingEvidence UnrecognizedEvidence CaptureFailed DuplicateReference
    }
    erasure::ErasureOutcome = v1::ErasureOutcome {
        Erased Erasable PaymentOpen OperationOpen Unreadable
    }
    audit::AuditAction = v1::AuditAction {
        Capture Refund Cancel Resolve Erase Backup Import Export LinkDiscrepancy DismissDiscrepancy
        ReplayWebhooks DiscardWebhooks
    }
    webhooks::EndpointState = v1::WebhookEndpointState { On Off Removed }
    webhooks::DeliveryState = v1::WebhookDeliveryState { Queued Delivered Waiting Failed Discarded }
    tried_account::FailoverReason = v1::FailoverReason {
        Unreachable RateLimited Misconfigured Busy Paused
    }
    health::HealthState = v1::HealthState { Idle Healthy Degraded Failing }
    report_days::DayState = v1::ReportDayState {
        Differs Agrees AgreesSoFar Uncounted NotDue Overdue NotRead
    }
    event::EventType = v1::EventType {
        PaymentCreated StatusChanged OperationChanged ReviewChanged PaymentUpdated
    }
    failure::FailureCode = v1::FailureCode {
        Declined InsufficientFunds LimitExceeded RiskDeclined InvalidRequest InvalidAmount
        NotSupported AccountMisconfigured CustomerNotFound CustomerNotEligible InvalidState Expired
        NotFound ProviderUnavailable ProviderError ResolvedByOperator CardExpired InvalidCard
        AuthenticationFailed InvalidCode
    }
}
