//! RSA public keys as providers hand them out, and signatures made with them.

use base64::Engine as _;
use base64::prelude::BASE64_STANDARD_NO_PAD;
use rsa::pkcs1::DecodeRsaPublicKey;
use rsa::pkcs8::DecodePublicKey;
use rsa::traits::PublicKeyParts;
use sha2::Sha256;

#[derive(Clone, PartialEq)]
pub(crate) struct PublicKey(rsa::PublicKey);

impl PublicKey {
    /// Reads PKCS#1 or SPKI, as PEM or as bare base64, however its lines are broken or indented.
    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        if text.contains("PRIVATE KEY") {
            return Err("is a private key: use the provider's public key");
        }
        // PEM is "-----BEGIN X-----body-----END X-----", so its body is the third piece.
        let body = text.split("-----").nth(2).unwrap_or(text);
        // An environment variable often carries its line ends as a backslash and an n.
        let key = decode(&body.replace("\\n", "").replace("\\r", ""))
            .and_then(|der| {
                (rsa::PublicKey::from_public_key_der(&der).ok())
                    .or_else(|| rsa::PublicKey::from_pkcs1_der(&der).ok())
            })
            .ok_or("must be an RSA public key: PKCS#1 or SPKI, as PEM or bare base64")?;
        if key.size() < 256 {
            return Err("must have at least 2048 bits");
        }
        Ok(Self(key))
    }

    /// Checks an RSA PKCS#1 v1.5 signature with SHA-256. `signature` is in base64.
    pub(crate) fn verifies(&self, message: &[u8], signature: &str) -> bool {
        decode(signature)
            .is_some_and(|bytes| self.0.pkcs1v15_verify::<Sha256>(message, &bytes).is_ok())
    }
}

fn decode(base64: &str) -> Option<Vec<u8>> {
    let compact: String = base64.split_whitespace().collect();
    BASE64_STANDARD_NO_PAD.decode(compact.trim_end_matches('=')).ok()
}
