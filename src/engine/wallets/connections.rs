//! GetConsentUrl, ConnectWallet and DisconnectWallet.

use std::sync::Arc;

use serde::Serialize;

use super::idempotent_call::{AfterUnknown, IdempotentCalls, Start};
use super::storage::{RETRY_PAUSE, WalletStorage};
use crate::domain::ids::{ConnectionId, IdempotencyKey};
use crate::domain::method::Secret;
use crate::domain::wallet::{Connection, ConnectionStatus, Token};
use crate::engine::accounts::Accounts;
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Result};
use crate::engine::idempotency::{Idempotency, IdempotencyClaim};
use crate::engine::ids::IdSource;
use crate::engine::leases::Leases;
use crate::engine::parts::Parts;
use crate::engine::tasks::Tasks;
use crate::providers::wallet::{Consent, WalletError};
use crate::runtime::clock::Clock;
use crate::store::records::Stored;
use crate::store::wallet_records::ConnectionRecord;

#[derive(Serialize)]
pub(crate) enum Grant {
    Code { code: Secret, redirect_uri: String },
    Token(Token),
}

pub(crate) struct Connections {
    accounts: Arc<Accounts>,
    idempotency: Idempotency,
    leases: Arc<Leases>,
    ids: Arc<IdSource>,
    tasks: Arc<Tasks>,
    clock: Clock,
    storage: Arc<WalletStorage>,
    calls: Arc<IdempotentCalls>,
}

impl Connections {
    pub(super) fn new(
        parts: &Parts,
        storage: &Arc<WalletStorage>,
        calls: &Arc<IdempotentCalls>,
    ) -> Self {
        Self {
            accounts: parts.accounts.clone(),
            idempotency: parts.idempotency.clone(),
            leases: parts.leases.clone(),
            ids: parts.ids.clone(),
            tasks: parts.tasks.clone(),
            clock: parts.clock.clone(),
            storage: storage.clone(),
            calls: calls.clone(),
        }
    }

    pub(crate) fn consent_url(
        &self,
        caller: &Caller,
        account: &str,
        consent: &Consent,
    ) -> Result<String> {
        Ok(self.accounts.wallet_for(caller, account)?.1.consent_url(consent))
    }

    pub(crate) async fn connect(
        self: &Arc<Self>,
        caller: Caller,
        key: &IdempotencyKey,
        account: String,
        grant: Grant,
    ) -> Result<Connection> {
        let claim = self.idempotency.claim(&caller, key, "connect", &(&account, &grant));
        let this = self.clone();
        let work = async move {
            let id = this.connect_once(&caller, &claim, &account, &grant).await?;
            Ok(this.storage.connection(&caller, &id).await?.value.into())
        };
        self.tasks.detach(work).await
    }

    async fn connect_once(
        &self,
        caller: &Caller,
        claim: &IdempotencyClaim,
        account: &str,
        grant: &Grant,
    ) -> Result<ConnectionId> {
        let (account, wallet) = self.accounts.wallet_for(caller, account)?;
        let _permit = account.call_permit()?;
        let call = &match self.calls.start(claim, &account, AfterUnknown::Repeat).await? {
            Start::Done(id) => return Ok(id),
            Start::Send(call) => call,
        };
        let token = match grant {
            Grant::Token(token) => Ok(token.clone()),
            Grant::Code { code, redirect_uri } => {
                wallet.exchange(code.expose(), redirect_uri, self.clock.now()).await
            }
        };
        let token = call.record_error(token.map_err(Error::from)).await?;
        let connection = &ConnectionRecord {
            id: self.ids.connection(),
            account: account.name.clone(),
            status: ConnectionStatus::Active,
            token: Some(token),
            refreshing: None,
            generators: Vec::new(),
            created: self.clock.now(),
            code_scopes: Vec::new(),
            source: Default::default(),
        };
        let build = |mut change| async move {
            if let Some(earlier) = call.record_result(&mut change, &connection.id).await? {
                return Ok((change, earlier));
            }
            self.storage.table.put_connection(&mut change, None, connection)?;
            Ok((change, connection.id.clone()))
        };
        self.storage.commit_with_retries(build).await
    }

    /// Codes stop at once, even if the provider cannot be reached. The token is erased only once
    /// it is revoked, so that a retry can finish the job.
    pub(crate) async fn disconnect(
        self: &Arc<Self>,
        caller: Caller,
        id: ConnectionId,
    ) -> Result<Connection> {
        let this = self.clone();
        let work = async move {
            let connection = this.mark_disconnected(&caller, &id).await?;
            Ok(this.revoke_token(&caller, connection).await?.into())
        };
        self.tasks.detach(work).await
    }

    async fn mark_disconnected(
        &self,
        caller: &Caller,
        id: &ConnectionId,
    ) -> Result<ConnectionRecord> {
        let build = |mut change| async move {
            let Stored { value: mut connection, version } =
                self.storage.connection(caller, id).await?;
            connection.status = ConnectionStatus::Disconnected;
            for generator in std::mem::take(&mut connection.generators) {
                self.storage.retire_generator(caller, &mut change, &generator).await?;
            }
            self.storage.table.put_connection(&mut change, Some(version), &connection)?;
            Ok((change, connection))
        };
        self.storage.commit_with_retries(build).await
    }

    async fn revoke_token(
        &self,
        caller: &Caller,
        mut connection: ConnectionRecord,
    ) -> Result<ConnectionRecord> {
        // A refresh in flight is about to replace the token. No other refresh can begin now.
        while connection.refreshing.is_some_and(|lease| self.leases.is_live(lease)) {
            tokio::time::sleep(RETRY_PAUSE).await;
            connection = self.storage.connection(caller, &connection.id).await?.value;
        }
        let Some(token) = &connection.token else { return Ok(connection) };
        let (account, wallet) = self.accounts.wallet_for(caller, &connection.account)?;
        let _permit = account.call_permit()?;
        match wallet.revoke(token, self.clock.now()).await {
            Ok(()) | Err(WalletError::GrantRefused) => {}
            Err(error) => return Err(error.into()),
        }
        let erase = |newest: &mut ConnectionRecord| _ = newest.token.take_if(|kept| kept == token);
        self.storage.edit_connection(caller, &connection.id, erase).await
    }
}
