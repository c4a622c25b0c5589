//! A consistent copy while writes go on. sled has no snapshots, so the writer keeps the earlier
//! value of each key that it changes and that the copy has not yet passed.

use std::sync::Arc;

use futures_util::StreamExt;

use super::{Shared, Undo};
use crate::store::{Entry, Pages, SNAPSHOT_PAGE, StoreError};
use crate::sync::lock;

/// A copy that falls this far behind the writes is given up.
const MAX_KEPT_BYTES: usize = 256 << 20;
/// Between the counters and the chunks of long values.
const FIRST_KEY: &[u8] = &[1];
const END_KEY: &[u8] = &[0xff];

type Page = Vec<(Vec<u8>, Vec<u8>)>;

#[derive(Default)]
pub(super) struct Copying {
    /// The first key that has not been passed.
    from: Vec<u8>,
    kept: Undo,
    bytes: usize,
}

impl Copying {
    pub(super) fn keep(&mut self, before: &Undo) {
        for (key, entry) in before.range(self.from.clone()..) {
            if self.bytes <= MAX_KEPT_BYTES && !self.kept.contains_key(key) {
                self.bytes += weight(key, entry);
                self.kept.insert(key.clone(), entry.clone());
            }
        }
    }
}

fn weight(key: &[u8], entry: &Option<Entry>) -> usize {
    100 + key.len() + entry.as_ref().map_or(0, |entry| entry.value.len())
}

struct Reader(Arc<Shared>);

impl Drop for Reader {
    fn drop(&mut self) {
        *lock(&self.0.copying) = None;
    }
}

pub(super) fn begin(shared: &Arc<Shared>) -> Result<Pages, StoreError> {
    match &mut *lock(&shared.copying) {
        Some(_) => return Err(StoreError::Unavailable("another backup is being taken".to_owned())),
        free => *free = Some(Copying { from: FIRST_KEY.into(), ..Copying::default() }),
    }
    let pages = futures_util::stream::try_unfold(Reader(shared.clone()), |reader| async {
        let read =
            tokio::task::spawn_blocking(move || Ok(reader.page()?.map(|page| (page, reader))));
        read.await.map_err(|error| StoreError::Unavailable(error.to_string()))?
    });
    Ok(pages.boxed())
}

impl Reader {
    fn page(&self) -> Result<Option<Page>, StoreError> {
        // In the writer's order. While this is held, no group can finish and forget its old values.
        let undo = self.0.undo();
        let mut copying = lock(&self.0.copying);
        let Some(copying) = copying.as_mut().filter(|copying| copying.from != END_KEY) else {
            return Ok(None);
        };
        if copying.bytes > MAX_KEPT_BYTES {
            return Err(StoreError::Unavailable(
                "the backup fell too far behind the writes".to_owned(),
            ));
        }
        let limit = usize::from(SNAPSHOT_PAGE);
        let mut page = self.0.scan(&undo, copying.from.clone()..END_KEY.into(), false, limit)?;
        let last = page.last_key_value().filter(|_| page.len() == limit);
        copying.from = last.map_or(END_KEY.into(), |(last, _)| [last.as_slice(), &[0]].concat());
        let later = copying.kept.split_off(&copying.from);
        for (key, entry) in std::mem::replace(&mut copying.kept, later) {
            copying.bytes -= weight(&key, &entry);
            match entry {
                Some(entry) => page.insert(key, entry),
                None => page.remove(&key),
            };
        }
        Ok(Some(page.into_iter().map(|(key, entry)| (key, entry.value)).collect()))
    }
}
