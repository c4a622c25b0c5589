//! Finds accounts by their names or former names, for a caller or for a stored payment.

use std::sync::Arc;

use super::account::Account;
use crate::domain::violation::excerpt;
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Reason, Result};
use crate::providers::wallet::Wallet;

/// In the order of the configuration.
pub(crate) struct Accounts(Vec<Arc<Account>>);

impl Accounts {
    pub(in crate::engine) fn new(accounts: Vec<Account>) -> Self {
        Self(accounts.into_iter().map(Arc::new).collect())
    }

    pub(in crate::engine) fn all(&self) -> &[Arc<Account>] {
        &self.0
    }

    pub(crate) fn get(&self, name: &str) -> Result<&Arc<Account>> {
        self.0.iter().find(|account| account.has_name(name)).ok_or_else(|| {
            let message = format!(
                "the account \"{}\" is not configured; if it was renamed, add this to its former_names",
                excerpt(name)
            );
            Error::new(Reason::AccountNotFound, message)
        })
    }

    /// The name that the account of a stored record has now.
    pub(crate) fn current_name(&self, stored: String) -> String {
        let renamed =
            self.0.iter().find(|account| account.name != stored && account.has_name(&stored));
        renamed.map_or(stored, |account| account.name.clone())
    }

    /// Every name under which the records of an account may be stored. An empty name gives none.
    pub(crate) fn stored_names(&self, name: &str) -> Vec<String> {
        match self.get(name) {
            Ok(account) => account.names().cloned().collect(),
            Err(_) => Vec::from_iter((!name.is_empty()).then(|| name.to_owned())),
        }
    }

    pub(crate) fn all_for(&self, caller: &Caller) -> impl Iterator<Item = &Arc<Account>> {
        self.0.iter().filter(|account| caller.may_use(&account.name))
    }

    pub(crate) fn get_for(&self, caller: &Caller, name: &str) -> Result<&Arc<Account>> {
        self.all_for(caller).find(|account| account.has_name(name)).ok_or_else(|| no_account(name))
    }

    /// The accounts that a request may use: the one that it names, or with an empty name all.
    pub(super) fn candidates(&self, caller: &Caller, name: &str) -> Result<Vec<&Account>> {
        Ok(match name {
            "" => self.all_for(caller).map(Arc::as_ref).collect(),
            name => vec![self.get_for(caller, name)?],
        })
    }

    /// The named account with its wallet calls. An empty name is the first account that has them.
    pub(in crate::engine) fn wallet_for(
        &self,
        caller: &Caller,
        name: &str,
    ) -> Result<(&Account, &dyn Wallet)> {
        (self.candidates(caller, name)?.into_iter())
            .find_map(|account| Some((account, account.adapter.wallet()?)))
            .ok_or_else(|| {
                Error::new(Reason::NotSupported, "the account has no wallets to connect")
            })
    }
}

fn no_account(name: &str) -> Error {
    let message = format!("no account is named \"{}\"; ListAccounts names them", excerpt(name));
    Error::new(Reason::AccountNotFound, message)
}
