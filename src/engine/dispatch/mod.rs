//! Provider calls about a payment. Only the holder of the payment's lease makes them, and each
//! follows the same order: store the intent, send, store the result.

pub(super) mod calls;
pub(super) mod change_log;
mod dispatcher;
pub(super) mod failover;
mod guard;
pub(super) mod lookup_requests;
pub(super) mod schedule;
#[cfg(test)]
mod tests;
mod timeouts;
mod writer;

pub(super) use self::dispatcher::Dispatcher;
pub(super) use self::guard::{CallerRequest, LeaseGuard};
pub(super) use self::writer::PaymentWriter;
