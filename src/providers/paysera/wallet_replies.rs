//! Reads the replies about tokens, generators and authorisation codes. A reply that holds a new
//! secret comes only once, so it needs little besides that secret.

use std::time::Duration;

use serde::Deserialize;

use super::code::Params;
use super::wire;
use crate::domain::money::{Currency, Money};
use crate::domain::time::Timestamp;
use crate::domain::wallet::{Authorisation, AuthorisationCode, AuthorisationStatus, Token};
use crate::providers::loose::{Nested, Scalar};
use crate::providers::wallet::GeneratorDetails;

/// Bounds a generator's record. Further wallets get no codes.
const MAX_WALLETS: usize = 200;

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct TokenReply {
    access_token: Scalar,
    mac_key: Scalar,
    refresh_token: Scalar,
    expires_in: Scalar,
}

impl TokenReply {
    /// What a refresh of `old` does not replace stays as it was.
    pub(super) fn token(&self, old: Option<&Token>, now: Timestamp) -> Option<Token> {
        let mac_key = self.mac_key.given().or(old.map(|old| old.mac_key.as_str()));
        let refresh_token =
            self.refresh_token.given().or(old.map(|old| old.refresh_token.as_str()));
        Some(Token {
            access_token: self.access_token.given()?.to_owned(),
            mac_key: mac_key?.to_owned(),
            refresh_token: refresh_token.unwrap_or_default().to_owned(),
            expires: self.expires_in.whole().map(|seconds| now + Duration::from_secs(seconds)),
        })
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct SentCode {
    pub(super) valid_until: Scalar,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct GeneratorReply {
    id: Scalar,
    status: Scalar,
    expires_in: Scalar,
    identifiers: Nested<Vec<Nested<Identifier>>>,
    /// This field and the next two come only with a new generator.
    pub(super) seed: Scalar,
    r#type: Scalar,
    params: Nested<GeneratorParams>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Identifier {
    identifier: Scalar,
    wallet_id: Scalar,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct GeneratorParams {
    secret_iterations: Scalar,
    secret_length: Scalar,
    sign_iterations: Scalar,
    sign_length: Scalar,
}

impl GeneratorReply {
    /// Each listed wallet's id and identifier, or `None` where those cannot be read.
    fn listed(&self) -> impl Iterator<Item = Option<(i64, u32)>> {
        self.identifiers.0.iter().flatten().take(MAX_WALLETS).map(|entry| {
            let entry = entry.0.as_ref()?;
            entry.wallet_id.whole().zip(entry.identifier.whole())
        })
    }

    pub(super) fn wallets(&self) -> Vec<(i64, u32)> {
        self.listed().flatten().collect()
    }

    /// `None` unless we can use them. The provider has only one type, so it need not be named.
    pub(super) fn params(&self) -> Option<Params> {
        let given = self.params.0.as_ref()?;
        let params = Params {
            secret_iterations: given.secret_iterations.whole()?,
            secret_length: given.secret_length.whole()?,
            sign_iterations: given.sign_iterations.whole()?,
            sign_length: given.sign_length.whole()?,
        };
        let is_known_type = matches!(self.r#type.as_str(), "" | "pbkdf2-sha256");
        (is_known_type && params.are_usable()).then_some(params)
    }

    /// Zero if it is not stated, so that the provider is asked again before the next code.
    fn expires_in(&self) -> Duration {
        Duration::from_secs(self.expires_in.whole::<u32>().unwrap_or_default().into())
    }

    pub(super) fn at_enrolment(&self) -> GeneratorDetails {
        GeneratorDetails {
            provider_id: self.id.whole::<u64>().map(|id| id.to_string()).unwrap_or_default(),
            is_valid: self.status.as_str() != "invalid",
            expires_in: self.expires_in(),
            wallets: self.wallets(),
        }
    }

    pub(super) fn at_look_up(&self, provider_id: &str) -> Option<GeneratorDetails> {
        let is_valid = match self.status.as_str() {
            _ if self.id.given().is_some_and(|id| id != provider_id) => return None,
            "valid" => true,
            "invalid" => false,
            "" if !self.expires_in().is_zero() => true,
            // Reporting an unrecognized status as invalid would erase the generator's secrets.
            _ => return None,
        };
        Some(GeneratorDetails {
            provider_id: provider_id.to_owned(),
            is_valid,
            expires_in: self.expires_in(),
            // An entry that cannot be read must not pass for a wallet that was closed.
            wallets: self.listed().collect::<Option<_>>().unwrap_or_default(),
        })
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct AuthorisationReply {
    id: Scalar,
    code: Scalar,
    status: Scalar,
    description: Scalar,
    valid_until: Scalar,
    authorised_amount: Nested<AuthorisedAmount>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct AuthorisedAmount {
    amount: Scalar,
    amount_decimal: Scalar,
    currency: Scalar,
}

impl AuthorisationReply {
    /// A new code. The provider has accepted `asked`, so that fills in what the reply leaves out.
    pub(super) fn made_for(&self, asked: &Authorisation) -> Option<AuthorisationCode> {
        let amount = self.amount().unwrap_or(asked.amount);
        let expires = wire::time(&self.valid_until).unwrap_or(asked.expires);
        Some(AuthorisationCode {
            description: asked.description.clone(),
            ..self.code(self.id.as_str(), amount, expires)?
        })
    }

    pub(super) fn read_as(&self, id: &str) -> Option<AuthorisationCode> {
        self.code(self.id.given().unwrap_or(id), self.amount()?, wire::time(&self.valid_until)?)
    }

    fn amount(&self) -> Option<Money> {
        let given = self.authorised_amount.0.as_ref()?;
        let currency = Currency::parse(given.currency.as_str()).ok()?;
        wire::money(&given.amount_decimal, &given.amount, currency)
    }

    fn code(&self, id: &str, amount: Money, expires: Timestamp) -> Option<AuthorisationCode> {
        Some(AuthorisationCode {
            id: id.to_owned(),
            code: self.code.given()?.to_owned(),
            status: match self.status.as_str() {
                "new" => Some(AuthorisationStatus::New),
                "used" => Some(AuthorisationStatus::Used),
                "expired" => Some(AuthorisationStatus::Expired),
                _ => None,
            },
            amount,
            expires,
            description: self.description.as_str().to_owned(),
        })
    }
}
