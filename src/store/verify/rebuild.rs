//! Puts right the index entries that a check has found wrong.

use super::findings::Findings;
use crate::domain::book_entry::BookEntry;
use crate::store::cipher::Cipher;
use crate::store::contract::{Commit, Store, StoreError, Table};
use crate::store::encoding::encode;
use crate::store::{books, upgrade};

const BATCH: usize = 2000;

/// `findings` must be of the store as it is now, so no service may be using it.
pub(crate) async fn rebuild_indexes(
    store: &dyn Store,
    findings: &mut Findings,
) -> Result<(), StoreError> {
    for batch in std::mem::take(&mut findings.wrong_entries).chunks(BATCH) {
        let mut writes = Vec::new();
        for (table, key, is_missing) in batch {
            let value = match (table, is_missing) {
                (_, false) => None,
                (Table::Books, true) => {
                    let entry = book_entry(store, findings.cipher.as_ref(), key).await?;
                    let changed = || StoreError::Unavailable("the store has changed".into());
                    Some(entry.ok_or_else(changed)?)
                }
                (_, true) => Some(Vec::new()),
            };
            writes.push((*table, key[..].into(), value));
        }
        store.commit(Commit { writes, ..Commit::default() }.into()).await?;
    }
    Ok(())
}

/// Makes the sealed entry with this key from its payment. `None` if the payment has no such entry.
async fn book_entry(
    store: &dyn Store,
    cipher: Option<&Cipher>,
    key: &[u8],
) -> Result<Option<Vec<u8>>, StoreError> {
    let Some((cipher, id)) = cipher.zip(books::payment_of(key)) else { return Ok(None) };
    let id = id.token().as_bytes();
    let Some(stored) = store.get(Table::Payments, id).await? else { return Ok(None) };
    let record = upgrade::read_record(&cipher.open_entry(Table::Payments, id, &stored.value)?)?;
    let entry = BookEntry::all_of(record.payment()).find(|entry| books::entry_key(entry) == key);
    let plain = entry.as_ref().map(encode).transpose()?;
    Ok(plain.and_then(|plain| cipher.seal(&Table::Books.whole_key(key), &plain)))
}
