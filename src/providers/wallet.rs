//! What the engine asks of a provider whose users have wallets.

use std::time::Duration;

use async_trait::async_trait;

use super::contract::ProviderError;
use super::http::CallError;
use crate::domain::adapter_state::AdapterState;
use crate::domain::time::Timestamp;
use crate::domain::violation::Violations;
use crate::domain::wallet::{Authorisation, AuthorisationCode, CodeOrder, ReservationCode, Token};

pub(crate) type Result<T, E = WalletError> = std::result::Result<T, E>;

/// Like an adapter, it keeps nothing and repeats nothing. The engine stores tokens and chains, and
/// refreshes one token at a time.
#[async_trait]
pub(crate) trait Wallet: Send + Sync {
    fn consent_url(&self, consent: &Consent) -> String;

    async fn exchange(&self, code: &str, redirect_uri: &str, now: Timestamp) -> Result<Token>;

    async fn refresh(&self, token: &Token, now: Timestamp) -> Result<Token>;

    async fn revoke(&self, token: &Token, now: Timestamp) -> Result<()>;

    /// Has a code sent to the owner, and tells when it expires.
    async fn send_code(&self, user: User<'_>, link: &str, scopes: &[String]) -> Result<Timestamp>;

    /// A new generator, and the chain that its first code is made from.
    async fn enrol(&self, user: User<'_>, code: &str) -> Result<(Standing, AdapterState)>;

    async fn standing(&self, user: User<'_>, provider_id: &str) -> Result<Standing>;

    /// A code and the chain after it, with no call to the provider. It keeps a core busy for a
    /// while, the same for every index.
    fn next_code(
        &self,
        chain: &AdapterState,
        order: &CodeOrder,
        now: Timestamp,
    ) -> Result<(ReservationCode, AdapterState), CodeError>;

    async fn authorise(&self, user: User<'_>, asked: &Authorisation) -> Result<AuthorisationCode>;

    async fn authorisation(&self, user: User<'_>, id: &str) -> Result<AuthorisationCode>;

    async fn delete_authorisation(&self, user: User<'_>, id: &str) -> Result<()>;
}

/// Who a call is made as, and when.
#[derive(Clone, Copy)]
pub(crate) struct User<'a> {
    /// Absent: the account itself.
    pub(crate) token: Option<&'a Token>,
    pub(crate) now: Timestamp,
}

pub(crate) struct Consent {
    pub(crate) redirect_uri: String,
    pub(crate) scopes: Vec<String>,
    pub(crate) state: String,
    pub(crate) language: Option<String>,
}

/// What the provider says of a generator.
pub(crate) struct Standing {
    pub(crate) provider_id: String,
    pub(crate) is_valid: bool,
    pub(crate) expires_in: Duration,
    pub(crate) wallet_ids: Vec<i64>,
}

pub(crate) enum WalletError {
    /// The token or code that the call rests on is no longer good, and nothing was done.
    GrantRefused,
    Provider(ProviderError),
}

impl From<ProviderError> for WalletError {
    fn from(error: ProviderError) -> Self {
        Self::Provider(error)
    }
}

impl From<CallError> for WalletError {
    fn from(error: CallError) -> Self {
        Self::Provider(error.into())
    }
}

pub(crate) enum CodeError {
    Request(Violations),
    /// The generator can make no more codes; the text says why.
    Spent(&'static str),
}
