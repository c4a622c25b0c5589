//! Finds accounts by their names or former names, for a caller or for a stored payment.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use jiff::civil::Date;

use super::account::{Account, AccountConfig};
use super::table::RoutingTable;
use crate::domain::days::day_of;
use crate::domain::route::Route;
use crate::domain::time::Timestamp;
use crate::domain::violation::excerpt;
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Reason, Result};
use crate::providers::wallet::Wallet;
use crate::runtime::clock::Clock;
use crate::runtime::replica_count::ReplicaCount;
use crate::store::payment_record::PaymentRecord;

/// In the order of the configuration. A reload replaces the list, so work that must see one state
/// of an account keeps the account that it has found.
#[derive(Default)]
pub(crate) struct Accounts(ArcSwap<RoutingTable>);

impl Accounts {
    /// Keeps each account whose settings are unchanged, retires the others, and returns the new ones.
    pub(in crate::engine) fn replace(
        &self,
        configs: Vec<AccountConfig>,
        routes: Vec<Route>,
        public_url: &str,
        replicas: &ReplicaCount,
    ) -> Vec<Arc<Account>> {
        let old = self.all();
        let keep_or_make = |config: AccountConfig| {
            let earlier = old.iter().find(|account| account.name == config.name);
            if let Some(same) = earlier.filter(|account| account.digest == config.digest) {
                return same.clone();
            }
            let mut account = Account::new(config, public_url, replicas);
            account.calls = earlier.map(|earlier| earlier.calls.clone()).unwrap_or_default();
            Arc::new(account)
        };
        let new = Vec::from_iter(configs.into_iter().map(keep_or_make));
        self.0.store(Arc::new(RoutingTable { accounts: new.clone(), routes }));
        let is_in = |all: &[Arc<Account>], one| all.iter().any(|it| Arc::ptr_eq(it, one));
        for account in old.iter().filter(|account| !is_in(&new, account)) {
            account.retired.cancel();
        }
        new.iter().filter(|account| !is_in(&old, account)).cloned().collect()
    }

    pub(in crate::engine) fn all(&self) -> Vec<Arc<Account>> {
        self.0.load().accounts.clone()
    }

    pub(crate) fn table(&self) -> Arc<RoutingTable> {
        self.0.load_full()
    }

    /// How much longer routes skip an account. `None` if they do not skip it.
    pub(crate) fn pause_left(&self, account: &Account, clock: &Clock) -> Option<Duration> {
        let left = account.health.breaker.pause_left(clock.advanced_instant());
        left.filter(|_| self.0.load().can_skip(account))
    }

    fn find(&self, name: &str) -> Option<Arc<Account>> {
        self.0.load().accounts.iter().find(|account| account.has_name(name)).cloned()
    }

    pub(crate) fn get(&self, name: &str) -> Result<Arc<Account>> {
        self.find(name).ok_or_else(|| {
            let message = format!(
                "the account \"{}\" is not configured; if it was renamed, add this to its former_names",
                excerpt(name)
            );
            Error::new(Reason::AccountNotFound, message)
        })
    }

    /// The account whose adapter may work on a stored payment.
    pub(in crate::engine) fn of(&self, record: &PaymentRecord) -> Result<Arc<Account>> {
        let account = self.get(&record.payment().account)?;
        if account.owns(record) {
            return Ok(account);
        }
        let message = format!(
            "the account \"{}\" is at another provider than when this payment was made; give that \
             name back to the earlier account",
            record.payment().account
        );
        Err(Error::new(Reason::AccountNotFound, message))
    }

    /// The name that the account of a stored record has now.
    pub(crate) fn current_name(&self, stored: String) -> String {
        self.find(&stored).map_or(stored, |account| account.name.clone())
    }

    /// The day of `time` in the time zone of an account's reports, or in UTC if it is not configured.
    pub(crate) fn report_day(&self, name: &str, time: Timestamp) -> Date {
        let in_zone = |it: Arc<Account>| day_of(time, &it.adapter.reports().settings().time_zone);
        self.find(name).map_or_else(|| time.date(), in_zone)
    }

    /// Whether two names are, or were, names of one account.
    pub(in crate::engine) fn are_same(&self, name: &str, other: &str) -> bool {
        name == other || self.find(name).is_some_and(|account| account.has_name(other))
    }

    /// Every name under which the records of an account may be stored. An empty name gives none.
    pub(crate) fn stored_names(&self, name: &str) -> Vec<String> {
        match self.get(name) {
            Ok(account) => account.names().cloned().collect(),
            Err(_) => Vec::from_iter((!name.is_empty()).then(|| name.to_owned())),
        }
    }

    pub(crate) fn all_for(&self, caller: &Caller) -> Vec<Arc<Account>> {
        self.0
            .load()
            .accounts
            .iter()
            .filter(|account| caller.may_use(&account.name))
            .cloned()
            .collect()
    }

    pub(crate) fn get_for(&self, caller: &Caller, name: &str) -> Result<Arc<Account>> {
        (self.find(name).filter(|account| caller.may_use(&account.name)))
            .ok_or_else(|| no_account(name))
    }

    /// The accounts that a request may use: the one that it names, or with an empty name all.
    pub(in crate::engine) fn candidates(
        &self,
        caller: &Caller,
        name: &str,
    ) -> Result<Vec<Arc<Account>>> {
        Ok(match name {
            "" => self.all_for(caller),
            name => vec![self.get_for(caller, name)?],
        })
    }

    /// The named account with its wallet calls. An empty name is the first account that has them.
    pub(in crate::engine) fn wallet_for(
        &self,
        caller: &Caller,
        name: &str,
    ) -> Result<(Arc<Account>, Arc<dyn Wallet>)> {
        (self.candidates(caller, name)?.into_iter())
            .find_map(|account| Some((account.clone(), account.adapter.clone().wallet()?)))
            .ok_or_else(|| {
                Error::new(Reason::NotSupported, "the account has no wallets to connect")
            })
    }
}

fn no_account(name: &str) -> Error {
    let message = format!("no account is named \"{}\"; ListAccounts names them", excerpt(name));
    Error::new(Reason::AccountNotFound, message)
}
