//! The configured provider accounts, their routes and their health.

mod account;
pub(super) mod breaker;
pub(crate) mod health;
mod registry;
mod table;
mod view;

pub(crate) use self::account::{Account, AccountConfig};
pub(crate) use self::registry::Accounts;
pub(crate) use self::table::RoutingTable;
