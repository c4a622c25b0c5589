//! RequestGeneratorCode, CreateGenerator and GetGenerator.

use std::sync::Arc;

use super::idempotent_call::{AfterUnknown, IdempotentCalls, Start};
use super::storage::WalletStorage;
use super::tokens::{Tokens, active_token};
use crate::domain::ids::{ConnectionId, GeneratorId, IdempotencyKey};
use crate::domain::method::Secret;
use crate::domain::time::Timestamp;
use crate::domain::wallet::{Generator, Token};
use crate::engine::accounts::{Account, Accounts};
use crate::engine::caller::Caller;
use crate::engine::error::Result;
use crate::engine::idempotency::{Idempotency, IdempotencyClaim};
use crate::engine::ids::IdSource;
use crate::engine::parts::Parts;
use crate::engine::tasks::Tasks;
use crate::providers::wallet::{Principal, Wallet};
use crate::runtime::clock::Clock;
use crate::store::Change;
use crate::store::records::Stored;
use crate::store::wallet_records::GeneratorRecord;

/// Bounds a connection's record. A further generator retires the oldest.
const MAX_GENERATORS: usize = 100;

pub(crate) struct Generators {
    accounts: Arc<Accounts>,
    idempotency: Idempotency,
    ids: Arc<IdSource>,
    tasks: Arc<Tasks>,
    clock: Clock,
    storage: Arc<WalletStorage>,
    tokens: Arc<Tokens>,
    calls: Arc<IdempotentCalls>,
}

impl Generators {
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
    ) -> Result<(&Account, &dyn Wallet)> {
        self.accounts.wallet_for(caller, &self.storage.connection(caller, id).await?.value.account)
    }

    /// Has the provider send the owner the code that enrols a generator, and says when it expires.
    pub(crate) async fn request_code(
        self: &Arc<Self>,
        caller: Caller,
        id: ConnectionId,
        link: String,
        scopes: Vec<String>,
    ) -> Result<Timestamp> {
        let this = self.clone();
        self.tasks.detach(async move { this.send_code(&caller, &id, &link, &scopes).await }).await
    }

    async fn send_code(
        &self,
        caller: &Caller,
        id: &ConnectionId,
        link: &str,
        scopes: &[String],
    ) -> Result<Timestamp> {
        let (_, wallet) = self.wallet_of(caller, id).await?;
        let send =
            |token| async move { wallet.send_code(self.as_owner(&token), link, scopes).await };
        self.tokens.with_token(caller, id, send).await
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
            Ok(this.storage.generator(&caller, &id).await?.value.into())
        };
        self.tasks.detach(work).await
    }

    async fn enrol_once(
        &self,
        caller: &Caller,
        claim: &IdempotencyClaim,
        id: &ConnectionId,
        code: &str,
    ) -> Result<GeneratorId> {
        let (account, wallet) = self.wallet_of(caller, id).await?;
        let call = &match self.calls.start(claim, account, AfterUnknown::Repeat).await? {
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
            provider_id: status.provider_id,
            wallet_ids: status.wallet_ids,
            expires: now + status.expires_in,
            chain: status.is_valid.then_some(chain),
            store_id: self.storage.store_id(),
            index: 0,
            last_issued: now,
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
        active_token(&connection)?;
        if connection.generators.len() >= MAX_GENERATORS {
            let oldest = connection.generators.remove(0);
            self.storage.retire_generator(caller, change, &oldest).await?;
        }
        connection.generators.push(generator.id.clone());
        self.storage.table.put_connection(change, Some(version), &connection)?;
        Ok(self.storage.table.put_generator(change, None, generator)?)
    }

    pub(crate) async fn get(
        self: &Arc<Self>,
        caller: Caller,
        id: GeneratorId,
        refresh: bool,
    ) -> Result<Generator> {
        let generator = self.storage.generator(&caller, &id).await?.value;
        if generator.chain.is_none() || !(refresh || generator.expires <= self.clock.now()) {
            return Ok(generator.into());
        }
        let this = self.clone();
        self.tasks.detach(async move { Ok(this.look_up(&caller, &generator).await?.into()) }).await
    }

    /// Asks the provider about a generator, and stores the answer. Any use of a code extends its
    /// generator's life, so only the provider can tell that one has expired.
    pub(super) async fn look_up(
        &self,
        caller: &Caller,
        generator: &GeneratorRecord,
    ) -> Result<GeneratorRecord> {
        let (_, wallet) = self.accounts.wallet_for(caller, &generator.account)?;
        let ask = |token| async move {
            wallet.generator(self.as_owner(&token), &generator.provider_id).await
        };
        let status = self.tokens.with_token(caller, &generator.connection, ask).await?;
        let expires = self.clock.now() + status.expires_in;
        let update = |generator: &mut GeneratorRecord| {
            if status.is_valid {
                generator.expires = expires;
            } else {
                generator.chain = None;
                generator.expires = generator.expires.min(expires);
            }
        };
        self.storage.edit_generator(caller, &generator.id, update).await
    }
}
