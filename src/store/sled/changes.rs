//! A set of changes, as the journal records them and as they wait to be written to sled.

use std::collections::BTreeMap;

use crate::store::contract::Entry;

/// The new entry for each key, or `None` for a deletion. Each key starts with its table's number.
pub(super) type Changes = BTreeMap<Vec<u8>, Option<Entry>>;
