//! The secrets that sign webhooks, as the Standard Webhooks specification has them.

use std::ops::RangeInclusive;

use base64::Engine as _;
use base64::prelude::{BASE64_STANDARD, BASE64_STANDARD_NO_PAD};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::runtime::random::Random;

const PREFIX: &str = "whsec_";
const KEY_BYTES: RangeInclusive<usize> = 24..=64;

/// It cannot be printed.
pub(crate) struct WebhookSecret(Hmac<Sha256>);

impl WebhookSecret {
    /// The text of a new secret.
    pub(crate) fn generate(random: &Random) -> String {
        format!("{PREFIX}{}", BASE64_STANDARD.encode(random.value::<[u8; 32]>()))
    }

    /// The prefix is required, because receivers would decode a password that only looks like base64.
    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        (text.strip_prefix(PREFIX))
            .and_then(|key| BASE64_STANDARD_NO_PAD.decode(key.trim_end_matches('=')).ok())
            .filter(|key| KEY_BYTES.contains(&key.len()))
            .and_then(|key| Hmac::new_from_slice(&key).ok())
            .map(Self)
            .ok_or(
                "must be whsec_ and the base64 of 24 to 64 random bytes, as `tillway webhooks \
                 secret` prints it",
            )
    }

    /// One signature for the header `webhook-signature`.
    pub(super) fn sign(&self, id: &str, unix_seconds: u64, body: &[u8]) -> String {
        let mac = self.0.clone().chain_update(format!("{id}.{unix_seconds}.")).chain_update(body);
        format!("v1,{}", BASE64_STANDARD.encode(mac.finalize().into_bytes()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECRET: &str = "whsec_AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=";

    /// The signature was made with the Python library `standardwebhooks`.
    #[test]
    fn the_signature_is_that_of_the_official_library() {
        let body = br#"{"type":"payment.succeeded","data":{"id":"pay_1"}}"#;
        for text in [SECRET, SECRET.trim_end_matches('=')] {
            let signature = WebhookSecret::parse(text).unwrap().sign("msg_1", 1_800_000_000, body);
            assert_eq!(signature, "v1,DjI7PmkrwrmVgk0gkYLXCBu7r3x6OutrCAUlPRioiv4=");
        }
    }

    #[test]
    fn only_a_prefixed_key_of_24_to_64_bytes_is_a_secret() {
        let of_length = |bytes| format!("whsec_{}", BASE64_STANDARD.encode(vec![7; bytes]));
        let is_taken = |text: &str| WebhookSecret::parse(text).is_ok();
        let taken = [23, 24, 64, 65].map(|bytes| is_taken(&of_length(bytes)));
        assert_eq!(taken, [false, true, true, false]);
        assert!(!is_taken(&SECRET[6..]) && !is_taken(&SECRET.replace('A', "!")));
    }
}
