//! Lets `tillway doctor` tell this service from whatever else may answer at its public address,
//! and learn whether it runs with the doctor's configuration.

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::settings::Digest;

/// The query parameter that holds the doctor's challenge.
pub(crate) const CHALLENGE_PARAMETER: &str = "tillway_doctor";
pub(crate) const CHALLENGE_BYTES: usize = 16;
/// A challenge by POST repeats its query in its body and in its `Authorization` header, where
/// providers put their signatures. This is the reply if it no longer does.
pub(crate) const CHANGED: &str = "the challenge was changed on its way";

/// Only a holder of the master key can give the answers, and they reveal nothing about that key.
#[derive(Clone)]
pub(crate) struct Identity(Hmac<Sha256>);

impl Identity {
    pub(crate) fn new(master_key: &[u8]) -> Result<Self, String> {
        let keyed = |key: &[u8]| Hmac::new_from_slice(key).map_err(|error| error.to_string());
        let derived: Hmac<Sha256> = keyed(master_key)?.chain_update("identity");
        keyed(&derived.finalize().into_bytes()).map(Self)
    }

    /// An identity whose answers also depend on every setting, and reveal none.
    pub(crate) fn with_configuration(&self, digest: Digest) -> Self {
        Self(self.0.clone().chain_update("configuration").chain_update(digest.as_bytes()))
    }

    /// The answer to a query that is a challenge, or `None` for any other query. `account` is
    /// empty if the challenge is about no account.
    pub(crate) fn answer(&self, account: &str, query: &str) -> Option<String> {
        let challenge = query.strip_prefix(CHALLENGE_PARAMETER)?.strip_prefix('=')?;
        let challenge = <[u8; CHALLENGE_BYTES]>::try_from(hex::decode(challenge).ok()?).ok()?;
        let proof = self.0.clone().chain_update(challenge).chain_update(account);
        Some(hex::encode(proof.finalize().into_bytes()))
    }
}
