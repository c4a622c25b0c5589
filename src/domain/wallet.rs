//! Connected wallets and their code generators. What holds a secret has no `Debug`.

use serde::{Deserialize, Serialize};

use super::ids::{ConnectionId, GeneratorId};
use super::money::Money;
use super::time::Timestamp;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Token {
    pub(crate) access_token: String,
    pub(crate) mac_key: String,
    /// Empty if there is none.
    pub(crate) refresh_token: String,
    pub(crate) expires: Option<Timestamp>,
}

/// A connected wallet, as callers see it.
pub(crate) struct Connection {
    pub(crate) id: ConnectionId,
    pub(crate) account: String,
    pub(crate) status: ConnectionStatus,
    pub(crate) created: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum ConnectionStatus {
    Active,
    Expired,
    Disconnected,
}

/// A generator of reservation codes, as callers see it.
pub(crate) struct Generator {
    pub(crate) id: GeneratorId,
    pub(crate) connection: ConnectionId,
    pub(crate) is_valid: bool,
    pub(crate) wallet_ids: Vec<i64>,
    pub(crate) expires: Timestamp,
    /// The index of the latest code, or 0.
    pub(crate) index: u32,
    /// The permissions that its enrolment added to the owner's token.
    pub(crate) added_scopes: Vec<String>,
}

/// A request for a reservation code.
#[derive(Clone, Serialize)]
pub(crate) struct CodeOrder {
    pub(crate) generator: GeneratorId,
    /// Absent: the generator's only wallet.
    pub(crate) wallet_id: Option<i64>,
    pub(crate) max_amount: Option<Money>,
    pub(crate) allow_allowances: bool,
}

/// One code in its three forms.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct ReservationCode {
    pub(crate) code: String,
    pub(crate) qr: String,
    pub(crate) barcode: String,
}

/// A request for an authorisation code.
#[derive(Serialize)]
pub(crate) struct Authorisation {
    pub(crate) amount: Money,
    pub(crate) expires: Timestamp,
    pub(crate) description: String,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct AuthorisationCode {
    pub(crate) id: String,
    pub(crate) code: String,
    pub(crate) status: Option<AuthorisationStatus>,
    pub(crate) amount: Money,
    pub(crate) expires: Timestamp,
    pub(crate) description: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum AuthorisationStatus {
    New,
    Used,
    Expired,
}
