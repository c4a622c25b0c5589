//! A generator's stored secrets, and the step from one code to the next.

use std::collections::BTreeMap;

use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use serde::{Deserialize, Serialize};

use super::code::{self, CapError, MAX_LIFETIME, Params};
use super::wallet_replies::GeneratorReply;
use super::wire;
use crate::domain::money::Money;
use crate::domain::stored::NewerFields;
use crate::domain::time::Timestamp;
use crate::domain::violation::Violations;
use crate::domain::wallet::{CodeOrder, ReservationCode, Token};
use crate::providers::wallet::CodeError;

/// All that a generator's next code is made from. The serde names are the stored format.
#[derive(Serialize, Deserialize)]
pub(super) struct Chain {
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
    pub(super) const FOREIGN: CodeError =
        CodeError::Spent("the generator was made through another provider");

    /// Returns `None` unless we can make codes for this new generator.
    pub(super) fn new(reply: &GeneratorReply, token: &Token, enrolled: Timestamp) -> Option<Self> {
        let seed = reply.seed.as_str();
        let is_seed =
            BASE64_STANDARD.decode(seed).is_ok_and(|seed| (1..=1024).contains(&seed.len()));
        let identifiers = BTreeMap::from_iter(reply.wallets());
        (is_seed && !identifiers.is_empty()).then_some(Self {
            mac_key: token.mac_key.clone(),
            salt: seed.to_owned(),
            params: reply.params()?,
            identifiers,
            enrolled,
            newer: NewerFields::new(),
        })
    }

    pub(super) fn with_wallets(self, wallets: &[(i64, u32)]) -> Self {
        Self { identifiers: wallets.iter().copied().collect(), ..self }
    }

    pub(super) fn next_code(
        &mut self,
        order: &CodeOrder,
        now: Timestamp,
    ) -> Result<ReservationCode, CodeError> {
        let salt = BASE64_STANDARD.decode(&self.salt).map_err(|_| Self::FOREIGN)?;
        let identifier =
            *order.wallet_id.and_then(|id| self.identifiers.get(&id)).ok_or(Self::FOREIGN)?;
        let lifetime = (u32::try_from(now.since(self.enrolled).as_secs())
            .ok()
            .filter(|&age| age <= MAX_LIFETIME))
        .ok_or(CodeError::Spent("the generator is over 194 days old, more than a code can tell"))?;
        let cap = order.max_amount.map(cap).transpose().map_err(CodeError::Request)?;
        let extensions = Vec::from_iter(
            cap.into_iter().flatten().chain(order.allow_allowances.then_some(code::ALLOWANCES)),
        );

        let secret = self.params.next_secret(&self.mac_key, &salt);
        let [code, qr, barcode] =
            code::forms(&self.params.sign(&secret, identifier, lifetime, &extensions));
        self.salt = BASE64_STANDARD.encode(secret);
        Ok(ReservationCode { code, qr, barcode })
    }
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
