//! Generators, and the check of their codes. This is a second implementation, on another library,
//! and it reads codes where the adapter writes them.

use std::collections::{BTreeSet, VecDeque};
use std::num::NonZeroU32;

use aws_lc_rs::pbkdf2;
use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Value, json};

use super::errors::{ApiError, ensure, error};
use super::owners::wallet_ids;
use crate::domain::time::{HOUR, Timestamp};
use crate::runtime::random::Random;

const ITERATIONS: NonZeroU32 = NonZeroU32::new(1024).unwrap();
const SIGNATURE_BYTES: usize = 4;
/// The provider publishes neither how many codes may be skipped nor how long one lasts.
const LOOK_AHEAD: usize = 256;
const CODE_LIFE_SECONDS: u64 = 600;
const FIRST_IDENTIFIER: usize = 1 << 31;
/// Each generator has this many identifiers, one for each wallet that its owner can have.
const SLOTS: usize = 3;
/// A wallet that is opened later has an id from here on.
const LATER_WALLETS: usize = 1_000_000;
/// The spending caps, from extension 64 on: each is a currency and the power of ten of its step.
const CAPS: &str =
    "AUD2 BYR6 CAD2 CHF2 CZK3 DKK2 EUR2 GBP2 HUF4 JPY4 ---0 ---0 NOK3 PLN2 RUB3 SEK3 USD2";

#[derive(Default)]
pub(super) struct Generators {
    all: Vec<IssuedGenerator>,
}

struct IssuedGenerator {
    owner: usize,
    /// The id of the wallet that each of its identifiers stands for.
    wallets: [Option<usize>; SLOTS],
    mac_key: String,
    issued: Timestamp,
    expires: Timestamp,
    /// The newest secret worked out so far, or the seed.
    newest: [u8; 32],
    unused: VecDeque<[u8; 32]>,
    used: BTreeSet<Vec<u8>>,
}

fn derive<const N: usize>(password: &[u8], salt: &[u8]) -> [u8; N] {
    let mut derived = [0; N];
    pbkdf2::derive(pbkdf2::PBKDF2_HMAC_SHA256, ITERATIONS, salt, password, &mut derived);
    derived
}

fn from_decimal(digits: &str) -> Option<Vec<u8>> {
    let mut bytes: Vec<u8> = Vec::new();
    for digit in digits.chars().take(200) {
        let mut carry = digit.to_digit(10)?;
        for byte in &mut bytes {
            let sum = u32::from(*byte) * 10 + carry;
            *byte = sum.to_le_bytes()[0];
            carry = sum >> 8;
        }
        bytes.extend(u8::try_from(carry).ok().filter(|&carry| carry > 0));
    }
    bytes.reverse();
    Some(bytes)
}

/// Whether the extensions let this much be paid.
fn allows(mut extensions: &[u8], cents: u64, currency: &str) -> Option<bool> {
    let mut is_allowed = true;
    while let [id, rest @ ..] = extensions {
        extensions = rest;
        if *id == 1 {
            continue;
        }
        let (count, rest) = rest.split_first()?;
        let (code, power) = CAPS.split(' ').nth(usize::from(id.checked_sub(64)? % 32))?.split_at(3);
        let step = 10_u64.pow(power.parse::<u32>().ok()? + u32::from(*id >= 96));
        is_allowed &= code == currency && cents <= u64::from(*count) * step;
        extensions = rest;
    }
    Some(is_allowed)
}

impl Generators {
    pub(super) fn enrol(
        &mut self,
        owner: usize,
        mac_key: String,
        now: Timestamp,
        random: &Random,
    ) -> Result<Value, ApiError> {
        let newest = random.value();
        let unused = VecDeque::new();
        let used = BTreeSet::new();
        let [first, second] = wallet_ids(owner);
        self.all.push(IssuedGenerator {
            owner,
            wallets: [Some(first), Some(second), None],
            mac_key,
            issued: now,
            expires: now + HOUR,
            newest,
            unused,
            used,
        });
        let mut reply = self.describe(owner, self.all.len(), now)?;
        reply["seed"] = BASE64_STANDARD.encode(newest).into();
        reply["type"] = "pbkdf2-sha256".into();
        reply["params"] = json!({
            "secret_iterations": ITERATIONS, "secret_length": 32, "sign_iterations": ITERATIONS, "sign_length": SIGNATURE_BYTES,
        });
        Ok(reply)
    }

    /// The owner closes their first wallet, and opens a new one.
    pub(super) fn replace_first_wallet(&mut self, owner: usize, id: usize) {
        if let Some(found) =
            self.all.get_mut(id.wrapping_sub(1)).filter(|found| found.owner == owner)
        {
            found.wallets = [None, found.wallets[1], Some(LATER_WALLETS + owner)];
        }
    }

    pub(super) fn describe(
        &self,
        owner: usize,
        id: usize,
        now: Timestamp,
    ) -> Result<Value, ApiError> {
        let generator = self
            .all
            .get(id.wrapping_sub(1))
            .filter(|found| found.owner == owner)
            .ok_or_else(|| error(404, "not_found"))?;
        let numbered = generator.wallets.into_iter().zip(FIRST_IDENTIFIER + SLOTS * id..);
        let identifiers = Vec::from_iter(numbered.filter_map(|(wallet, identifier)| {
            Some(json!({ "identifier": identifier, "wallet_id": wallet? }))
        }));
        let status = if now < generator.expires { "valid" } else { "invalid" };
        Ok(
            json!({ "id": id, "status": status, "expires_in": generator.expires.since(now).as_secs(), "identifiers": identifiers }),
        )
    }

    /// Checks a reservation code against a payment, marks the code as used, and returns its wallet.
    pub(super) fn redeem(
        &mut self,
        digits: &str,
        cents: u64,
        currency: &str,
        now: Timestamp,
    ) -> Result<usize, ApiError> {
        let invalid = || error(400, "invalid_code");
        let code = from_decimal(digits).ok_or_else(invalid)?;
        let (info, signature) = code.split_last_chunk::<SIGNATURE_BYTES>().ok_or_else(invalid)?;
        let (head, extensions) = info.split_at_checked(7).ok_or_else(invalid)?;
        let number =
            |bytes: &[u8]| bytes.iter().fold(0, |number, &byte| number << 8 | usize::from(byte));
        let identifier = number(&head[..4]).wrapping_sub(FIRST_IDENTIFIER);
        let place = (identifier / SLOTS).wrapping_sub(1);
        let generator =
            self.all.get_mut(place).filter(|found| now < found.expires).ok_or_else(invalid)?;
        let wallet = generator.wallets[identifier % SLOTS].ok_or_else(invalid)?;
        let age = now.since(generator.issued).as_secs().abs_diff(number(&head[4..]) as u64);
        ensure(age <= CODE_LIFE_SECONDS && !generator.used.contains(&code), 400, "invalid_code")?;

        let fits = |place: &usize| {
            if *place == generator.unused.len() {
                generator.newest = derive(generator.mac_key.as_bytes(), &generator.newest);
                generator.unused.push_back(generator.newest);
            }
            derive(&generator.unused[*place], info) == *signature
        };
        let place = (0..2 * LOOK_AHEAD).find(fits).ok_or_else(invalid)?;
        ensure(allows(extensions, cents, currency).ok_or_else(invalid)?, 400, "limits_exceeded")?;
        generator.unused.remove(place);
        generator.unused.drain(..place.saturating_sub(LOOK_AHEAD));
        generator.used.insert(code);
        generator.expires = generator.expires + HOUR;
        Ok(wallet)
    }
}
