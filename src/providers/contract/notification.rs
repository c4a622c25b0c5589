//! A provider's notification, before and after the adapter has authenticated it.

use std::collections::BTreeMap;

use super::view::PaymentView;
use crate::domain::evidence::Evidence;
use crate::domain::ids::PaymentId;

/// An HTTP request from a provider, unchanged except that its header names are in lower case.
pub(crate) struct Notification {
    pub(crate) query: String,
    pub(crate) headers: BTreeMap<String, String>,
    pub(crate) body: Vec<u8>,
}

/// An authentic notification.
pub(crate) struct VerifiedNotification {
    pub(crate) event_type: String,
    pub(crate) provider_id: String,
    /// A text that is the same for each delivery of one notification.
    pub(crate) identity: String,
    /// The payment that the notification names by our reference.
    pub(crate) payment: Option<PaymentId>,
    /// If it names none, its payment is the one that has `provider_id`.
    pub(crate) is_found_by_provider_id: bool,
    /// False for one that tells of no money, and so needs no operator if it matches no payment.
    pub(crate) is_kept_if_unmatched: bool,
    /// Set if the notification names a merchant that the account does not have, or no longer has.
    /// It is then refused with this text, unless `read` finds that it is about the payment.
    pub(crate) other_merchant: Option<String>,
    pub(crate) read: NotificationReader,
}

/// Returns what a notification says about the payment that it names, or `None` if it turns out to
/// be about something else. The engine may call it more than once.
type NotificationReader =
    Box<dyn Fn(&PaymentView<'_>) -> Option<NotificationEvidence> + Send + Sync>;

pub(crate) struct NotificationEvidence {
    pub(crate) evidence: Vec<Evidence>,
    /// A look-up would tell more than the notification does.
    pub(crate) needs_lookup: bool,
}

/// Why a notification was not accepted. The texts never quote a signature.
#[derive(Debug)]
pub(crate) enum Rejection {
    /// The signature is missing or wrong.
    Signature(String),
    /// The notification is authentic, but meant for another merchant.
    OtherMerchant(String),
    /// The notification is authentic, but not in the provider's format.
    Malformed(String),
    /// The notification cannot be checked now, and the provider should send it again.
    NotYet(String),
}
