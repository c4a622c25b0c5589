//! Puts right the index entries that a check has found wrong.

use super::findings::Findings;
use crate::store::contract::{Commit, Store, StoreError};

const BATCH: usize = 2000;

/// `findings` must be of the store as it is now, so no service may be using it.
pub(crate) async fn rebuild_indexes(
    store: &dyn Store,
    findings: &mut Findings,
) -> Result<(), StoreError> {
    for batch in std::mem::take(&mut findings.wrong_entries).chunks(BATCH) {
        let writes = batch
            .iter()
            .map(|(table, key, is_missing)| (*table, key.clone(), is_missing.then(Vec::new)));
        store.commit(Commit { writes: writes.collect(), ..Commit::default() }.into()).await?;
    }
    Ok(())
}
