//! The calls made for a wallet's owner: tokens, generators and authorisation codes.

use std::sync::Arc;

use async_trait::async_trait;
use serde::de::IgnoredAny;
use serde_json::json;

use super::chain::Chain;
use super::client::Client;
use super::wallet_replies::{AuthorisationReply, GeneratorReply, SentCode, TokenReply};
use super::wire;
use crate::domain::adapter_state::AdapterState;
use crate::domain::failure::FailureCode;
use crate::domain::time::Timestamp;
use crate::domain::wallet::{Authorisation, AuthorisationCode, CodeOrder, ReservationCode, Token};
use crate::providers::error::ProviderError;
use crate::providers::http::{CallError, Method};
use crate::providers::wallet::{
    CodeError, Consent, Extension, GeneratorDetails, Principal, Result, Wallet, WalletError,
};

const TOKEN: &[&str] = &["oauth", "v1", "token"];
const AUTHORISATIONS: &[&str] = &["authorisation-code", "rest", "v1", "authorisation-codes"];

pub(super) struct WalletApi {
    pub(super) client: Arc<Client>,
}

impl WalletApi {
    async fn request_token(
        &self,
        grant: &[(&str, &str)],
        old: Option<&Token>,
        now: Timestamp,
    ) -> Result<Token> {
        let request = self.client.request(Method::POST, TOKEN).form(grant);
        let reply = self.client.send(Principal { token: None, now }, &request).await?;
        Ok(reply.json::<TokenReply>()?.token(old, now).ok_or_else(CallError::unreadable)?)
    }
}

#[async_trait]
impl Wallet for WalletApi {
    fn consent_url(&self, consent: &Consent) -> String {
        let settings = &self.client.settings;
        let mut url = settings.page(consent.language.as_deref(), &["oauth"]);
        url.query_pairs_mut().extend_pairs([
            ("response_type", "code"),
            ("client_id", &settings.client_id),
            ("scope", &consent.scopes.join(" ")),
            ("redirect_uri", &consent.redirect_uri),
            ("state", &consent.state),
        ]);
        url.into()
    }

    async fn exchange(&self, code: &str, redirect_uri: &str, now: Timestamp) -> Result<Token> {
        let grant =
            [("grant_type", "authorization_code"), ("code", code), ("redirect_uri", redirect_uri)];
        self.request_token(&grant, None, now).await
    }

    async fn refresh(
        &self,
        old: &Token,
        extension: Option<Extension<'_>>,
        now: Timestamp,
    ) -> Result<Token> {
        let scope = extension.map(|extension| extension.scopes.join(" ")).unwrap_or_default();
        let grant = [
            ("grant_type", "refresh_token"),
            ("refresh_token", &old.refresh_token),
            ("scope", &scope),
            ("code", extension.map_or("", |extension| extension.code)),
        ];
        self.request_token(&grant, Some(old), now).await
    }

    async fn revoke(&self, token: &Token, now: Timestamp) -> Result<()> {
        let mut request = self.client.request(Method::DELETE, TOKEN);
        request.url.query_pairs_mut().append_pair("access_token", &token.access_token);
        match self.client.send(Principal { token: None, now }, &request).await {
            Err(WalletError::Provider(ProviderError::Refused(failure)))
                if failure.code == FailureCode::NotFound =>
            {
                Ok(())
            }
            other => other.map(drop),
        }
    }

    async fn send_code(
        &self,
        principal: Principal<'_>,
        link: &str,
        scopes: &[String],
    ) -> Result<Option<Timestamp>> {
        let given = [
            (!link.is_empty()).then(|| ("link", json!(link))),
            (!scopes.is_empty()).then(|| ("scopes", json!(scopes))),
        ];
        let request = self.client.request(Method::POST, &["rest", "v1", "generator", "code"]);
        let request = request.json(&given.into_iter().flatten().collect());
        let sent: SentCode = self.client.send(principal, &request).await?.json()?;
        Ok(wire::time(&sent.valid_until))
    }

    async fn enrol(
        &self,
        principal: Principal<'_>,
        code: &str,
    ) -> Result<(GeneratorDetails, AdapterState)> {
        let request = self.client.request(Method::POST, &["rest", "v1", "generator"]);
        let request = request.json(&json!({ "code": code }));
        let started = tokio::time::Instant::now();
        let reply: GeneratorReply = self.client.send(principal, &request).await?.json()?;
        let enrolled = principal.now + started.elapsed();
        let chain = principal.token.and_then(|token| Chain::new(&reply, token, enrolled));
        let chain = chain.ok_or_else(|| {
            let message = "The generator's type or parameters cannot be used.";
            ProviderError::refused(FailureCode::ProviderError, message)
        })?;
        Ok((reply.at_enrolment(), AdapterState::new(&chain)))
    }

    async fn generator(
        &self,
        principal: Principal<'_>,
        provider_id: &str,
    ) -> Result<GeneratorDetails> {
        let request = self.client.request(Method::GET, &["rest", "v1", "generator", provider_id]);
        let reply: GeneratorReply = self.client.send(principal, &request).await?.json()?;
        Ok(reply.at_look_up(provider_id).ok_or_else(CallError::unreadable)?)
    }

    fn with_wallets(&self, chain: &AdapterState, wallets: &[(i64, u32)]) -> Option<AdapterState> {
        Some(AdapterState::new(&chain.read::<Chain>()?.with_wallets(wallets)))
    }

    fn next_code(
        &self,
        chain: &AdapterState,
        order: &CodeOrder,
        now: Timestamp,
    ) -> Result<(ReservationCode, AdapterState), CodeError> {
        let mut chain: Chain = chain.read().ok_or(Chain::FOREIGN)?;
        let code = chain.next_code(order, now)?;
        Ok((code, AdapterState::new(&chain)))
    }

    async fn authorise(
        &self,
        principal: Principal<'_>,
        asked: &Authorisation,
    ) -> Result<AuthorisationCode> {
        let cents = wire::hundredths(asked.amount).ok_or_else(|| {
            let message = "The amount must have at most two decimals.";
            ProviderError::refused(FailureCode::InvalidAmount, message)
        })?;
        let mut body = json!({
            "valid_until": asked.expires.millis() / 1000,
            "authorised_amount": { "amount": cents, "currency": asked.amount.currency() },
        });
        if !asked.description.is_empty() {
            body["description"] = json!(asked.description);
        }
        let request = self.client.request(Method::POST, AUTHORISATIONS).json(&body);
        let reply: AuthorisationReply = self.client.send(principal, &request).await?.json()?;
        Ok(reply.made_for(asked).ok_or_else(CallError::unreadable)?)
    }

    async fn authorisation(&self, principal: Principal<'_>, id: &str) -> Result<AuthorisationCode> {
        let request = self.client.request(Method::GET, &[AUTHORISATIONS, &[id]].concat());
        let reply: AuthorisationReply = self.client.send(principal, &request).await?.json()?;
        Ok(reply.read_as(id).ok_or_else(CallError::unreadable)?)
    }

    async fn delete_authorisation(&self, principal: Principal<'_>, id: &str) -> Result<()> {
        let request = self.client.request(Method::DELETE, &[AUTHORISATIONS, &[id]].concat());
        let reply = self.client.send(principal, &request).await?;
        if reply.status != 204 {
            // Any other success must be JSON, or it may be a proxy's page.
            reply.json::<IgnoredAny>()?;
        }
        Ok(())
    }
}
