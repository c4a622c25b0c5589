//! What the gateway's documents allow but do not promise. The fault `quirk` turns one of these on.

/// No status reply has `transaction-type` or `order-stage`.
pub(super) const UNTYPED_STATUS: &str = "untyped_status";
pub(super) const STATUS_WITHOUT_AMOUNT: &str = "status_without_amount";
/// `amount` is that of the order's first transaction, and there is no `initial-amount`.
pub(super) const INITIAL_AMOUNT: &str = "initial_amount";
/// While a later transaction is open, a status reply describes the one before it.
pub(super) const PREVIOUS_TRANSACTION: &str = "previous_transaction";
/// A status reply describes the latest transaction, whatever `by-request-sn` says.
pub(super) const IGNORES_SERIAL: &str = "ignores_serial";
/// A status request without `orderid` is refused as invalid.
pub(super) const NEEDS_ORDER_ID: &str = "needs_order_id";
/// A status request without `orderid` does not find the order.
pub(super) const ORDER_NOT_VISIBLE: &str = "order_not_visible";
/// The order that the call makes gets callbacks like the Pay365 page's example, with no `control`.
pub(super) const UNSIGNED_CALLBACKS: &str = "unsigned_callbacks";

pub(super) const ALL: &[&str] = &[
    UNTYPED_STATUS,
    STATUS_WITHOUT_AMOUNT,
    INITIAL_AMOUNT,
    PREVIOUS_TRANSACTION,
    IGNORES_SERIAL,
    NEEDS_ORDER_ID,
    ORDER_NOT_VISIBLE,
    UNSIGNED_CALLBACKS,
];
