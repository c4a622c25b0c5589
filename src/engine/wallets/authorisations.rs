//! Authorisation codes: create, read and delete. The provider keeps them.

use std::sync::Arc;

use serde::Serialize;

use super::idempotent_call::{AfterUnknown, IdempotentCalls, Start};
use super::storage::WalletStorage;
use super::tokens::Tokens;
use crate::domain::failure::FailureCode;
use crate::domain::ids::{ConnectionId, IdempotencyKey};
use crate::domain::wallet::{Authorisation, AuthorisationCode, Token};
use crate::engine::accounts::{Account, Accounts};
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Reason, Result};
use crate::engine::idempotency::{Idempotency, IdempotencyClaim};
use crate::engine::parts::Parts;
use crate::engine::tasks::Tasks;
use crate::providers::error::ProviderError;
use crate::providers::wallet::{Principal, Wallet, WalletError};
use crate::runtime::clock::Clock;

/// Whose code it is.
#[derive(Serialize)]
pub(crate) enum Holder {
    Owner(ConnectionId),
    Account(String),
}

pub(crate) struct AuthorisationCodes {
    accounts: Arc<Accounts>,
    idempotency: Idempotency,
    tasks: Arc<Tasks>,
    clock: Clock,
    storage: Arc<WalletStorage>,
    tokens: Arc<Tokens>,
    calls: Arc<IdempotentCalls>,
}

impl AuthorisationCodes {
    pub(super) fn new(
        parts: &Parts,
        storage: &Arc<WalletStorage>,
        tokens: &Arc<Tokens>,
        calls: &Arc<IdempotentCalls>,
    ) -> Self {
        Self {
            accounts: parts.accounts.clone(),
            idempotency: parts.idempotency.clone(),
            tasks: parts.tasks.clone(),
            clock: parts.clock.clone(),
            storage: storage.clone(),
            tokens: tokens.clone(),
            calls: calls.clone(),
        }
    }

    pub(crate) async fn create(
        self: &Arc<Self>,
        caller: Caller,
        key: &IdempotencyKey,
        holder: Holder,
        asked: Authorisation,
    ) -> Result<AuthorisationCode> {
        let claim = self.idempotency.claim(&caller, key, "authorise", &(&holder, &asked));
        let this = self.clone();
        self.tasks
            .detach(async move { this.create_once(&caller, &claim, &holder, &asked).await })
            .await
    }

    async fn create_once(
        &self,
        caller: &Caller,
        claim: &IdempotencyClaim,
        holder: &Holder,
        asked: &Authorisation,
    ) -> Result<AuthorisationCode> {
        let (account, wallet) = self.wallet_of(caller, holder).await?;
        let wallet = &*wallet;
        if asked.expires <= self.clock.now() && claim.earlier().await?.is_none() {
            return Err(Error::field("expire_time", "must be in the future"));
        }
        let call = &match self.calls.start(claim, &account, AfterUnknown::GiveUp).await? {
            Start::Done(code) => return Ok(code),
            Start::Send(call) => call,
        };
        let make = |token| async move { wallet.authorise(self.signer(&token), asked).await };
        let code = &call.record_error(self.as_holder(caller, holder, make).await).await?;
        let build = |mut change| async move {
            let earlier = call.record_result(&mut change, code).await?;
            Ok((change, earlier.unwrap_or_else(|| code.clone())))
        };
        self.storage.commit_with_retries(build).await
    }

    pub(crate) async fn get(
        self: &Arc<Self>,
        caller: Caller,
        holder: Holder,
        id: String,
    ) -> Result<AuthorisationCode> {
        let this = self.clone();
        self.tasks.detach(async move { this.read_at_provider(&caller, &holder, &id).await }).await
    }

    async fn read_at_provider(
        &self,
        caller: &Caller,
        holder: &Holder,
        id: &str,
    ) -> Result<AuthorisationCode> {
        let (_, wallet) = self.wallet_of(caller, holder).await?;
        let wallet = &*wallet;
        let read =
            |token| async move { if_found(wallet.authorisation(self.signer(&token), id).await) };
        let missing =
            || Error::new(Reason::AuthorisationCodeNotFound, "the provider has no such code");
        self.as_holder(caller, holder, read).await?.ok_or_else(missing)
    }

    /// Deleting a code that does not exist is no error.
    pub(crate) async fn delete(
        self: &Arc<Self>,
        caller: Caller,
        holder: Holder,
        id: String,
    ) -> Result<()> {
        let this = self.clone();
        self.tasks.detach(async move { this.delete_at_provider(&caller, &holder, &id).await }).await
    }

    async fn delete_at_provider(&self, caller: &Caller, holder: &Holder, id: &str) -> Result<()> {
        let (_, wallet) = self.wallet_of(caller, holder).await?;
        let wallet = &*wallet;
        let delete = |token| async move {
            if_found(wallet.delete_authorisation(self.signer(&token), id).await)
        };
        self.as_holder(caller, holder, delete).await.map(drop)
    }

    async fn wallet_of(
        &self,
        caller: &Caller,
        holder: &Holder,
    ) -> Result<(Arc<Account>, Arc<dyn Wallet>)> {
        let account = match holder {
            Holder::Owner(id) => &self.storage.connection(caller, id).await?.value.account,
            Holder::Account(name) => name,
        };
        self.accounts.wallet_for(caller, account)
    }

    /// Makes `call` with the owner's token, or without a token as the account itself.
    async fn as_holder<T, F>(
        &self,
        caller: &Caller,
        holder: &Holder,
        call: impl Fn(Option<Token>) -> F,
    ) -> Result<T>
    where
        F: Future<Output = Result<T, WalletError>>,
    {
        match holder {
            Holder::Owner(id) => {
                self.tokens.with_token(caller, id, |token| call(Some(token))).await
            }
            Holder::Account(name) => {
                let _permit = self.accounts.wallet_for(caller, name)?.0.call_permit()?;
                Ok(call(None).await?)
            }
        }
    }

    fn signer<'a>(&self, token: &'a Option<Token>) -> Principal<'a> {
        Principal { token: token.as_ref(), now: self.clock.now() }
    }
}

/// Turns the provider's "no such code" into `None`.
fn if_found<T>(result: Result<T, WalletError>) -> Result<Option<T>, WalletError> {
    match result {
        Err(WalletError::Provider(ProviderError::Refused(failure)))
            if failure.code == FailureCode::NotFound =>
        {
            Ok(None)
        }
        other => other.map(Some),
    }
}
