//! The accounts and the routes of one configuration. A reload replaces both at once, so a route
//! never names an account that is missing.

use std::sync::Arc;

use super::account::{Account, AccountConfig};
use crate::domain::route::Route;
use crate::runtime::replica_count::ReplicaCount;

/// Both lists are in the order of the configuration.
#[derive(Default)]
pub(crate) struct RoutingTable {
    pub(crate) accounts: Vec<Arc<Account>>,
    pub(crate) routes: Vec<Route>,
}

impl RoutingTable {
    /// For a command that only reads the configuration. Its accounts must make no call.
    pub(crate) fn offline(accounts: Vec<AccountConfig>, routes: Vec<Route>) -> Self {
        let account = |config| Arc::new(Account::new(config, "", &ReplicaCount::default()));
        Self { accounts: accounts.into_iter().map(account).collect(), routes }
    }

    pub(crate) fn accounts_of<'a>(
        &'a self,
        route: &'a Route,
    ) -> impl Iterator<Item = &'a Arc<Account>> {
        route.accounts.iter().filter_map(|name| self.accounts.iter().find(|it| it.name == *name))
    }

    /// Whether a route has another account to use in this one's place.
    pub(super) fn can_skip(&self, account: &Account) -> bool {
        self.routes.iter().any(|route| {
            route.has_failover && route.accounts.len() > 1 && route.accounts.contains(&account.name)
        })
    }
}
