//! Connected wallets and their generators.

use std::sync::Arc;

use crate::domain::ids::{ConnectionId, GeneratorId};
use crate::store::change::Change;
use crate::store::contract::{Table, Version};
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
        self.0.get_sealed(Table::Connections, id.token().as_bytes()).await
    }

    pub(crate) async fn generator(
        &self,
        id: &GeneratorId,
    ) -> Result<Option<Stored<GeneratorRecord>>> {
        self.0.get_sealed(Table::Generators, id.token().as_bytes()).await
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
        self.0.put_sealed(change, Table::Connections, key, record)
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
        self.0.put_sealed(change, Table::Generators, key, record)
    }
}
