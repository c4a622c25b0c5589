//! All that is stored about connected wallets and their generators. These hold secrets, so they
//! have no `Debug`.

use serde::{Deserialize, Serialize};

use super::encoding::newer::Source;
use super::lease::Lease;
use crate::domain::adapter_state::AdapterState;
use crate::domain::ids::{ConnectionId, GeneratorId};
use crate::domain::time::Timestamp;
use crate::domain::wallet::{Connection, ConnectionStatus, Generator, Token};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct ConnectionRecord {
    pub(crate) id: ConnectionId,
    pub(crate) account: String,
    pub(crate) status: ConnectionStatus,
    /// Erased on disconnection.
    pub(crate) token: Option<Token>,
    /// Only its holder may use the refresh token, which may work only once.
    pub(crate) refreshing: Option<Lease>,
    /// Oldest first.
    pub(crate) generators: Vec<GeneratorId>,
    pub(crate) created: Timestamp,
    /// The permissions that the owner's latest enrolment code stands for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) code_scopes: Vec<String>,
    #[serde(skip)]
    pub(crate) source: Source,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct GeneratorRecord {
    pub(crate) id: GeneratorId,
    pub(crate) account: String,
    pub(crate) connection: ConnectionId,
    pub(crate) provider_id: String,
    pub(crate) wallet_ids: Vec<i64>,
    pub(crate) expires: Timestamp,
    /// The secrets that the next code is made from. Erased once the generator is invalid.
    pub(crate) chain: Option<AdapterState>,
    /// The store's id at enrolment. If the store has another id now, it was restored from an old
    /// backup, and later indexes may have been used already.
    #[serde(rename = "lineage")]
    pub(crate) store_id: u32,
    /// The index of the latest code, or 0.
    pub(crate) index: u32,
    /// The time of the latest code, or of enrolment.
    pub(crate) last_issued: Timestamp,
    /// The permissions that its enrolment code stands for, until the provider has added them to the
    /// owner's token or refused to.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) pending_scopes: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) added_scopes: Vec<String>,
    #[serde(skip)]
    pub(crate) source: Source,
}

impl From<ConnectionRecord> for Connection {
    fn from(ConnectionRecord { id, account, status, created, .. }: ConnectionRecord) -> Self {
        Self { id, account, status, created }
    }
}

impl From<GeneratorRecord> for Generator {
    fn from(record: GeneratorRecord) -> Self {
        let GeneratorRecord {
            id, connection, wallet_ids, expires, index, chain, added_scopes, ..
        } = record;
        Self { id, connection, is_valid: chain.is_some(), wallet_ids, expires, index, added_scopes }
    }
}
