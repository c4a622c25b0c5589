//! What Stripe's documents allow but do not promise. The fault `quirk` turns one of these on.

/// The call takes effect, but its reply is a 500, which is saved under its idempotency key.
pub(super) const SAVED_500: &str = "saved_500";
/// The same, but the call has no effect.
pub(super) const SAVED_500_UNDONE: &str = "saved_500_undone";
/// The reply is a 429, before the idempotency key is looked at.
pub(super) const RATE_LIMITED: &str = "rate_limited";
/// The reply is a 409, as if a twin of the call were still running. That twin takes effect.
pub(super) const KEY_IN_USE: &str = "key_in_use";
/// The account has no right to send card numbers.
pub(super) const RAW_CARDS_REFUSED: &str = "raw_cards_refused";
/// The reply is a 401, before the idempotency key is looked at.
pub(super) const KEY_REVOKED: &str = "key_revoked";
/// The newest balance transaction that the call asks for is not there yet.
pub(super) const REPORT_LATE_ROW: &str = "report_late_row";

pub(super) const ALL: &[&str] = &[
    SAVED_500,
    SAVED_500_UNDONE,
    RATE_LIMITED,
    KEY_IN_USE,
    RAW_CARDS_REFUSED,
    KEY_REVOKED,
    REPORT_LATE_ROW,
];
