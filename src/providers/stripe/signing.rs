//! The signature of a webhook.

use hmac::{Hmac, KeyInit, Mac};
use secrecy::{ExposeSecret, SecretString};
use sha2::Sha256;

use crate::domain::time::Timestamp;

/// While a secret is being replaced, a header has two signatures. No more than this many are tried.
const MAX_SIGNATURES: usize = 8;

/// When the body was signed, if one of the signatures in its `Stripe-Signature` header was made with
/// one of the secrets.
pub(super) fn verify(secrets: &[SecretString], header: &str, body: &[u8]) -> Option<Timestamp> {
    let values = |name: &'static str| {
        let items = header.split(',').filter_map(|item| item.trim().split_once('='));
        items.filter(move |(key, _)| *key == name).map(|(_, value)| value)
    };
    let seconds = values("t").next()?;
    let time = Timestamp::from_millis(seconds.parse::<u64>().ok()?.checked_mul(1000)?);
    let signatures = values("v1").take(MAX_SIGNATURES).filter_map(|text| hex::decode(text).ok());
    let signatures = Vec::from_iter(signatures);
    let has_signed = |secret: &SecretString| {
        Hmac::<Sha256>::new_from_slice(secret.expose_secret().as_bytes()).is_ok_and(|mac| {
            let mac = mac.chain_update(seconds).chain_update(".").chain_update(body);
            signatures.iter().any(|signature| mac.clone().verify_slice(signature).is_ok())
        })
    };
    secrets.iter().any(has_signed).then_some(time)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The official SDK made this signature with the secret `whsec_example`.
    const BODY: &str = r#"{"id":"evt_1","object":"event","type":"payment_intent.succeeded"}"#;
    const SIGNATURE: &str = "e3aaa6069cadbde4c94440a02522cf47100cbcbff65554485219511ce38ca43c";

    fn signed_at(secret: &str, header: &str, body: &str) -> Option<u64> {
        let secrets = ["whsec_old".into(), secret.into()];
        verify(&secrets, header, body.as_bytes()).map(Timestamp::millis)
    }

    #[test]
    fn any_one_signature_with_any_one_secret_will_do() {
        let other = "0".repeat(64);
        for header in [
            format!("t=1800000000,v1={SIGNATURE}"),
            format!("t=1800000000, v1={other}, v1=zz, v1={SIGNATURE}, v0={other}"),
        ] {
            assert_eq!(signed_at("whsec_example", &header, BODY), Some(1_800_000_000_000));
        }
    }

    #[test]
    fn the_signature_covers_the_time_the_body_and_the_whole_secret() {
        let header = format!("t=1800000000,v1={SIGNATURE}");
        assert_eq!(signed_at("example", &header, BODY), None);
        assert_eq!(signed_at("whsec_example", &header, &format!("{BODY} ")), None);
        for header in [
            format!("t=1800000001,v1={SIGNATURE}"),
            format!("t=1800000000,v0={SIGNATURE}"),
            format!("t=1800000000,v1={}", &SIGNATURE[..62]),
            format!("v1={SIGNATURE}"),
            "t=1800000000,v1=".to_owned(),
        ] {
            assert_eq!(signed_at("whsec_example", &header, BODY), None, "{header}");
        }
    }
}
