//! Who is calling.

use std::sync::Arc;

use arc_swap::ArcSwapOption;

/// Each caller has idempotency keys of its own.
#[derive(Clone, Debug)]
pub(crate) struct Caller {
    pub(crate) name: Arc<str>,
    /// The names and former names of the accounts that it may use; `None` is all. It is told that
    /// the others do not exist. Clones share the list, so a change reaches its open streams.
    accounts: Arc<ArcSwapOption<Vec<String>>>,
}

impl Caller {
    pub(crate) fn new(name: &str, accounts: Option<Vec<String>>) -> Self {
        Self { name: name.into(), accounts: Arc::new(ArcSwapOption::from_pointee(accounts)) }
    }

    pub(crate) fn may_use(&self, account: &str) -> bool {
        let allowed = self.accounts.load();
        allowed.as_ref().is_none_or(|allowed| allowed.iter().any(|name| name == account))
    }

    pub(crate) fn may_use_all(&self) -> bool {
        self.accounts.load().is_none()
    }

    /// The names and former names of the accounts that it is limited to, if it is.
    pub(crate) fn account_names(&self) -> Option<Vec<String>> {
        self.accounts.load().as_deref().cloned()
    }

    /// Gives this caller, and all its clones, the accounts that `newer` may use.
    pub(crate) fn take_accounts_of(&self, newer: &Self) {
        self.accounts.store(newer.accounts.load_full());
    }
}
