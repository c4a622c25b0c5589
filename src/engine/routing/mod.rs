//! Chooses the accounts for a new payment. `dispatch::failover` moves a payment between them.

mod candidates;
mod order_check;
mod review;
mod router;
pub(crate) mod selection;

pub(super) use self::candidates::{Candidates, Chosen};
pub(crate) use self::review::{Audience, review};
pub(super) use self::router::Router;
