//! What the provider's documents allow but do not promise. `docs/sandbox.md` describes each.

pub(super) const SHORT_PAYMENTS: &str = "short_payments";
pub(super) const RATE_LIMITED: &str = "rate_limited";
pub(super) const RETRY_AFTER: &str = "retry_after";
pub(super) const FIREWALL: &str = "firewall";
pub(super) const OTHER_CODE_FIELD: &str = "other_code_field";
pub(super) const NO_FREEZE: &str = "no_freeze";
pub(super) const FIRST_PRICE: &str = "first_price";
pub(super) const WHOLE_YEN: &str = "whole_yen";
pub(super) const UNKNOWN_IS_INVALID: &str = "unknown_is_invalid";
pub(super) const OTHER_WALLETS: &str = "other_wallets";
pub(super) const CODE_WORKS_ONCE: &str = "code_works_once";
pub(super) const REPORT_UNSTABLE_PAGING: &str = "report_unstable_paging";

pub(super) const ALL: &[&str] = &[
    SHORT_PAYMENTS,
    RATE_LIMITED,
    RETRY_AFTER,
    FIREWALL,
    OTHER_CODE_FIELD,
    NO_FREEZE,
    FIRST_PRICE,
    WHOLE_YEN,
    UNKNOWN_IS_INVALID,
    OTHER_WALLETS,
    CODE_WORKS_ONCE,
    REPORT_UNSTABLE_PAGING,
];
