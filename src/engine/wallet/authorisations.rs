//! Authorisation codes: create, read and delete. The provider keeps them.

use std::sync::Arc;

use serde::Serialize;

use super::once::{InDoubt, Start};
use crate::domain::failure::FailureCode;
use crate::domain::ids::{ConnectionId, IdempotencyKey};
use crate::domain::wallet::{Authorisation, AuthorisationCode, Token};

use crate::engine::account::Account;
use crate::engine::error::{Error, Reason, Result};
use crate::engine::idempotency::Ticket;
use crate::engine::{Caller, Engine};
use crate::providers::contract::ProviderError;
use crate::providers::wallet::{User, Wallet, WalletError};

/// Whose code it is.
#[derive(Serialize)]
pub(crate) enum Holder {
    Owner(ConnectionId),
    Account(String),
}

/// Makes the provider's "no such code" a result.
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

impl Engine {
    async fn wallet_of(&self, caller: &Caller, holder: &Holder) -> Result<(&Account, &dyn Wallet)> {
        match holder {
            Holder::Owner(id) => {
                self.wallet_account(caller, &self.connection(caller, id).await?.value.account)
            }
            Holder::Account(name) => self.wallet_account(caller, name),
        }
    }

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
            Holder::Owner(id) => self.with_token(caller, id, |token| call(Some(token))).await,
            Holder::Account(name) => {
                let _place = self.wallet_account(caller, name)?.0.enter()?;
                Ok(call(None).await?)
            }
        }
    }

    fn holder<'a>(&self, token: &'a Option<Token>) -> User<'a> {
        User { token: token.as_ref(), now: self.clock.now() }
    }

    pub(crate) async fn authorise(
        self: &Arc<Self>,
        caller: Caller,
        key: &IdempotencyKey,
        holder: Holder,
        asked: Authorisation,
    ) -> Result<AuthorisationCode> {
        let (engine, ticket) =
            (self.clone(), self.ticket(&caller, key, "authorise", &(&holder, &asked)));
        self.detach(async move { engine.authorise_once(&caller, &ticket, &holder, &asked).await })
            .await
    }

    async fn authorise_once(
        &self,
        caller: &Caller,
        ticket: &Ticket,
        holder: &Holder,
        asked: &Authorisation,
    ) -> Result<AuthorisationCode> {
        let (account, wallet) = self.wallet_of(caller, holder).await?;
        if asked.expires <= self.clock.now() && self.earlier(ticket).await?.is_none() {
            return Err(Error::field("expire_time", "must be in the future"));
        }
        let call = match self.start_once(ticket, account, InDoubt::GiveUp).await? {
            Start::Done(code) => return Ok(code),
            Start::Go(call) => call,
        };
        let make = |token| async move { wallet.authorise(self.holder(&token), asked).await };
        let code = call.check(self.as_holder(caller, holder, make).await, InDoubt::GiveUp).await?;
        let (call, code) = (&call, &code);
        self.persist(|mut change| async move {
            let earlier = call.finish(&mut change, code).await?;
            Ok((change, earlier.unwrap_or_else(|| code.clone())))
        })
        .await
    }

    pub(crate) async fn authorisation(
        self: &Arc<Self>,
        caller: Caller,
        holder: Holder,
        id: String,
    ) -> Result<AuthorisationCode> {
        let engine = self.clone();
        self.detach(async move {
            let (engine, id, (_, wallet)) =
                (&engine, &id, engine.wallet_of(&caller, &holder).await?);
            let read = |token| async move {
                if_found(wallet.authorisation(engine.holder(&token), id).await)
            };
            let missing =
                || Error::new(Reason::AuthorisationCodeNotFound, "the provider has no such code");
            engine.as_holder(&caller, &holder, read).await?.ok_or_else(missing)
        })
        .await
    }

    pub(crate) async fn delete_authorisation(
        self: &Arc<Self>,
        caller: Caller,
        holder: Holder,
        id: String,
    ) -> Result<()> {
        let engine = self.clone();
        self.detach(async move {
            let (engine, id, (_, wallet)) =
                (&engine, &id, engine.wallet_of(&caller, &holder).await?);
            let delete = |token| async move {
                if_found(wallet.delete_authorisation(engine.holder(&token), id).await)
            };
            engine.as_holder(&caller, &holder, delete).await.map(drop)
        })
        .await
    }
}
