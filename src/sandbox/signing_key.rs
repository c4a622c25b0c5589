//! The RSA key that the simulators sign notifications with.

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{RSA_PKCS1_SHA256, RsaKeyPair};
use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use rsa::pkcs8::EncodePrivateKey;

/// It signs with AWS-LC, which is faster than the `rsa` crate that the adapters verify with.
pub(super) struct SigningKey {
    pair: RsaKeyPair,
    pub(super) public: rsa::PublicKey,
}

impl SigningKey {
    pub(super) fn new(key: &rsa::PrivateKey) -> Result<Self, String> {
        let der = key.to_pkcs8_der().map_err(|error| error.to_string())?;
        let pair = RsaKeyPair::from_pkcs8(der.as_bytes()).map_err(|error| {
            format!("the sandbox's signing key is unusable ({error}): use an RSA key of 2048 bits")
        })?;
        Ok(Self { pair, public: key.to_public_key() })
    }

    /// An RSA PKCS#1 v1.5 signature with SHA-256, in base64. It depends on the message alone.
    pub(super) fn sign(&self, message: &str) -> String {
        let mut signature = vec![0; self.pair.public_modulus_len()];
        // It fails only if the buffer has the wrong length.
        _ = self.pair.sign(
            &RSA_PKCS1_SHA256,
            &SystemRandom::new(),
            message.as_bytes(),
            &mut signature,
        );
        BASE64_STANDARD.encode(signature)
    }
}
