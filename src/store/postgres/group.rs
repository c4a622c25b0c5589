//! Chooses the commits that go to the database together, and lays them out as the arrays that
//! `tillway_write` takes.

use std::collections::{BTreeMap, HashSet, VecDeque};

use crate::store::books::is_closing;
use crate::store::contract::{Commit, ShortKey, Table};
use crate::store::keys;
use crate::store::queue::QueuedCommit;

/// The most commits in one transaction. A commit's version has room for 256.
pub(super) const MAX_GROUP: usize = 128;

/// Whether no other commit may run at the same time. That is so for one that closes the store or
/// moves the events' numbers, and for one that needs a key to stay absent, which has no row to lock.
///
/// Every commit that books money needs the next closing of the books to stay absent. There the
/// rare commit that writes the key is alone instead, so that the others share no row and no lock.
pub(super) fn must_be_alone(commit: &Commit) -> bool {
    let inserts = |table: &Table, key: &ShortKey| {
        let last = commit.writes.iter().rfind(|write| write.0 == *table && write.1 == *key);
        last.is_some_and(|(.., value)| value.is_some())
    };
    commit.writes_meta(keys::CLOSED)
        || commit.event_floor > 0
        || commit.writes.iter().any(|(table, key, _)| is_closing(*table, key))
        || commit.conditions.iter().any(|(table, key, version)| {
            version.is_none() && !is_closing(*table, key) && !inserts(table, key)
        })
}

/// Takes the first commits that have no key in common. Those that do keep their order in `waiting`.
pub(super) fn take(waiting: &mut VecDeque<QueuedCommit>) -> Vec<QueuedCommit> {
    let together = waiting.iter().take(MAX_GROUP).take_while(|job| !must_be_alone(&job.request));
    let mut seen = HashSet::new();
    let mut fits = Vec::from_iter(together.map(|job| {
        let conditions = (job.request.conditions.iter())
            .filter(|(table, key, _)| !is_closing(*table, key))
            .map(|(table, key, _)| (table.number(), key));
        let keys = conditions
            .chain(job.request.writes.iter().map(|(table, key, _)| (table.number(), key)));
        let fits = !keys.clone().any(|key| seen.contains(&key));
        seen.extend(keys);
        fits
    }));
    if fits.is_empty() {
        fits.push(true);
    }
    let first = Vec::from_iter(waiting.drain(..fits.len().min(waiting.len())));
    let (group, later): (Vec<_>, Vec<_>) = first.into_iter().zip(fits).partition(|(_, fits)| *fits);
    later.into_iter().rev().for_each(|(job, _)| waiting.push_front(job));
    group.into_iter().map(|(job, _)| job).collect()
}

/// Conditions and writes are in the order of their keys, which is the order in which rows are locked.
#[derive(Default)]
pub(super) struct Arrays<'a> {
    pub(super) condition_commits: Vec<i32>,
    pub(super) condition_keys: Vec<Vec<u8>>,
    pub(super) condition_versions: Vec<Option<i64>>,
    pub(super) write_commits: Vec<i32>,
    pub(super) write_kinds: Vec<&'static str>,
    pub(super) write_keys: Vec<Vec<u8>>,
    pub(super) write_values: Vec<Option<&'a [u8]>>,
    pub(super) event_commits: Vec<i32>,
    pub(super) events: Vec<&'a [u8]>,
}

impl<'a> Arrays<'a> {
    pub(super) fn new(group: &'a [QueuedCommit]) -> Self {
        let mut arrays = Self::default();
        let mut conditions = Vec::new();
        let mut writes = BTreeMap::new();
        for (number, job) in (0..).zip(group) {
            let commit = &*job.request;
            conditions.extend(commit.conditions.iter().map(|(table, key, version)| {
                (*table, key, version.map(|version| version.0.cast_signed()), number)
            }));
            // Of a commit's writes to one key, the last counts.
            writes.extend(
                (commit.writes.iter()).map(|(table, key, value)| ((*table, key), (number, value))),
            );
            arrays.event_commits.extend(commit.events.iter().map(|_| number));
            arrays.events.extend(commit.events.iter().map(Vec::as_slice));
        }
        conditions.sort();
        for ((table, key), (number, value)) in writes {
            let must_be_new = || conditions.binary_search(&(table, key, None, number)).is_ok();
            arrays.write_kinds.push(match (table, value) {
                (Table::Due, Some(_)) => "put due",
                (Table::Due, None) => "delete due",
                (Table::Leases, Some(_)) => "put lease",
                (Table::Leases, None) => "delete lease",
                (_, Some(_)) if must_be_new() => "insert",
                (_, Some(_)) => "put",
                (_, None) => "delete",
            });
            arrays.write_commits.push(number);
            arrays.write_keys.push(table.whole_key(key));
            arrays.write_values.push(value.as_deref());
        }
        for (table, key, version, number) in conditions {
            arrays.condition_commits.push(number);
            arrays.condition_keys.push(table.whole_key(key));
            arrays.condition_versions.push(version);
        }
        arrays
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::books::Closing;

    #[test]
    fn bookings_share_a_transaction_and_a_closing_is_alone() {
        let closing = Closing::default().next_key();
        let job = |table, key: &[u8]| {
            let commit = Commit {
                conditions: vec![(Table::Books, closing[..].into(), None)],
                writes: vec![(table, key.into(), Some(Vec::new()))],
                ..Commit::default()
            };
            QueuedCommit { request: commit.into(), reply: tokio::sync::oneshot::channel().0 }
        };
        let [a, b, c] = [b"a", b"b", b"c"].map(|key| job(Table::Payments, key));
        let mut waiting = VecDeque::from([a, b, job(Table::Books, &closing), c]);
        assert_eq!([(); 3].map(|()| take(&mut waiting).len()), [2, 1, 1]);
    }
}
