//! The owners of wallets, their tokens and their authorisation codes.

use std::collections::{BTreeMap, VecDeque};

use serde_json::{Value, json};

use super::errors::{ensure, error};
use crate::domain::time::{HOUR, MINUTE, Timestamp};
use crate::runtime::random::Random;
use crate::sandbox::amounts::two_decimals;
use crate::sandbox::control_error::ControlError;
use crate::sandbox::http::{Form, SimResponse};
use crate::sandbox::simulator::MAX_PAYMENTS;

const MAX_OWNERS: usize = 100_000;
const REQUESTS_A_MINUTE: usize = 60;

#[derive(Default)]
pub(super) struct Owners {
    count: usize,
    /// The tokens that have been issued, by access token.
    tokens: BTreeMap<String, OwnerToken>,
    /// The access token that each refresh token replaces. A refresh token works once.
    refreshes: BTreeMap<String, String>,
    /// The owner and redirect URI of each unused consent.
    consents: BTreeMap<String, (usize, String)>,
    authorisations: BTreeMap<u64, (Option<usize>, Value)>,
    last_authorisation: u64,
}

struct OwnerToken {
    owner: usize,
    mac_key: String,
    refresh_token: String,
    expires: Timestamp,
    requests: VecDeque<Timestamp>,
}

/// Each owner has two wallets.
pub(super) fn wallet_ids(owner: usize) -> [usize; 2] {
    [1000 + 2 * owner, 1001 + 2 * owner]
}

pub(super) fn phone(owner: usize) -> String {
    format!("+3706{owner:07}")
}

impl Owners {
    pub(super) fn add(&mut self) -> Result<usize, ControlError> {
        self.count += 1;
        (self.count <= MAX_OWNERS)
            .then_some(self.count)
            .ok_or_else(|| ControlError::bad("the simulator is full"))
    }

    /// Creates an owner who consents, and returns the code that goes back to the merchant.
    pub(super) fn consent(
        &mut self,
        redirect_uri: &str,
        random: &Random,
    ) -> Result<String, ControlError> {
        let owner = self.add()?;
        let code = random.word(32);
        self.consents.insert(code.clone(), (owner, redirect_uri.to_owned()));
        Ok(code)
    }

    pub(super) fn new_token(&mut self, owner: usize, now: Timestamp, random: &Random) -> Value {
        let [access_token, mac_key, refresh_token] = [32; 3].map(|length| random.word(length));
        let reply = json!({
            "access_token": access_token, "token_type": "mac", "mac_key": mac_key,
            "mac_algorithm": "hmac-sha-256", "expires_in": HOUR.as_secs(), "refresh_token": refresh_token,
        });
        self.refreshes.insert(refresh_token.clone(), access_token.clone());
        let token = OwnerToken {
            owner,
            mac_key,
            refresh_token,
            expires: now + HOUR,
            requests: VecDeque::new(),
        };
        self.tokens.insert(access_token, token);
        reply
    }

    pub(super) fn mac_key(&self, access_token: &str) -> Option<&str> {
        self.tokens.get(access_token).map(|token| token.mac_key.as_str())
    }

    pub(super) fn use_token(
        &mut self,
        access_token: &str,
        now: Timestamp,
    ) -> Result<usize, SimResponse> {
        let token = self.tokens.get_mut(access_token).ok_or_else(|| error(401, "unauthorized"))?;
        ensure(now < token.expires, 400, "invalid_grant")?;
        token.requests.retain(|&time| time + MINUTE > now);
        ensure(token.requests.len() < REQUESTS_A_MINUTE, 429, "rate_limit_exceeded")?;
        token.requests.push_back(now);
        Ok(token.owner)
    }

    pub(super) fn grant(
        &mut self,
        form: &Form,
        now: Timestamp,
        random: &Random,
    ) -> Result<Value, SimResponse> {
        let owner = match form.get("grant_type") {
            "authorization_code" => {
                let consent = self
                    .consents
                    .get(form.get("code"))
                    .filter(|(_, uri)| uri == form.get("redirect_uri"));
                consent
                    .is_some()
                    .then(|| self.consents.remove(form.get("code")))
                    .flatten()
                    .map(|(owner, _)| owner)
            }
            "refresh_token" => {
                let replaced = self.refreshes.remove(form.get("refresh_token"));
                replaced.and_then(|old| self.tokens.get_mut(&old)).map(|old| {
                    old.expires = now;
                    old.owner
                })
            }
            _ => return Err(error(400, "invalid_request")),
        };
        Ok(self.new_token(owner.ok_or_else(|| error(400, "invalid_grant"))?, now, random))
    }

    pub(super) fn revoke(&mut self, access_token: &str) -> Result<Value, SimResponse> {
        let token = self.tokens.remove(access_token).ok_or_else(|| error(404, "not_found"))?;
        self.refreshes.remove(&token.refresh_token);
        Ok(json!({}))
    }

    pub(super) fn authorise(
        &mut self,
        owner: Option<usize>,
        mut code: Value,
        now: Timestamp,
        random: &Random,
    ) -> Result<Value, SimResponse> {
        let cents = code["authorised_amount"]["amount"].as_u64().unwrap_or_default();
        let is_in_time = code["valid_until"].as_u64().is_some_and(|end| end > now.millis() / 1000);
        ensure(
            cents > 0 && is_in_time && self.authorisations.len() < MAX_PAYMENTS,
            400,
            "invalid_parameters",
        )?;
        self.last_authorisation += 1;
        code["authorised_amount"]["amount_decimal"] = two_decimals(cents).into();
        code["id"] = self.last_authorisation.into();
        code["status"] = "new".into();
        code["code"] = format!("AC_{}", random.word(14).to_uppercase()).into();
        self.authorisations.insert(self.last_authorisation, (owner, code.clone()));
        Ok(code)
    }

    pub(super) fn authorisation(
        &mut self,
        owner: Option<usize>,
        id: &str,
        delete: bool,
        now: Timestamp,
    ) -> Result<Value, SimResponse> {
        let id = id.parse().unwrap_or_default();
        let (_, mut code) = self
            .authorisations
            .get(&id)
            .filter(|found| found.0 == owner)
            .cloned()
            .ok_or_else(|| error(404, "not_found"))?;
        if code["valid_until"].as_u64() <= Some(now.millis() / 1000) {
            code["status"] = "expired".into();
        }
        if delete {
            self.authorisations.remove(&id);
        }
        Ok(code)
    }
}
