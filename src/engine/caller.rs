//! Who is calling.

use std::sync::Arc;

/// Each caller has idempotency keys of its own.
#[derive(Clone, Debug)]
pub(crate) struct Caller {
    pub(crate) name: Arc<str>,
    /// The names and former names of the accounts that it may use; `None` is all. It is told that the others do not exist.
    pub(crate) accounts: Option<Arc<[String]>>,
}

impl Caller {
    pub(crate) fn may_use(&self, account: &str) -> bool {
        self.accounts.as_ref().is_none_or(|allowed| allowed.iter().any(|name| name == account))
    }
}
