//! The owners of wallets, their tokens and their authorisation codes.

use std::collections::{BTreeMap, VecDeque};

use serde_json::{Value, json};

use super::errors::{ApiError, ensure, error};
use crate::domain::time::{HOUR, MINUTE, Timestamp};
use crate::runtime::random::Random;
use crate::sandbox::amounts::two_decimals;
use crate::sandbox::control_error::ControlError;
use crate::sandbox::http::{Form, SimRequest};
use crate::sandbox::simulator::MAX_PAYMENTS;

/// The one scope that a token gains only by a refresh, with a code that its owner was sent.
pub(super) const EXTENDED_SCOPE: &str = "convert_currency";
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
    /// The code last sent to each owner.
    sent: BTreeMap<usize, SentCode>,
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

/// A code works once for each of its purposes.
struct SentCode {
    code: String,
    expires: Timestamp,
    can_enrol: bool,
    can_extend: bool,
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
    ) -> Result<usize, ApiError> {
        let token = self.tokens.get_mut(access_token).ok_or_else(|| error(401, "unauthorized"))?;
        if now >= token.expires {
            return Err(error(400, "invalid_grant").described("Token has expired"));
        }
        token.requests.retain(|&time| time + MINUTE > now);
        ensure(token.requests.len() < REQUESTS_A_MINUTE, 429, "rate_limit_exceeded")?;
        token.requests.push_back(now);
        Ok(token.owner)
    }

    /// Remembers the code that an owner was sent, and returns when it expires.
    pub(super) fn note_sent(
        &mut self,
        owner: usize,
        code: String,
        can_extend: bool,
        now: Timestamp,
    ) -> Timestamp {
        let expires = now + 10 * MINUTE;
        self.sent.insert(owner, SentCode { code, expires, can_enrol: true, can_extend });
        expires
    }

    fn sent_code(&mut self, owner: usize, code: &str, now: Timestamp) -> Option<&mut SentCode> {
        self.sent.get_mut(&owner).filter(|sent| sent.code == code && now < sent.expires)
    }

    /// Uses an owner's code for a generator. If it `is_used_up` by that, it cannot extend a token.
    pub(super) fn enrol_with(
        &mut self,
        owner: usize,
        code: &str,
        is_used_up: bool,
        now: Timestamp,
    ) -> Result<(), ApiError> {
        let sent = self.sent_code(owner, code, now).filter(|sent| sent.can_enrol);
        let sent = sent.ok_or_else(|| error(400, "invalid_code"))?;
        sent.can_enrol = false;
        sent.can_extend &= !is_used_up;
        Ok(())
    }

    pub(super) fn grant(
        &mut self,
        request: &SimRequest,
        now: Timestamp,
        random: &Random,
    ) -> Result<Value, ApiError> {
        let form = request.form();
        let owner = match form.get("grant_type") {
            "authorization_code" => self.use_consent(&form)?,
            "refresh_token" => self.use_refresh_token(&form, now)?,
            _ => return Err(error(400, "invalid_request")),
        };
        let mut reply = self.new_token(owner, now, random);
        if let Some(fields) = reply.as_object_mut().filter(|_| request.is_terse) {
            // A new refresh token is optional. Without one, the earlier one stays good.
            let unsaid = fields.remove("refresh_token").unwrap_or_default();
            let access_token = self.refreshes.remove(unsaid.as_str().unwrap_or_default());
            let kept = form.get("refresh_token");
            if let Some(access_token) = access_token.filter(|_| !kept.is_empty()) {
                self.refreshes.insert(kept.to_owned(), access_token);
            }
        }
        Ok(reply)
    }

    fn use_consent(&mut self, form: &Form) -> Result<usize, ApiError> {
        let consent = self.consents.get(form.get("code"));
        let &(owner, _) = (consent.filter(|(_, uri)| uri == form.get("redirect_uri")))
            .ok_or_else(|| error(400, "invalid_grant"))?;
        self.consents.remove(form.get("code"));
        Ok(owner)
    }

    /// Ends the token that the refresh token belongs to, and returns its owner.
    fn use_refresh_token(&mut self, form: &Form, now: Timestamp) -> Result<usize, ApiError> {
        let unknown = || error(400, "invalid_grant").described("No such refresh token");
        let old = self.refreshes.get(form.get("refresh_token")).ok_or_else(unknown)?.clone();
        let owner = self.tokens.get(&old).ok_or_else(unknown)?.owner;
        if form.get("scope").split(' ').any(|scope| scope == EXTENDED_SCOPE) {
            let sent = self.sent_code(owner, form.get("code"), now).filter(|sent| sent.can_extend);
            // The documents name no error for this. This one can be mistaken for a dead token.
            sent.ok_or_else(|| error(400, "invalid_grant"))?.can_extend = false;
        }
        self.refreshes.remove(form.get("refresh_token"));
        self.tokens.entry(old).and_modify(|old| old.expires = now);
        Ok(owner)
    }

    pub(super) fn revoke(&mut self, access_token: &str) -> Result<Value, ApiError> {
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
    ) -> Result<Value, ApiError> {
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
    ) -> Result<Value, ApiError> {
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
