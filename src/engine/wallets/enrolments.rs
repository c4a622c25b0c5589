//! RequestGeneratorCode and CreateGenerator.

use std::sync::Arc;

use super::idempotent_call::{AfterUnknown, IdempotentCalls, Start};
use super::storage::WalletStorage;
use super::tokens::{Tokens, connection_ended};
use crate::domain::ids::{ConnectionId, GeneratorId, IdempotencyKey};
use crate::domain::method::Secret;
use crate::domain::time::Timestamp;
use crate::domain::wallet::{ConnectionStatus, Generator, Token};
use crate::engine::accounts::{Account, Accounts};
use crate::engine::caller::Caller;
use crate::engine::error::Result;
use crate::engine::idempotency::{Idempotency, IdempotencyClaim};
use crate::engine::ids::IdSource;
use crate::engine::parts::Parts;
use crate::engine::tasks::Tasks;
use crate::providers::wallet::{Extension, Principal, Wallet};
use crate::runtime::clock::Clock;
use crate::store::Change;
use crate::store::records::Stored;
use crate::store::wallet_records::{ConnectionRecord, GeneratorRecord};

/// Bounds a connection's record. A further generator retires the oldest.
const MAX_GENERATORS: usize = 100;

pub(crate) struct Enrolments {
    accounts: Arc<Accounts>,
    idempotency: Idempotency,
    ids: Arc<IdSource>,
    tasks: Arc<Tasks>,
    clock: Clock,
    storage: Arc<WalletStorage>,
    tokens: Arc<Tokens>,
    calls: Arc<IdempotentCalls>,
}

impl Enrolments {
    pub(super) fn new(
        parts: &Parts,
        storage: &Arc<WalletStorage>,
        tokens: &Arc<Tokens>,
        calls: &Arc<IdempotentCalls>,
    ) -> Self {
        Self {
            accounts: parts.accounts.clone(),
            idempotency: parts.idempotency.clone(),
            ids: parts.ids.clone(),
            tasks: parts.tasks.clone(),
            clock: parts.clock.clone(),
            storage: storage.clone(),
            tokens: tokens.clone(),
            calls: calls.clone(),
        }
    }

    fn as_owner<'a>(&self, token: &'a Token) -> Principal<'a> {
        Principal { token: Some(token), now: self.clock.now() }
    }

    async fn wallet_of(
        &self,
        caller: &Caller,
        id: &ConnectionId,
    ) -> Result<(Arc<Account>, Arc<dyn Wallet>)> {
        self.accounts.wallet_for(caller, &self.storage.connection(caller, id).await?.value.account)
    }

    /// Has the provider send the owner the code that enrols a generator, and says when it expires.
    pub(crate) async fn request_code(
        self: &Arc<Self>,
        caller: Caller,
        id: ConnectionId,
        link: String,
        scopes: Vec<String>,
    ) -> Result<Option<Timestamp>> {
        let this = self.clone();
        self.tasks.detach(async move { this.send_code(&caller, &id, &link, &scopes).await }).await
    }

    async fn send_code(
        &self,
        caller: &Caller,
        id: &ConnectionId,
        link: &str,
        scopes: &[String],
    ) -> Result<Option<Timestamp>> {
        let connection = self.storage.connection(caller, id).await?.value;
        let (_, wallet) = self.accounts.wallet_for(caller, &connection.account)?;
        let wallet = &*wallet;
        // The scopes are stored first, because the owner may get a code whose reply is lost. A
        // request without scopes may fail instead, and then the earlier code still stands for its own.
        let store_scopes =
            |connection: &mut ConnectionRecord| connection.code_scopes = scopes.to_vec();
        if !scopes.is_empty() {
            self.storage.edit_connection(caller, id, store_scopes).await?;
        }
        let send =
            |token| async move { wallet.send_code(self.as_owner(&token), link, scopes).await };
        let expires = self.tokens.with_token(caller, id, send).await?;
        if scopes.is_empty() && !connection.code_scopes.is_empty() {
            self.storage.edit_connection(caller, id, store_scopes).await?;
        }
        Ok(expires)
    }

    pub(crate) async fn create(
        self: &Arc<Self>,
        caller: Caller,
        key: &IdempotencyKey,
        connection: ConnectionId,
        code: Secret,
    ) -> Result<Generator> {
        let claim = self.idempotency.claim(&caller, key, "enrol", &(&connection, &code));
        let this = self.clone();
        let work = async move {
            let id = this.enrol_once(&caller, &claim, &connection, code.expose()).await?;
            let generator = this.storage.generator(&caller, &id).await?.value;
            Ok(this.add_scopes(&caller, generator, code.expose()).await?.into())
        };
        self.tasks.detach(work).await
    }

    /// Uses the enrolment code a second time, to extend the owner's token. The generator is stored by
    /// now, and works whatever becomes of this.
    async fn add_scopes(
        &self,
        caller: &Caller,
        generator: GeneratorRecord,
        code: &str,
    ) -> Result<GeneratorRecord> {
        let scopes = &generator.pending_scopes;
        if scopes.is_empty() {
            return Ok(generator);
        }
        let connection = &generator.connection;
        let is_added =
            match self.tokens.extend(caller, connection, Extension { scopes, code }).await {
                Ok(is_added) => is_added,
                Err(error) => {
                    tracing::warn!(%connection, %error, "the owner's token was not extended");
                    return Ok(generator);
                }
            };
        let record_result = |generator: &mut GeneratorRecord| {
            generator.pending_scopes.clear();
            if is_added {
                generator.added_scopes.clone_from(scopes);
            }
        };
        self.storage.edit_generator(caller, &generator.id, record_result).await
    }

    async fn enrol_once(
        &self,
        caller: &Caller,
        claim: &IdempotencyClaim,
        id: &ConnectionId,
        code: &str,
    ) -> Result<GeneratorId> {
        let (account, wallet) = self.wallet_of(caller, id).await?;
        let wallet = &*wallet;
        let call = &match self.calls.start(claim, &account, AfterUnknown::Repeat).await? {
            Start::Done(id) => return Ok(id),
            Start::Send(call) => call,
        };
        let enrol = |token| async move { wallet.enrol(self.as_owner(&token), code).await };
        let (status, chain) =
            call.record_error(self.tokens.with_token(caller, id, enrol).await).await?;
        let now = self.clock.now();
        let generator = &GeneratorRecord {
            id: self.ids.generator(),
            account: account.name.clone(),
            connection: id.clone(),
            wallet_ids: status.wallet_ids(),
            provider_id: status.provider_id,
            expires: now + status.expires_in,
            chain: status.is_valid.then_some(chain),
            store_id: self.storage.store_id(),
            index: 0,
            last_issued: now,
            pending_scopes: Vec::new(),
            added_scopes: Vec::new(),
            source: Default::default(),
        };
        let build = |mut change| async move {
            if let Some(earlier) = call.record_result(&mut change, &generator.id).await? {
                return Ok((change, earlier));
            }
            self.add_to_connection(caller, &mut change, generator).await?;
            Ok((change, generator.id.clone()))
        };
        self.storage.commit_with_retries(build).await
    }

    async fn add_to_connection(
        &self,
        caller: &Caller,
        change: &mut Change,
        generator: &GeneratorRecord,
    ) -> Result<()> {
        let Stored { value: mut connection, version } =
            self.storage.connection(caller, &generator.connection).await?;
        // A generator outlives its token, so only a disconnection keeps it from being stored.
        if connection.status == ConnectionStatus::Disconnected {
            return Err(connection_ended(&connection));
        }
        let pending_scopes = std::mem::take(&mut connection.code_scopes);
        let generator = &GeneratorRecord { pending_scopes, ..generator.clone() };
        if connection.generators.len() >= MAX_GENERATORS {
            let oldest = connection.generators.remove(0);
            self.storage.retire_generator(caller, change, &oldest).await?;
        }
        connection.generators.push(generator.id.clone());
        self.storage.table.put_connection(change, Some(version), &connection)?;
        Ok(self.storage.table.put_generator(change, None, generator)?)
    }
}
