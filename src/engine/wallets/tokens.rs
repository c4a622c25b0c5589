//! Makes calls as a wallet's owner. Only one caller at a time refreshes a token, across all
//! replicas, and the new token is stored before it is used.

use std::sync::Arc;

use tokio::time::Instant;

use super::storage::{RETRY_PAUSE, WalletStorage};
use crate::domain::ids::ConnectionId;
use crate::domain::time::MINUTE;
use crate::domain::wallet::{ConnectionStatus, Token};
use crate::engine::accounts::Accounts;
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Reason, Result};
use crate::engine::leases::Leases;
use crate::engine::limits::MAX_LEASE_WAIT;
use crate::engine::parts::Parts;
use crate::providers::wallet::{Extension, WalletError};
use crate::runtime::clock::Clock;
use crate::store::Change;
use crate::store::records::Stored;
use crate::store::wallet_records::ConnectionRecord;

pub(super) fn active_token(connection: &ConnectionRecord) -> Result<&Token> {
    let token = connection.token.as_ref().filter(|_| connection.status == ConnectionStatus::Active);
    token.ok_or_else(|| connection_ended(connection))
}

pub(super) fn connection_ended(connection: &ConnectionRecord) -> Error {
    let message = format!("connection {} has ended: the owner must connect again", connection.id);
    Error::new(Reason::ConnectionEnded, message)
}

pub(super) struct Tokens {
    accounts: Arc<Accounts>,
    leases: Arc<Leases>,
    clock: Clock,
    storage: Arc<WalletStorage>,
}

impl Tokens {
    pub(super) fn new(parts: &Parts, storage: &Arc<WalletStorage>) -> Self {
        Self {
            accounts: parts.accounts.clone(),
            leases: parts.leases.clone(),
            clock: parts.clock.clone(),
            storage: storage.clone(),
        }
    }

    /// Makes `call`, and once more with a new token if the provider says that this one has expired.
    pub(super) async fn with_token<T, F>(
        &self,
        caller: &Caller,
        id: &ConnectionId,
        call: impl Fn(Token) -> F,
    ) -> Result<T>
    where
        F: Future<Output = Result<T, WalletError>>,
    {
        let connection = self.storage.connection(caller, id).await?.value;
        let _permit = self.accounts.get(&connection.account)?.call_permit()?;
        let mut token = active_token(&connection)?.clone();
        let is_running_out = token.expires.is_some_and(|end| end <= self.clock.now() + MINUTE);
        if is_running_out && !token.refresh_token.is_empty() {
            token = self.replacement(caller, id, &token).await?;
        }
        match call(token.clone()).await {
            Err(WalletError::GrantRefused) => {
                Ok(call(self.replacement(caller, id, &token).await?).await?)
            }
            result => Ok(result?),
        }
    }

    /// Refreshes the token so that it gains further permissions. Returns false if it cannot gain them.
    pub(super) async fn extend(
        &self,
        caller: &Caller,
        id: &ConnectionId,
        extension: Extension<'_>,
    ) -> Result<bool> {
        let connection = self.storage.connection(caller, id).await?.value;
        let _permit = self.accounts.get(&connection.account)?.call_permit()?;
        let is_refreshable = |token: &Token| !token.refresh_token.is_empty();
        let result = match self.lease_if(caller, id, is_refreshable).await {
            Ok((_, None)) => return Ok(false),
            Ok((token, Some(leased))) => {
                self.refresh(caller, &leased, &token, Some(extension)).await
            }
            Err(error) => Err(error),
        };
        match result {
            Ok(_) => Ok(true),
            Err(Error { reason: Reason::ProviderRefused | Reason::ConnectionEnded, .. }) => {
                Ok(false)
            }
            Err(error) => Err(error),
        }
    }

    /// The token that replaces `old`, whether we refresh it or somebody else does.
    async fn replacement(&self, caller: &Caller, id: &ConnectionId, old: &Token) -> Result<Token> {
        match self.lease_if(caller, id, |current| current == old).await? {
            (newer, None) => Ok(newer),
            // Even if the refresh's outcome is unknown, the call that needed it was not made.
            (_, Some(leased)) => {
                self.refresh(caller, &leased, old, None).await.map_err(Error::with_known_outcome)
            }
        }
    }

    /// Returns the current token. If that `needs_refresh`, this waits for the lease to refresh it,
    /// and also returns the connection as it was stored with that lease.
    async fn lease_if(
        &self,
        caller: &Caller,
        id: &ConnectionId,
        needs_refresh: impl Fn(&Token) -> bool,
    ) -> Result<(Token, Option<ConnectionRecord>)> {
        let deadline = Instant::now() + MAX_LEASE_WAIT;
        while Instant::now() < deadline {
            let Stored { value: mut connection, version } =
                self.storage.connection(caller, id).await?;
            let current = active_token(&connection)?.clone();
            if !needs_refresh(&current) {
                return Ok((current, None));
            }
            if connection.refreshing.is_some_and(|lease| self.leases.is_live(lease)) {
                tokio::time::sleep(RETRY_PAUSE).await;
                continue;
            }
            let (account, _) = self.accounts.wallet_for(caller, &connection.account)?;
            connection.refreshing = Some(self.leases.grant(account.call_limit));
            let mut change = Change::default();
            self.storage.table.put_connection(&mut change, Some(version), &connection)?;
            if self.storage.try_commit(change).await? {
                return Ok((current, Some(connection)));
            }
        }
        Err(Error::busy())
    }

    /// `leased` is the connection as we stored it with our lease.
    async fn refresh(
        &self,
        caller: &Caller,
        leased: &ConnectionRecord,
        old: &Token,
        extension: Option<Extension<'_>>,
    ) -> Result<Token> {
        let (_, wallet) = self.accounts.wallet_for(caller, &leased.account)?;
        let result = match old.refresh_token.as_str() {
            "" => Err(WalletError::GrantRefused),
            _ => wallet.refresh(old, extension, self.clock.now()).await,
        };
        let record_result = |connection: &mut ConnectionRecord| {
            connection.refreshing.take_if(|lease| Some(*lease) == leased.refreshing);
            if connection.token.as_ref() != Some(old) {
                return;
            }
            let status = match &result {
                // Our lease may have run out, and another replica may then have been refused the
                // refresh that we had already made. Our new token is good all the same.
                Ok(new) => {
                    connection.token = Some(new.clone());
                    ConnectionStatus::Active
                }
                // With an extension, it may be only the owner's code that was refused.
                Err(WalletError::GrantRefused) if extension.is_none() => ConnectionStatus::Expired,
                Err(_) => return,
            };
            if connection.status != ConnectionStatus::Disconnected {
                connection.status = status;
            }
        };
        let connection = self.storage.edit_connection(caller, &leased.id, record_result).await?;
        match result {
            Err(WalletError::Provider(error)) => Err(error.into()),
            Err(refused) if extension.is_some() => Err(refused.into()),
            _ => active_token(&connection).cloned(),
        }
    }
}
