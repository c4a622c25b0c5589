//! How far each pass of background work has got. All replicas share one bookmark for a pass.

use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::store::change::Change;
use crate::store::contract::{Table, Version};
use crate::store::encoding::{decode, encode};
use crate::store::keys;
use crate::store::records::{Records, Result};

pub(crate) struct Bookmark {
    records: Arc<Records>,
    key: &'static [u8],
}

impl Bookmark {
    pub(crate) fn of_contact_expiry(records: &Arc<Records>) -> Self {
        Self { records: records.clone(), key: keys::CONTACT_EXPIRY }
    }

    pub(crate) fn of_duplicate_check(records: &Arc<Records>) -> Self {
        Self { records: records.clone(), key: keys::DUPLICATE_CHECK }
    }

    /// The place, and the version to pass to [`Bookmark::advance`]. A damaged place reads as absent,
    /// since a pass is safe to begin again.
    pub(crate) async fn get<T: DeserializeOwned>(&self) -> Result<(Option<T>, Option<Version>)> {
        let entry = self.records.store.get(Table::Meta, self.key).await?;
        Ok(entry.map_or((None, None), |entry| (decode(&entry.value).ok(), Some(entry.version))))
    }

    /// Does nothing if another replica has moved the bookmark since it was read.
    pub(crate) async fn advance(
        &self,
        read: Option<Version>,
        place: &impl Serialize,
    ) -> Result<()> {
        let mut change = Change::default();
        change.expect(Table::Meta, self.key, read);
        change.put(Table::Meta, self.key, encode(place)?);
        self.records.try_commit(change).await.map(drop)
    }
}
