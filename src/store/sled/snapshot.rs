//! A consistent copy while writes go on. sled has no snapshots, so for the time of the copy the
//! writer leaves its changes in the journal, and the tree stands still.

use std::sync::Arc;

use futures_util::StreamExt;

use super::{Changes, Shared, layout};
use crate::runtime::mutex::lock;
use crate::store::contract::{Pages, SNAPSHOT_PAGE, StoreError};

type Page = Vec<(Vec<u8>, Vec<u8>)>;

struct Reader {
    shared: Arc<Shared>,
    /// The tree stands still for as long as [`Shared::copy`] holds this.
    ticket: u64,
    /// The recent changes at the start. Those that were settling may still be reaching the tree.
    layers: (Changes, Arc<Changes>),
    from: Vec<u8>,
}

impl Drop for Reader {
    fn drop(&mut self) {
        lock(&self.shared.copy).take_if(|ticket| *ticket == self.ticket);
    }
}

pub(super) fn begin(shared: &Arc<Shared>) -> Result<Pages, StoreError> {
    let mut copy = lock(&shared.copy);
    if copy.is_some() {
        return Err(StoreError::Unavailable("another backup is being taken".to_owned()));
    }
    let recent = shared.tree.change();
    let layers = (recent.newest.clone(), recent.settling.clone());
    let reader = Reader {
        shared: shared.clone(),
        ticket: *copy.insert(rand::random()),
        layers,
        from: layout::TABLES.start.into(),
    };
    let pages = futures_util::stream::try_unfold(reader, |mut reader| async {
        let read =
            tokio::task::spawn_blocking(move || Ok(reader.page()?.map(|page| (page, reader))));
        read.await.map_err(|error| StoreError::Unavailable(error.to_string()))?
    });
    Ok(pages.boxed())
}

impl Reader {
    fn page(&mut self) -> Result<Option<Page>, StoreError> {
        let (bounds, layers) =
            (self.from.clone()..layout::TABLES.end.into(), [&self.layers.0, &*self.layers.1]);
        let page = self.shared.tree.scan(&layers, bounds, false, SNAPSHOT_PAGE.into());
        if *lock(&self.shared.copy) != Some(self.ticket) {
            return Err(StoreError::Unavailable(
                "the backup fell too far behind the writes".to_owned(),
            ));
        }
        let page: Page = page?.into_iter().map(|(key, entry)| (key, entry.value)).collect();
        let Some((last, _)) = page.last() else { return Ok(None) };
        self.from = [last.as_slice(), &[0]].concat();
        Ok(Some(page))
    }
}
