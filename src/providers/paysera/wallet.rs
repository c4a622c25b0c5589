//! The calls made for a wallet's owner: tokens, generators and authorisation codes.

use std::collections::BTreeMap;
use std::time::Duration;

use async_trait::async_trait;
use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::code::{self, MAX_LIFETIME, NoCap, Params};
use super::{Paysera, wire};
use crate::domain::adapter_state::AdapterState;
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::money::{Currency, Money};
use crate::domain::time::Timestamp;
use crate::domain::violation::Violations;
use crate::domain::wallet::{
    Authorisation, AuthorisationCode, AuthorisationStatus, CodeOrder, ReservationCode, Token,
};
use crate::providers::contract::ProviderError;
use crate::providers::http::{CallError, Method, Reply};
use crate::providers::wallet::{CodeError, Consent, Result, Standing, User, Wallet, WalletError};

const TOKEN: &[&str] = &["oauth", "v1", "token"];
const AUTHORISATIONS: &[&str] = &["authorisation-code", "rest", "v1", "authorisation-codes"];
const MAX_WALLETS: usize = 200;

/// All that the next code is made from.
#[derive(Serialize, Deserialize)]
struct Chain {
    /// Of the token that enrolled the generator. It stays when that token is refreshed.
    mac_key: String,
    /// In base64: the seed, and then the latest secret.
    salt: String,
    params: Params,
    /// By wallet id.
    identifiers: BTreeMap<i64, u32>,
    enrolled: Timestamp,
}

fn refused(code: FailureCode, message: &str) -> WalletError {
    ProviderError::Refused(Failure::new(code, message)).into()
}

impl Paysera {
    async fn token(&self, grant: &[(&str, &str)], now: Timestamp) -> Result<Token> {
        let call = self.client.call(Method::POST, TOKEN).form(grant);
        let token: wire::Token =
            self.client.send(User { token: None, now }, &call).await?.json()?;
        Ok(Token {
            access_token: token.access_token,
            mac_key: token.mac_key,
            refresh_token: token.refresh_token.unwrap_or_default(),
            expires: token.expires_in.map(|seconds| now + Duration::from_secs(seconds)),
        })
    }
}

#[async_trait]
impl Wallet for Paysera {
    fn consent_url(&self, consent: &Consent) -> String {
        let mut url = self.settings.page(consent.language.as_deref(), &["oauth"]);
        url.query_pairs_mut().extend_pairs([
            ("response_type", "code"),
            ("client_id", &self.settings.client_id),
            ("scope", &consent.scopes.join(" ")),
            ("redirect_uri", &consent.redirect_uri),
            ("state", &consent.state),
        ]);
        url.into()
    }

    async fn exchange(&self, code: &str, redirect_uri: &str, now: Timestamp) -> Result<Token> {
        self.token(
            &[("grant_type", "authorization_code"), ("code", code), ("redirect_uri", redirect_uri)],
            now,
        )
        .await
    }

    async fn refresh(&self, old: &Token, now: Timestamp) -> Result<Token> {
        let mut new = self
            .token(&[("grant_type", "refresh_token"), ("refresh_token", &old.refresh_token)], now)
            .await?;
        if new.refresh_token.is_empty() {
            new.refresh_token.clone_from(&old.refresh_token);
        }
        Ok(new)
    }

    async fn revoke(&self, token: &Token, now: Timestamp) -> Result<()> {
        let mut call = self.client.call(Method::DELETE, TOKEN);
        call.url.query_pairs_mut().append_pair("access_token", &token.access_token);
        match self.client.send(User { token: None, now }, &call).await {
            Err(WalletError::Provider(ProviderError::Refused(failure)))
                if failure.code == FailureCode::NotFound =>
            {
                Ok(())
            }
            other => other.map(drop),
        }
    }

    async fn send_code(&self, user: User<'_>, link: &str, scopes: &[String]) -> Result<Timestamp> {
        let given = [
            (!link.is_empty()).then(|| ("link", json!(link))),
            (!scopes.is_empty()).then(|| ("scopes", json!(scopes))),
        ];
        let call = self.client.call(Method::POST, &["rest", "v1", "generator", "code"]);
        let call = call.json(&given.into_iter().flatten().collect());
        Ok(wire::time(self.client.send(user, &call).await?.json::<wire::SentCode>()?.valid_until))
    }

    async fn enrol(&self, user: User<'_>, code: &str) -> Result<(Standing, AdapterState)> {
        let call = self
            .client
            .call(Method::POST, &["rest", "v1", "generator"])
            .json(&json!({ "code": code }));
        let began = tokio::time::Instant::now();
        let generator: wire::Generator = self.client.send(user, &call).await?.json()?;
        let is_seed = |seed: &String| {
            BASE64_STANDARD.decode(seed).is_ok_and(|seed| (1..=1024).contains(&seed.len()))
        };
        let is_usable = generator.r#type.as_deref() == Some("pbkdf2-sha256")
            && (1..=MAX_WALLETS).contains(&generator.identifiers.len());
        let (Some(salt), Some(params), Some(token), true) = (
            generator.seed.clone().filter(is_seed),
            generator.params.filter(|p| p.are_usable()),
            user.token,
            is_usable,
        ) else {
            return Err(refused(
                FailureCode::ProviderError,
                "The generator's type or parameters cannot be used.",
            ));
        };
        let chain = Chain {
            mac_key: token.mac_key.clone(),
            salt,
            params,
            identifiers: generator
                .identifiers
                .iter()
                .map(|id| (id.wallet_id, id.identifier))
                .collect(),
            enrolled: user.now + began.elapsed(),
        };
        Ok((standing(generator)?, AdapterState::new(&chain)))
    }

    async fn standing(&self, user: User<'_>, provider_id: &str) -> Result<Standing> {
        let call = self.client.call(Method::GET, &["rest", "v1", "generator", provider_id]);
        standing(self.client.send(user, &call).await?.json()?)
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

    async fn authorise(&self, user: User<'_>, asked: &Authorisation) -> Result<AuthorisationCode> {
        let cents = wire::hundredths(asked.amount).ok_or_else(|| {
            refused(FailureCode::InvalidAmount, "The amount must have at most two decimals.")
        })?;
        let mut body = json!({
            "valid_until": asked.expires.millis() / 1000,
            "authorised_amount": { "amount": cents, "currency": asked.amount.currency() },
        });
        if !asked.description.is_empty() {
            body["description"] = json!(asked.description);
        }
        authorisation(
            &self
                .client
                .send(user, &self.client.call(Method::POST, AUTHORISATIONS).json(&body))
                .await?,
        )
    }

    async fn authorisation(&self, user: User<'_>, id: &str) -> Result<AuthorisationCode> {
        authorisation(
            &self
                .client
                .send(user, &self.client.call(Method::GET, &[AUTHORISATIONS, &[id]].concat()))
                .await?,
        )
    }

    async fn delete_authorisation(&self, user: User<'_>, id: &str) -> Result<()> {
        let reply = self
            .client
            .send(user, &self.client.call(Method::DELETE, &[AUTHORISATIONS, &[id]].concat()))
            .await?;
        if reply.status == 204 {
            Ok(())
        } else {
            Ok(reply.json::<serde_json::Value>().map(drop)?)
        }
    }
}

fn standing(generator: wire::Generator) -> Result<Standing> {
    let is_valid = match generator.status.as_str() {
        "valid" => true,
        "invalid" => false,
        // Calling it invalid would erase its secrets.
        _ => return Err(CallError::unreadable().into()),
    };
    Ok(Standing {
        provider_id: generator.id.to_string(),
        is_valid,
        expires_in: Duration::from_secs(generator.expires_in.try_into().unwrap_or_default()),
        wallet_ids: generator.identifiers.iter().map(|id| id.wallet_id).collect(),
    })
}

/// A cap is never rounded: up would allow more than was asked, and down would refuse a payment.
fn cap(amount: Money) -> Result<[u8; 2], Violations> {
    let currency = amount.currency();
    let hundredths =
        wire::hundredths(amount).and_then(|sum| sum.try_into().ok()).unwrap_or_default();
    code::cap(currency.code(), hundredths).map_err(|why| {
        let mut violations = Violations::default();
        match why {
            NoCap::Currency(known) => violations
                .add("max_amount.currency", format!("must be one of {}", known.join(", "))),
            NoCap::Amount(nearest) => {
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
    let code: wire::AuthorisationCode = reply.json()?;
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
