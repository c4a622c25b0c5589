//! What operators have done to webhooks. Without its mark, a discarded webhook would look like a
//! delivered one, since neither is in a backlog. A mark is deleted with its event.
//!
//! | Key in the table of webhooks | Value |
//! |---|---|
//! | `m`, the event's number, the occurrence's index, endpoint | a [`Mark`], sealed |

use std::sync::Arc;

use crate::store::change::Change;
use crate::store::contract::{Entry, Range, Table};
use crate::store::keys;
use crate::store::records::{Records, Result};
use crate::store::webhook_records::{Mark, Place};

const MARKS: &[u8] = b"m";
/// More marks than one event can have, with all its occurrences and all endpoints.
const MAX_OF_EVENT: usize = 100_000;
/// The most marks that one commit deletes. Any others go with the next events that expire.
const MAX_DELETED: usize = 2048;

#[derive(Clone)]
pub(crate) struct WebhookMarks(Arc<Records>);

/// The mark of one webhook for one endpoint.
pub(crate) struct Marked {
    pub(crate) endpoint: String,
    pub(crate) place: Place,
    /// `None` if it is damaged.
    pub(crate) mark: Option<Mark>,
}

impl WebhookMarks {
    pub(crate) fn new(records: &Arc<Records>) -> Self {
        Self(records.clone())
    }

    pub(crate) fn put(
        &self,
        change: &mut Change,
        endpoint: &str,
        place: Place,
        mark: Mark,
    ) -> Result<()> {
        let index = u64::try_from(place.index).unwrap_or(u64::MAX).to_be_bytes();
        let key = [&prefix(place.event), &index[..], endpoint.as_bytes()].concat();
        self.0.put_sealed(change, Table::Webhooks, &key, &mark)
    }

    pub(crate) async fn of_event(&self, event: u64) -> Result<Vec<Marked>> {
        let prefix = prefix(event);
        let range = Range::prefixed(Table::Webhooks, &prefix, MAX_OF_EVENT);
        let read = |(key, entry): &(Vec<u8>, Entry)| {
            let rest = key.get(prefix.len()..)?;
            Some(Marked {
                endpoint: String::from_utf8_lossy(rest.get(size_of::<u64>()..)?).into_owned(),
                place: Place { event, index: keys::number_of(rest)?.try_into().ok()? },
                mark: self.0.unseal(Table::Webhooks, key, &entry.value).ok(),
            })
        };
        Ok(self.0.store.range(range).await?.iter().filter_map(read).collect())
    }
}

/// Adds the deletion of the marks of the events up to the number `last`.
pub(super) async fn delete_through(
    records: &Records,
    change: &mut Change,
    last: u64,
) -> Result<()> {
    let to = prefix(last.saturating_add(1));
    let range = Range { to, ..Range::prefixed(Table::Webhooks, MARKS, MAX_DELETED) };
    for (key, _) in records.store.range(range).await? {
        change.delete(Table::Webhooks, &key);
    }
    Ok(())
}

fn prefix(event: u64) -> Vec<u8> {
    [MARKS, &event.to_be_bytes()].concat()
}
