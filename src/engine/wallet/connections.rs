//! GetConsentUrl, ConnectWallet and DisconnectWallet.

use std::sync::Arc;

use serde::Serialize;

use super::once::{InDoubt, Start};
use super::{PAUSE, put};
use crate::domain::ids::{ConnectionId, IdempotencyKey};
use crate::domain::method::Secret;
use crate::domain::wallet::{ConnectionStatus, Token};
use crate::engine::error::{Error, Result};
use crate::engine::idempotency::Ticket;
use crate::engine::{Caller, Engine};
use crate::providers::wallet::{Consent, WalletError};
use crate::store::wallet_records::ConnectionRecord;

#[derive(Serialize)]
pub(crate) enum Grant {
    Code { code: Secret, redirect_uri: String },
    Token(Token),
}

impl Engine {
    pub(crate) fn consent_url(
        &self,
        caller: &Caller,
        account: &str,
        consent: &Consent,
    ) -> Result<String> {
        Ok(self.wallet_account(caller, account)?.1.consent_url(consent))
    }

    pub(crate) async fn connect(
        self: &Arc<Self>,
        caller: Caller,
        key: &IdempotencyKey,
        account: String,
        grant: Grant,
    ) -> Result<ConnectionRecord> {
        let (engine, ticket) =
            (self.clone(), self.ticket(&caller, key, "connect", &(&account, &grant)));
        self.detach(async move {
            let id = engine.connect_once(&caller, &ticket, &account, &grant).await?;
            Ok(engine.connection(&caller, &id).await?.value)
        })
        .await
    }

    async fn connect_once(
        &self,
        caller: &Caller,
        ticket: &Ticket,
        account: &str,
        grant: &Grant,
    ) -> Result<ConnectionId> {
        let (account, wallet) = self.wallet_account(caller, account)?;
        let _place = account.enter()?;
        let call = match self.start_once(ticket, account, InDoubt::Repeat).await? {
            Start::Done(id) => return Ok(id),
            Start::Go(call) => call,
        };
        let token = match grant {
            Grant::Token(token) => Ok(token.clone()),
            Grant::Code { code, redirect_uri } => {
                wallet.exchange(code.expose(), redirect_uri, self.clock.now()).await
            }
        };
        let connection = ConnectionRecord {
            id: ConnectionId::new(self.next_tick(), rand::random()),
            account: account.name.clone(),
            status: ConnectionStatus::Active,
            token: Some(call.check(token.map_err(Error::from), InDoubt::Repeat).await?),
            refreshing: None,
            generators: Vec::new(),
            created: self.clock.now(),
        };
        let (call, connection) = (&call, &connection);
        self.persist(|mut change| async move {
            if let Some(earlier) = call.finish(&mut change, &connection.id).await? {
                return Ok((change, earlier));
            }
            put(&mut change, None, connection)?;
            Ok((change, connection.id.clone()))
        })
        .await
    }

    /// Codes stop at once, even if the provider cannot be reached. The token is erased only once
    /// it is revoked, so that a retry can finish the job.
    pub(crate) async fn disconnect(
        self: &Arc<Self>,
        caller: Caller,
        id: ConnectionId,
    ) -> Result<ConnectionRecord> {
        let engine = self.clone();
        self.detach(async move {
            let mut connection = engine.end_connection(&caller, &id).await?;
            // A refresh in flight is about to replace the token. No other can begin now.
            while connection.refreshing.is_some_and(|lease| engine.is_live(lease)) {
                tokio::time::sleep(PAUSE).await;
                connection = engine.connection(&caller, &id).await?.value;
            }
            let Some(token) = &connection.token else { return Ok(connection) };
            let (account, wallet) = engine.wallet_account(&caller, &connection.account)?;
            let _place = account.enter()?;
            match wallet.revoke(token, engine.clock.now()).await {
                Ok(()) | Err(WalletError::GrantRefused) => {}
                Err(error) => return Err(error.into()),
            }
            engine
                .edit(&caller, &connection, |newest| _ = newest.token.take_if(|kept| kept == token))
                .await
        })
        .await
    }

    async fn end_connection(&self, caller: &Caller, id: &ConnectionId) -> Result<ConnectionRecord> {
        self.persist(|mut change| async move {
            let stored = self.connection(caller, id).await?;
            let mut connection =
                ConnectionRecord { status: ConnectionStatus::Disconnected, ..stored.value.clone() };
            for generator in std::mem::take(&mut connection.generators) {
                self.retire(caller, &mut change, &generator).await?;
            }
            put(&mut change, Some(&stored), &connection)?;
            Ok((change, connection))
        })
        .await
    }
}
