//! The configured provider accounts, and the choice of one for an order.

mod account;
pub(crate) mod health;
mod registry;
mod routing;
mod view;

pub(crate) use self::account::{Account, AccountConfig};
pub(crate) use self::registry::Accounts;
pub(super) use self::routing::route;
