//! Tells at which accounts a card's token was saved. `PaymentTable::put` writes the entries.

use std::sync::Arc;

use crate::store::contract::{Range, Table};
use crate::store::indexes;
use crate::store::records::{Records, Result};

/// More than one account is already too many to choose from.
const MAX_ACCOUNTS: usize = 100;

pub(crate) struct SavedCardIndex(Arc<Records>);

impl SavedCardIndex {
    pub(crate) fn new(records: &Arc<Records>) -> Self {
        Self(records.clone())
    }

    /// The names that the accounts had when they saved a card with this token.
    pub(crate) async fn accounts_of(&self, token: &str) -> Result<Vec<String>> {
        let prefix = indexes::saved_card_prefix(&self.0.cipher, token);
        let range = Range::prefixed(Table::Listing, &prefix, MAX_ACCOUNTS);
        let entries = self.0.store.range(range).await?;
        let names = entries.iter().filter_map(|(key, _)| key.strip_prefix(&prefix[..]));
        Ok(names.map(|name| String::from_utf8_lossy(name).into_owned()).collect())
    }
}
