//! What a check has found.

use std::collections::BTreeMap;

use crate::store::cipher::Cipher;
use crate::store::contract::Table;

/// The most faults that are described. The rest are only counted.
const MAX_DESCRIBED: usize = 50;

#[derive(Default)]
pub(crate) struct Findings {
    pub(super) counts: BTreeMap<Table, u64>,
    pub(crate) has_old_format: bool,
    /// What no rebuilding of indexes can put right.
    pub(crate) faults: u64,
    pub(crate) described: Vec<String>,
    /// Each wrong entry of an index, and whether it is missing rather than stray.
    pub(super) wrong_entries: Vec<(Table, Vec<u8>, bool)>,
    /// The store's cipher, with which a rebuild seals the entries of the books.
    pub(super) cipher: Option<Cipher>,
}

impl Findings {
    pub(super) fn fault(&mut self, description: impl std::fmt::Display) {
        self.faults += 1;
        if self.described.len() < MAX_DESCRIBED {
            self.described.push(description.to_string());
        }
    }

    /// How many entries the indexes lack, and how many they have that stand for nothing.
    pub(crate) fn missing_and_stray(&self) -> (usize, usize) {
        let missing = self.wrong_entries.iter().filter(|(.., is_missing)| *is_missing).count();
        (missing, self.wrong_entries.len() - missing)
    }

    /// What was checked.
    pub(crate) fn summary(&self) -> String {
        let count = |tables: &[Table], one: &str, many: &str| {
            let count: u64 = tables.iter().filter_map(|table| self.counts.get(table)).sum();
            format!("{count} {}", if count == 1 { one } else { many })
        };
        let indexes = [Table::Due, Table::Leases, Table::Listing, Table::Expiry, Table::Books];
        let others = [
            Table::History,
            Table::Notices,
            Table::Unmatched,
            Table::Connections,
            Table::Generators,
        ];
        format!(
            "{}, {}, {}, {} and {}",
            count(&[Table::Payments], "payment", "payments"),
            count(&[Table::Events], "event", "events"),
            count(&[Table::Claims], "idempotency key", "idempotency keys"),
            count(&indexes, "index entry", "index entries"),
            count(&others, "other record", "other records"),
        )
    }
}
