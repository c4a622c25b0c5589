//! `WalletService`: each RPC parses its request, calls the engine and converts the result.

use std::sync::Arc;

use tonic::{Request, Response};

use super::enums::ProtoEnum;
use super::fields::FieldParser;
use super::order::parse_return_url;
use super::reply;
use super::rpc::{RpcResult, caller_and_message};
use super::servers::wallet_service_server::WalletService;
use crate::domain::browser::parse_language;
use crate::domain::ids::{ConnectionId, GeneratorId};
use crate::domain::input::{self, is_digits, without_separators};
use crate::domain::method::Secret;
use crate::domain::wallet::{Authorisation, AuthorisationCode, Connection, Generator, Token};
use crate::engine::Engine;
use crate::engine::accounts::Accounts;
use crate::engine::error::Result;
use crate::engine::wallets::{Grant, Holder};
use crate::providers::wallet::Consent;
use crate::v1::{self, connect_wallet_request};

pub(super) struct WalletsApi {
    pub(super) engine: Arc<Engine>,
}

impl FieldParser {
    fn connection_id(&mut self, text: &str) -> Option<ConnectionId> {
        self.violations.check("connection_id", ConnectionId::parse(&input::code(text)))
    }

    /// Text that goes into a header or a form as one word.
    fn word(&mut self, field: &str, text: &str, is_required: bool) -> String {
        let text = input::trimmed(text);
        if text.len() > 1024 || !text.bytes().all(|b| b.is_ascii_graphic() && !b"\"\\".contains(&b))
        {
            self.violations
                .add(field, "must be at most 1024 ASCII characters, without spaces or quotes");
        } else if is_required && text.is_empty() {
            self.violations.add(field, "is required");
        }
        text.to_owned()
    }

    fn scopes(&mut self, scopes: &[String]) -> Vec<String> {
        if scopes.len() > 32 {
            self.violations.add("scopes", "must have at most 32 entries");
        }
        scopes.iter().map(|scope| self.word("scopes", scope, true)).collect()
    }

    fn holder(&mut self, connection_id: &str, account: &str) -> Holder {
        let account = self.account(account);
        let owner = self.optional("connection_id", connection_id, ConnectionId::parse);
        owner.map_or(Holder::Account(account), Holder::Owner)
    }
}

fn authorisation_target(id: &str, connection_id: &str, account: &str) -> Result<(Holder, String)> {
    let mut fields = FieldParser::default();
    let id = input::code(id);
    if !is_digits(&id, 1..=20) {
        fields.violations.add("authorisation_code_id", "must be the id of an authorisation code");
    }
    let holder = fields.holder(connection_id, account);
    fields.finish(Some((holder, id)))
}

#[tonic::async_trait]
impl WalletService for WalletsApi {
    async fn get_consent_url(
        &self,
        request: Request<v1::GetConsentUrlRequest>,
    ) -> RpcResult<v1::GetConsentUrlResponse> {
        let (caller, request) = caller_and_message(request)?;
        let mut fields = FieldParser::default();
        let redirect_uri = fields
            .violations
            .check("redirect_uri", parse_return_url(input::trimmed(&request.redirect_uri)));
        let state =
            Some(fields.line("state", &request.state, 1024)).filter(|state| !state.is_empty());
        let state = state.unwrap_or_else(|| hex::encode(rand::random::<[u8; 16]>()));
        let scopes = fields.scopes(&request.scopes);
        let language = fields.optional("language", &request.language, parse_language);
        let consent =
            Consent { redirect_uri: fields.finish(redirect_uri)?, scopes, state, language };
        let url = self.engine.wallets.connections.consent_url(
            &caller,
            &input::code(&request.account),
            &consent,
        )?;
        Ok(Response::new(v1::GetConsentUrlResponse { url, state: consent.state }))
    }

    async fn connect_wallet(
        &self,
        request: Request<v1::ConnectWalletRequest>,
    ) -> RpcResult<v1::ConnectWalletResponse> {
        let (caller, request) = caller_and_message(request)?;
        let mut fields = FieldParser::default();
        let key = fields.key(&request.idempotency_key);
        let given = fields
            .violations
            .check("grant", request.grant.ok_or("is required: set authorization_code or token"));
        let grant = given.map(|given| match given {
            connect_wallet_request::Grant::AuthorizationCode(code) => Grant::Code {
                code: Secret::new(&fields.word("authorization_code", &code, true)),
                redirect_uri: fields
                    .optional("redirect_uri", &request.redirect_uri, parse_return_url)
                    .unwrap_or_default(),
            },
            connect_wallet_request::Grant::Token(token) => Grant::Token(Token {
                access_token: fields.word("token.access_token", &token.access_token, true),
                mac_key: fields.word("token.mac_key", &token.mac_key, true),
                refresh_token: fields.word("token.refresh_token", &token.refresh_token, false),
                expires: None,
            }),
        });
        let account = fields.line("account", &request.account, 64);
        let (key, grant) = fields.finish(key.zip(grant))?;
        let made = self.engine.wallets.connections.connect(caller, &key, account, grant).await?;
        let connection = Some(connection(&self.engine.accounts, made));
        Ok(Response::new(v1::ConnectWalletResponse { connection }))
    }

    async fn disconnect_wallet(
        &self,
        request: Request<v1::DisconnectWalletRequest>,
    ) -> RpcResult<v1::DisconnectWalletResponse> {
        let (caller, request) = caller_and_message(request)?;
        let mut fields = FieldParser::default();
        let id = fields.connection_id(&request.connection_id);
        let ended = self.engine.wallets.connections.disconnect(caller, fields.finish(id)?).await?;
        let connection = Some(connection(&self.engine.accounts, ended));
        Ok(Response::new(v1::DisconnectWalletResponse { connection }))
    }

    async fn request_generator_code(
        &self,
        request: Request<v1::RequestGeneratorCodeRequest>,
    ) -> RpcResult<v1::RequestGeneratorCodeResponse> {
        let (caller, request) = caller_and_message(request)?;
        let mut fields = FieldParser::default();
        let id = fields.connection_id(&request.connection_id);
        let link = fields.line("link", &request.link, 1024);
        let scopes = fields.scopes(&request.scopes);
        if !link.is_empty() && !link.contains("{code}") {
            fields.violations.add("link", "must have {code} where the code goes");
        }
        let expires = self
            .engine
            .wallets
            .enrolments
            .request_code(caller, fields.finish(id)?, link, scopes)
            .await?;
        Ok(Response::new(v1::RequestGeneratorCodeResponse {
            expire_time: expires.map(reply::time),
        }))
    }

    async fn create_generator(
        &self,
        request: Request<v1::CreateGeneratorRequest>,
    ) -> RpcResult<v1::CreateGeneratorResponse> {
        let (caller, request) = caller_and_message(request)?;
        let mut fields = FieldParser::default();
        let key = fields.key(&request.idempotency_key);
        let id = fields.connection_id(&request.connection_id);
        let code = Secret::new(&fields.word(
            "code",
            &without_separators(&input::code(&request.code), &[]),
            true,
        ));
        let (key, id) = fields.finish(key.zip(id))?;
        let generator =
            Some(self.engine.wallets.enrolments.create(caller, &key, id, code).await?.into());
        Ok(Response::new(v1::CreateGeneratorResponse { generator }))
    }

    async fn get_generator(
        &self,
        request: Request<v1::GetGeneratorRequest>,
    ) -> RpcResult<v1::GetGeneratorResponse> {
        let (caller, request) = caller_and_message(request)?;
        let mut fields = FieldParser::default();
        let id = fields
            .violations
            .check("generator_id", GeneratorId::parse(&input::code(&request.generator_id)));
        let generator =
            self.engine.wallets.generators.get(caller, fields.finish(id)?, request.refresh).await?;
        Ok(Response::new(v1::GetGeneratorResponse { generator: Some(generator.into()) }))
    }

    async fn create_authorisation_code(
        &self,
        request: Request<v1::CreateAuthorisationCodeRequest>,
    ) -> RpcResult<v1::CreateAuthorisationCodeResponse> {
        let (caller, request) = caller_and_message(request)?;
        let mut fields = FieldParser::default();
        let key = fields.key(&request.idempotency_key);
        let holder = fields.holder(&request.connection_id, &request.account);
        let amount = fields.violations.check("amount", request.amount.ok_or("is required"));
        let amount = amount.and_then(|amount| fields.money("amount", &amount, 1));
        let expires =
            fields.violations.check("expire_time", request.expire_time.ok_or("is required"));
        let expires = fields
            .time("expire_time", expires.map(|time| prost_types::Timestamp { nanos: 0, ..time }));
        let description = fields.text("description", &request.description, 255);
        let asked = amount.zip(expires).map(|(amount, expires)| Authorisation {
            amount,
            expires,
            description,
        });
        let (key, asked) = fields.finish(key.zip(asked))?;
        let authorisation_code = Some(
            self.engine
                .wallets
                .authorisation_codes
                .create(caller, &key, holder, asked)
                .await?
                .into(),
        );
        Ok(Response::new(v1::CreateAuthorisationCodeResponse { authorisation_code }))
    }

    async fn get_authorisation_code(
        &self,
        request: Request<v1::GetAuthorisationCodeRequest>,
    ) -> RpcResult<v1::GetAuthorisationCodeResponse> {
        let (caller, request) = caller_and_message(request)?;
        let (holder, id) = authorisation_target(
            &request.authorisation_code_id,
            &request.connection_id,
            &request.account,
        )?;
        let authorisation_code =
            Some(self.engine.wallets.authorisation_codes.get(caller, holder, id).await?.into());
        Ok(Response::new(v1::GetAuthorisationCodeResponse { authorisation_code }))
    }

    async fn delete_authorisation_code(
        &self,
        request: Request<v1::DeleteAuthorisationCodeRequest>,
    ) -> RpcResult<v1::DeleteAuthorisationCodeResponse> {
        let (caller, request) = caller_and_message(request)?;
        let (holder, id) = authorisation_target(
            &request.authorisation_code_id,
            &request.connection_id,
            &request.account,
        )?;
        self.engine.wallets.authorisation_codes.delete(caller, holder, id).await?;
        Ok(Response::new(v1::DeleteAuthorisationCodeResponse {}))
    }
}

fn connection(accounts: &Accounts, connection: Connection) -> v1::Connection {
    v1::Connection {
        id: connection.id.to_string(),
        account: accounts.current_name(connection.account),
        status: connection.status.number(),
        create_time: Some(reply::time(connection.created)),
    }
}

impl From<Generator> for v1::Generator {
    fn from(generator: Generator) -> Self {
        let status = if generator.is_valid {
            v1::GeneratorStatus::Valid
        } else {
            v1::GeneratorStatus::Invalid
        };
        Self {
            id: generator.id.to_string(),
            status: status.into(),
            wallet_ids: generator.wallet_ids,
            expire_time: Some(reply::time(generator.expires)),
            connection_id: generator.connection.to_string(),
            last_index: generator.index.into(),
            added_scopes: generator.added_scopes,
        }
    }
}

impl From<AuthorisationCode> for v1::AuthorisationCode {
    fn from(code: AuthorisationCode) -> Self {
        Self {
            id: code.id,
            code: code.code,
            status: code.status.map_or(0, ProtoEnum::number),
            amount: Some(reply::money(code.amount)),
            expire_time: Some(reply::time(code.expires)),
            description: code.description,
        }
    }
}
