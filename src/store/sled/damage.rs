//! The error for a directory that has lost or damaged what it acknowledged.

use std::fmt::Display;

use crate::store::contract::StoreError;

pub(super) fn damaged(what: impl Display) -> StoreError {
    StoreError::Unavailable(format!(
        "{what}. It would forget payments or idempotency keys, so it stays closed. Keep the \
         directory, and put the file back if you have it. Otherwise load the newest backup into a \
         new directory with `tillway restore`; see \"The store is damaged\" in docs/runbook.md"
    ))
}

impl From<std::io::Error> for StoreError {
    fn from(error: std::io::Error) -> Self {
        Self::Unavailable(error.to_string())
    }
}
