//! Connected wallets and their generators.

use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::domain::ids::{ConnectionId, GeneratorId};
use crate::store::change::Change;
use crate::store::contract::{Table, Version};
use crate::store::encoding::newer::{NewerFields, Source};
use crate::store::encoding::{expand, from_plain, to_plain};
use crate::store::records::{Records, Result, Stored};
use crate::store::wallet_records::{ConnectionRecord, GeneratorRecord};

pub(crate) struct WalletTable(Arc<Records>);

impl WalletTable {
    pub(crate) fn new(records: &Arc<Records>) -> Self {
        Self(records.clone())
    }

    pub(crate) async fn connection(
        &self,
        id: &ConnectionId,
    ) -> Result<Option<Stored<ConnectionRecord>>> {
        let with_source = |record, source| ConnectionRecord { source, ..record };
        self.get(Table::Connections, id.token(), with_source).await
    }

    pub(crate) async fn generator(
        &self,
        id: &GeneratorId,
    ) -> Result<Option<Stored<GeneratorRecord>>> {
        let with_source = |record, source| GeneratorRecord { source, ..record };
        self.get(Table::Generators, id.token(), with_source).await
    }

    /// The commit then happens only if the record still has `version`, or with `None` is new.
    pub(crate) fn put_connection(
        &self,
        change: &mut Change,
        version: Option<Version>,
        record: &ConnectionRecord,
    ) -> Result<()> {
        let key = record.id.token().as_bytes();
        change.expect(Table::Connections, key, version);
        self.put(change, Table::Connections, key, record, &record.source)
    }

    /// The commit then happens only if the record still has `version`, or with `None` is new.
    pub(crate) fn put_generator(
        &self,
        change: &mut Change,
        version: Option<Version>,
        record: &GeneratorRecord,
    ) -> Result<()> {
        let key = record.id.token().as_bytes();
        change.expect(Table::Generators, key, version);
        self.put(change, Table::Generators, key, record, &record.source)
    }

    async fn get<T: DeserializeOwned>(
        &self,
        table: Table,
        token: &str,
        with_source: impl FnOnce(T, Source) -> T,
    ) -> Result<Option<Stored<T>>> {
        let key = token.as_bytes();
        let Some(entry) = self.0.store.get(table, key).await? else { return Ok(None) };
        let plain = expand(&self.0.decrypt(table, key, &entry.value)?)?;
        let value = with_source(from_plain(&plain)?, Source::new(plain));
        Ok(Some(Stored { value, version: entry.version }))
    }

    fn put<T: Serialize + DeserializeOwned>(
        &self,
        change: &mut Change,
        table: Table,
        key: &[u8],
        record: &T,
        source: &Source,
    ) -> Result<()> {
        let newer = match source.bytes() {
            Some(stored) => NewerFields::between(stored, &to_plain(&from_plain::<T>(stored)?)?),
            None => None,
        };
        let plain = NewerFields::add(newer.as_ref(), to_plain(record)?);
        change.put(table, key, self.0.seal_plain(table, key, &plain)?);
        Ok(())
    }
}
