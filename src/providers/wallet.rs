//! What the engine asks of a provider whose users have wallets.

use std::time::Duration;

use async_trait::async_trait;

use super::error::ProviderError;
use super::http::CallError;
use crate::domain::adapter_state::AdapterState;
use crate::domain::time::Timestamp;
use crate::domain::violation::Violations;
use crate::domain::wallet::{Authorisation, AuthorisationCode, CodeOrder, ReservationCode, Token};

pub(crate) type Result<T, E = WalletError> = std::result::Result<T, E>;

/// Like an adapter, an implementation keeps nothing and resends nothing. The engine saves the
/// tokens and each generator's chain of secrets, and refreshes one token at a time.
#[async_trait]
pub(crate) trait Wallet: Send + Sync {
    fn consent_url(&self, consent: &Consent) -> String;

    async fn exchange(&self, code: &str, redirect_uri: &str, now: Timestamp) -> Result<Token>;

    async fn refresh(
        &self,
        token: &Token,
        extension: Option<Extension<'_>>,
        now: Timestamp,
    ) -> Result<Token>;

    async fn revoke(&self, token: &Token, now: Timestamp) -> Result<()>;

    /// Asks the provider to send the owner an enrolment code, and returns when that code expires,
    /// if the provider says so.
    async fn send_code(
        &self,
        principal: Principal<'_>,
        link: &str,
        scopes: &[String],
    ) -> Result<Option<Timestamp>>;

    /// Makes a generator, and returns it with the chain that its first code is made from.
    async fn enrol(
        &self,
        principal: Principal<'_>,
        code: &str,
    ) -> Result<(GeneratorDetails, AdapterState)>;

    async fn generator(
        &self,
        principal: Principal<'_>,
        provider_id: &str,
    ) -> Result<GeneratorDetails>;

    /// Returns the chain at the same index, but for these [`GeneratorDetails::wallets`]. It returns
    /// `None` if the chain is another provider's.
    fn with_wallets(&self, chain: &AdapterState, wallets: &[(i64, u32)]) -> Option<AdapterState>;

    /// Returns the next code and the advanced chain, without calling the provider. This is CPU-heavy
    /// work, and costs the same for every index.
    fn next_code(
        &self,
        chain: &AdapterState,
        order: &CodeOrder,
        now: Timestamp,
    ) -> Result<(ReservationCode, AdapterState), CodeError>;

    async fn authorise(
        &self,
        principal: Principal<'_>,
        asked: &Authorisation,
    ) -> Result<AuthorisationCode>;

    async fn authorisation(&self, principal: Principal<'_>, id: &str) -> Result<AuthorisationCode>;

    async fn delete_authorisation(&self, principal: Principal<'_>, id: &str) -> Result<()>;
}

/// Who a call is made as, and when.
#[derive(Clone, Copy)]
pub(crate) struct Principal<'a> {
    /// The wallet owner's token. Without one, the call is made as the account itself.
    pub(crate) token: Option<&'a Token>,
    pub(crate) now: Timestamp,
}

pub(crate) struct Consent {
    pub(crate) redirect_uri: String,
    pub(crate) scopes: Vec<String>,
    pub(crate) state: String,
    pub(crate) language: Option<String>,
}

/// Further permissions for a refreshed token, with the code by which the owner allowed them.
#[derive(Clone, Copy)]
pub(crate) struct Extension<'a> {
    pub(crate) scopes: &'a [String],
    pub(crate) code: &'a str,
}

/// What the provider says of a generator.
pub(crate) struct GeneratorDetails {
    /// Empty if the provider gave none. Such a generator cannot be looked up.
    pub(crate) provider_id: String,
    pub(crate) is_valid: bool,
    pub(crate) expires_in: Duration,
    /// Each wallet's id, and the number that stands for it in a code. Empty if they are not known.
    pub(crate) wallets: Vec<(i64, u32)>,
}

impl GeneratorDetails {
    pub(crate) fn wallet_ids(&self) -> Vec<i64> {
        self.wallets.iter().map(|&(id, _)| id).collect()
    }
}

pub(crate) enum WalletError {
    /// The call's token or OAuth code is no longer valid, and the provider did nothing.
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
