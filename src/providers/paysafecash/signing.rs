//! Keyed hashes: for customer ids, and for the URL of the provider's unsigned capture notice.

use hmac::{Hmac, KeyInit, Mac};
use secrecy::{ExposeSecret, SecretString};
use sha2::Sha256;

use crate::domain::ids::PaymentId;

/// The query parameter that authenticates a capture notice, as `<payment token>.<signature>`.
/// URLs with this name and signature are held by the provider, so neither may change.
pub(super) const CAPTURE_NOTICE_PARAMETER: &str = "cue";

pub(super) fn capture_notice_signature(api_key: &SecretString, id: &PaymentId) -> String {
    keyed_hash(api_key, &format!("cue {}", id.token()))
}

/// HMAC-SHA256, in hex.
pub(super) fn keyed_hash(key: &SecretString, text: &str) -> String {
    Hmac::<Sha256>::new_from_slice(key.expose_secret().as_bytes())
        .map(|mac| hex::encode(mac.chain_update(text).finalize().into_bytes()))
        .unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::providers::testing::PAYMENT_TOKEN;

    #[test]
    fn the_capture_notice_signature_matches_pythons_hmac() {
        let id = PaymentId::from_token(PAYMENT_TOKEN).unwrap();
        assert_eq!(
            capture_notice_signature(&"psc_key".into(), &id),
            "08e02470333a8a6e2b67306a848991ca6536632b5a2fb21e6128021fc4e1f3c2"
        );
    }
}
