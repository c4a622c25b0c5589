//! RequestGeneratorCode, CreateGenerator and GetGenerator.

use std::sync::Arc;

use super::once::{InDoubt, Start};
use super::put;
use super::tokens::active_token;
use crate::domain::ids::{ConnectionId, GeneratorId, IdempotencyKey};
use crate::domain::method::Secret;
use crate::domain::time::Timestamp;
use crate::domain::wallet::Token;
use crate::engine::error::Result;
use crate::engine::idempotency::Ticket;
use crate::engine::{Caller, Engine};
use crate::providers::wallet::User;
use crate::store::Change;
use crate::store::wallet_records::GeneratorRecord;

/// Bounds a connection's record. A further generator retires the oldest.
const MAX_GENERATORS: usize = 100;

impl Engine {
    pub(super) fn user<'a>(&self, token: &'a Token) -> User<'a> {
        User { token: Some(token), now: self.clock.now() }
    }

    pub(crate) async fn request_generator_code(
        self: &Arc<Self>,
        caller: Caller,
        id: ConnectionId,
        link: String,
        scopes: Vec<String>,
    ) -> Result<Timestamp> {
        let engine = self.clone();
        self.detach(async move {
            let (engine, link, scopes) = (&engine, &link, &scopes);
            let (_, wallet) = engine
                .wallet_account(&caller, &engine.connection(&caller, &id).await?.value.account)?;
            let send =
                |token| async move { wallet.send_code(engine.user(&token), link, scopes).await };
            engine.with_token(&caller, &id, send).await
        })
        .await
    }

    pub(crate) async fn create_generator(
        self: &Arc<Self>,
        caller: Caller,
        key: &IdempotencyKey,
        connection: ConnectionId,
        code: Secret,
    ) -> Result<GeneratorRecord> {
        let (engine, ticket) =
            (self.clone(), self.ticket(&caller, key, "enrol", &(&connection, &code)));
        self.detach(async move {
            let id = engine.enrol_once(&caller, &ticket, &connection, code.expose()).await?;
            Ok(engine.generator(&caller, &id).await?.value)
        })
        .await
    }

    async fn enrol_once(
        &self,
        caller: &Caller,
        ticket: &Ticket,
        id: &ConnectionId,
        code: &str,
    ) -> Result<GeneratorId> {
        let (account, wallet) =
            self.wallet_account(caller, &self.connection(caller, id).await?.value.account)?;
        let call = match self.start_once(ticket, account, InDoubt::Repeat).await? {
            Start::Done(id) => return Ok(id),
            Start::Go(call) => call,
        };
        let enrol = |token| async move { wallet.enrol(self.user(&token), code).await };
        let (standing, chain) =
            call.check(self.with_token(caller, id, enrol).await, InDoubt::Repeat).await?;
        let now = self.clock.now();
        let generator = GeneratorRecord {
            id: GeneratorId::new(self.next_tick(), rand::random()),
            account: account.name.clone(),
            connection: id.clone(),
            provider_id: standing.provider_id,
            wallet_ids: standing.wallet_ids,
            expires: now + standing.expires_in,
            chain: standing.is_valid.then_some(chain),
            store_id: self.records.lineage.current(),
            index: 0,
            last_issued: now,
        };
        let (call, generator) = (&call, &generator);
        self.persist(|mut change| async move {
            if let Some(earlier) = call.finish(&mut change, &generator.id).await? {
                return Ok((change, earlier));
            }
            let stored = self.connection(caller, id).await?;
            active_token(&stored.value)?;
            let mut connection = stored.value.clone();
            if connection.generators.len() >= MAX_GENERATORS {
                self.retire(caller, &mut change, &connection.generators.remove(0)).await?;
            }
            connection.generators.push(generator.id.clone());
            put(&mut change, Some(&stored), &connection)?;
            put(&mut change, None, generator)?;
            Ok((change, generator.id.clone()))
        })
        .await
    }

    /// Erases a generator's secrets.
    pub(super) async fn retire(
        &self,
        caller: &Caller,
        change: &mut Change<'_>,
        id: &GeneratorId,
    ) -> Result<()> {
        let stored = self.generator(caller, id).await?;
        put(change, Some(&stored), &GeneratorRecord { chain: None, ..stored.value.clone() })
    }

    pub(crate) async fn read_generator(
        self: &Arc<Self>,
        caller: Caller,
        id: GeneratorId,
        refresh: bool,
    ) -> Result<GeneratorRecord> {
        let generator = self.generator(&caller, &id).await?.value;
        if generator.chain.is_none() || !(refresh || generator.expires <= self.clock.now()) {
            return Ok(generator);
        }
        let engine = self.clone();
        self.detach(async move { engine.ask_about(&caller, &generator).await }).await
    }

    /// Any use of a code extends its generator's life, so only the provider can call one expired.
    pub(super) async fn ask_about(
        &self,
        caller: &Caller,
        generator: &GeneratorRecord,
    ) -> Result<GeneratorRecord> {
        let (_, wallet) = self.wallet_account(caller, &generator.account)?;
        let ask =
            |token| async move { wallet.standing(self.user(&token), &generator.provider_id).await };
        let standing = self.with_token(caller, &generator.connection, ask).await?;
        let expires = self.clock.now() + standing.expires_in;
        self.edit(caller, generator, |generator| {
            generator.chain.take_if(|_| !standing.is_valid);
            generator.expires =
                if standing.is_valid { expires } else { generator.expires.min(expires) };
        })
        .await
    }
}
