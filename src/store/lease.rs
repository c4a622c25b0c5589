//! The right of one process, for a limited time, to call the provider about one record.

use serde::{Deserialize, Serialize};

use crate::domain::time::Timestamp;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Lease {
    /// The process that holds it.
    pub(crate) owner: u64,
    /// Tells this lease from any other of the same process.
    pub(crate) token: u64,
    /// By the store's clock.
    pub(crate) until: Timestamp,
}
