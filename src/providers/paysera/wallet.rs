//! The calls made for a wallet's owner: tokens, generators and authorisation codes.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::client::Client;
use super::code::{self, CapError, MAX_LIFETIME, Params};
use super::wire;
use crate::domain::adapter_state::AdapterState;
use crate::domain::failure::FailureCode;
use crate::domain::money::{Currency, Money};
use crate::domain::stored::NewerFields;
use crate::domain::time::Timestamp;
use crate::domain::violation::Violations;
use crate::domain::wallet::{
    Authorisation, AuthorisationCode, AuthorisationStatus, CodeOrder, ReservationCode, Token,
};
use crate::providers::error::ProviderError;
use crate::providers::http::{CallError, Method, Reply};
use crate::providers::wallet::{
    CodeError, Consent, GeneratorDetails, Principal, Result, Wallet, WalletError,
};

const TOKEN: &[&str] = &["oauth", "v1", "token"];
const AUTHORISATIONS: &[&str] = &["authorisation-code", "rest", "v1", "authorisation-codes"];
const MAX_WALLETS: usize = 200;

/// All that a generator's next code is made from. The serde names are the stored format.
#[derive(Serialize, Deserialize)]
struct Chain {
    /// The key of the token that enrolled the generator. A refresh of that token does not change it.
    mac_key: String,
    /// The seed until the first code is made, and then the latest secret. It is in base64.
    salt: String,
    params: Params,
    /// The identifier that goes into each wallet's codes, by wallet id.
    identifiers: BTreeMap<i64, u32>,
    enrolled: Timestamp,
    #[serde(flatten)]
    newer: NewerFields,
}

impl Chain {
    /// Returns `None` unless we can make codes for this new generator.
    fn new(generator: &wire::GeneratorReply, token: &Token, enrolled: Timestamp) -> Option<Self> {
        let is_seed = |seed: &String| {
            BASE64_STANDARD.decode(seed).is_ok_and(|seed| (1..=1024).contains(&seed.len()))
        };
        let identifiers = &generator.identifiers;
        let is_usable = generator.r#type.as_deref() == Some("pbkdf2-sha256")
            && (1..=MAX_WALLETS).contains(&identifiers.len());
        is_usable.then_some(Self {
            mac_key: token.mac_key.clone(),
            salt: generator.seed.clone().filter(is_seed)?,
            params: generator.params.filter(|params| params.are_usable())?,
            identifiers: identifiers.iter().map(|id| (id.wallet_id, id.identifier)).collect(),
            enrolled,
            newer: NewerFields::new(),
        })
    }
}

pub(super) struct WalletApi {
    pub(super) client: Arc<Client>,
}

impl WalletApi {
    async fn request_token(&self, grant: &[(&str, &str)], now: Timestamp) -> Result<Token> {
        let request = self.client.request(Method::POST, TOKEN).form(grant);
        let reply = self.client.send(Principal { token: None, now }, &request).await?;
        let token: wire::TokenReply = reply.json()?;
        Ok(Token {
            access_token: token.access_token,
            mac_key: token.mac_key,
            refresh_token: token.refresh_token.unwrap_or_default(),
            expires: token.expires_in.map(|seconds| now + Duration::from_secs(seconds)),
        })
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
        self.request_token(&grant, now).await
    }

    async fn refresh(&self, old: &Token, now: Timestamp) -> Result<Token> {
        let grant = [("grant_type", "refresh_token"), ("refresh_token", &old.refresh_token)];
        let mut new = self.request_token(&grant, now).await?;
        if new.refresh_token.is_empty() {
            new.refresh_token.clone_from(&old.refresh_token);
        }
        Ok(new)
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
    ) -> Result<Timestamp> {
        let given = [
            (!link.is_empty()).then(|| ("link", json!(link))),
            (!scopes.is_empty()).then(|| ("scopes", json!(scopes))),
        ];
        let request = self.client.request(Method::POST, &["rest", "v1", "generator", "code"]);
        let request = request.json(&given.into_iter().flatten().collect());
        let sent: wire::SentCode = self.client.send(principal, &request).await?.json()?;
        Ok(wire::time(sent.valid_until))
    }

    async fn enrol(
        &self,
        principal: Principal<'_>,
        code: &str,
    ) -> Result<(GeneratorDetails, AdapterState)> {
        let request = self.client.request(Method::POST, &["rest", "v1", "generator"]);
        let request = request.json(&json!({ "code": code }));
        let started = tokio::time::Instant::now();
        let generator: wire::GeneratorReply =
            self.client.send(principal, &request).await?.json()?;
        let enrolled = principal.now + started.elapsed();
        let chain = principal.token.and_then(|token| Chain::new(&generator, token, enrolled));
        let chain = chain.ok_or_else(|| {
            let message = "The generator's type or parameters cannot be used.";
            ProviderError::refused(FailureCode::ProviderError, message)
        })?;
        Ok((generator_details(generator)?, AdapterState::new(&chain)))
    }

    async fn generator(
        &self,
        principal: Principal<'_>,
        provider_id: &str,
    ) -> Result<GeneratorDetails> {
        let request = self.client.request(Method::GET, &["rest", "v1", "generator", provider_id]);
        generator_details(self.client.send(principal, &request).await?.json()?)
    }

    fn next_code(
        &self,
        chain: &AdapterState,
        order: &CodeOrder,
        now: Timestamp,
    ) -> Result<(ReservationCode, AdapterState), CodeError> {
        const FOREIGN: CodeError =
            CodeError::Spent("the generator was made through another provider");
        let mut chain: Chain = chain.read().ok_or(FOREIGN)?;
        let salt = BASE64_STANDARD.decode(&chain.salt).map_err(|_| FOREIGN)?;
        let identifier =
            *order.wallet_id.and_then(|id| chain.identifiers.get(&id)).ok_or(FOREIGN)?;
        let lifetime = (u32::try_from(now.since(chain.enrolled).as_secs())
            .ok()
            .filter(|&age| age <= MAX_LIFETIME))
        .ok_or(CodeError::Spent("the generator is over 194 days old, more than a code can tell"))?;
        let cap = order.max_amount.map(cap).transpose().map_err(CodeError::Request)?;
        let extensions = Vec::from_iter(
            cap.into_iter().flatten().chain(order.allow_allowances.then_some(code::ALLOWANCES)),
        );

        let secret = chain.params.next_secret(&chain.mac_key, &salt);
        let [code, qr, barcode] =
            code::forms(&chain.params.sign(&secret, identifier, lifetime, &extensions));
        chain.salt = BASE64_STANDARD.encode(secret);
        Ok((ReservationCode { code, qr, barcode }, AdapterState::new(&chain)))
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
        authorisation(&self.client.send(principal, &request).await?)
    }

    async fn authorisation(&self, principal: Principal<'_>, id: &str) -> Result<AuthorisationCode> {
        let request = self.client.request(Method::GET, &[AUTHORISATIONS, &[id]].concat());
        authorisation(&self.client.send(principal, &request).await?)
    }

    async fn delete_authorisation(&self, principal: Principal<'_>, id: &str) -> Result<()> {
        let request = self.client.request(Method::DELETE, &[AUTHORISATIONS, &[id]].concat());
        let reply = self.client.send(principal, &request).await?;
        if reply.status != 204 {
            // Any other success must be JSON, or it may be a proxy's page.
            reply.json::<serde_json::Value>()?;
        }
        Ok(())
    }
}

fn generator_details(generator: wire::GeneratorReply) -> Result<GeneratorDetails> {
    let is_valid = match generator.status.as_str() {
        "valid" => true,
        "invalid" => false,
        // Reporting an unrecognized status as invalid would erase the generator's secrets.
        _ => return Err(CallError::unreadable().into()),
    };
    Ok(GeneratorDetails {
        provider_id: generator.id.to_string(),
        is_valid,
        expires_in: Duration::from_secs(generator.expires_in.try_into().unwrap_or_default()),
        wallet_ids: generator.identifiers.iter().map(|id| id.wallet_id).collect(),
    })
}

/// A cap is never rounded. Rounding up would allow more than was asked, and rounding down would
/// refuse a payment that the owner meant to allow.
fn cap(amount: Money) -> Result<[u8; 2], Violations> {
    let currency = amount.currency();
    let hundredths =
        wire::hundredths(amount).and_then(|sum| sum.try_into().ok()).unwrap_or_default();
    code::cap(currency.code(), hundredths).map_err(|why| {
        let mut violations = Violations::default();
        match why {
            CapError::Currency(known) => violations
                .add("max_amount.currency", format!("must be one of {}", known.join(", "))),
            CapError::Amount(nearest) => {
                let nearest =
                    nearest.into_iter().filter_map(|sum| wire::from_hundredths(sum, currency));
                let listed = Vec::from_iter(nearest.map(|sum| format!("{} ({sum})", sum.minor())))
                    .join(" or ");
                violations.add(
                    "max_amount.minor_units",
                    format!("cannot be written into a code; the nearest is {listed}"),
                );
            }
        }
        violations
    })
}

fn authorisation(reply: &Reply) -> Result<AuthorisationCode> {
    let code: wire::AuthorisationCodeReply = reply.json()?;
    let wire::Cents { amount, currency } = code.authorised_amount;
    let amount = Currency::parse(&currency)
        .ok()
        .and_then(|currency| wire::from_hundredths(amount, currency));
    Ok(AuthorisationCode {
        id: code.id.to_string(),
        code: code.code,
        status: match code.status.as_str() {
            "new" => Some(AuthorisationStatus::New),
            "used" => Some(AuthorisationStatus::Used),
            "expired" => Some(AuthorisationStatus::Expired),
            _ => None,
        },
        amount: amount.ok_or_else(CallError::unreadable)?,
        expires: wire::time(code.valid_until),
        description: code.description.unwrap_or_default(),
    })
}
