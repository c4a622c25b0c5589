//! Encryption at rest, and the keyed hashes that stand in for sensitive text in keys.

use base64::Engine as _;
use chacha20poly1305::aead::{Aead, AeadInOut, Payload};
use chacha20poly1305::{KeyInit, XChaCha20Poly1305, XNonce};
use hmac::{Hmac, Mac};
use secrecy::{ExposeSecret, SecretBox};
use sha2::Sha256;

use super::contract::{StoreError, Table};
use super::keys::Digest;
use crate::runtime::random::Random;

/// 256 secret bits: an operator's master key, or the data key that it wraps.
pub(crate) struct Key(SecretBox<[u8; 32]>);

impl Key {
    pub(crate) fn random(random: &Random) -> Self {
        Self(SecretBox::new(Box::new(random.value())))
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        Some(Self(SecretBox::new(Box::new(bytes.try_into().ok()?))))
    }

    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        (hex::decode(text).ok())
            .or_else(|| base64::prelude::BASE64_STANDARD.decode(text).ok())
            .and_then(|bytes| Self::from_bytes(&bytes))
            .ok_or("must be 32 random bytes in hex or base64; `openssl rand -hex 32` makes one")
    }

    pub(crate) fn expose(&self) -> &[u8; 32] {
        self.0.expose_secret()
    }
}

/// XChaCha20-Poly1305 with random nonces, and HMAC-SHA256, under keys derived from one [`Key`].
pub(crate) struct Cipher {
    aead: XChaCha20Poly1305,
    mac: Hmac<Sha256>,
    random: Random,
}

impl Cipher {
    pub(crate) fn new(key: &Key, random: Random) -> Self {
        let derive = |purpose: &[u8]| -> [u8; 32] {
            keyed(key.expose()).chain_update(purpose).finalize().into_bytes().into()
        };
        Self {
            aead: XChaCha20Poly1305::new(&derive(b"seal").into()),
            mac: keyed(&derive(b"hash")),
            random,
        }
    }

    /// Encrypts `plain`. `place` is authenticated too, so a value that is copied to another key
    /// cannot be decrypted there.
    pub(crate) fn seal(&self, place: &[u8], plain: &[u8]) -> Option<Vec<u8>> {
        let nonce: [u8; 24] = self.random.value();
        let mut sealed = [nonce.as_slice(), plain, &[0; 16]].concat();
        let (text, tag) = sealed[nonce.len()..].split_at_mut(plain.len());
        tag.copy_from_slice(
            &self.aead.encrypt_inout_detached(&nonce.into(), place, text.into()).ok()?,
        );
        Some(sealed)
    }

    pub(crate) fn open(&self, place: &[u8], sealed: &[u8]) -> Option<Vec<u8>> {
        let (nonce, msg) = sealed.split_first_chunk::<24>()?;
        self.aead.decrypt(&XNonce::from(*nonce), Payload { msg, aad: place }).ok()
    }

    /// Decrypts the value of an entry.
    pub(super) fn open_entry(
        &self,
        table: Table,
        key: &[u8],
        sealed: &[u8],
    ) -> Result<Vec<u8>, StoreError> {
        (self.open(&table.whole_short_key(key), sealed))
            .ok_or_else(|| StoreError::Unreadable(format!("an entry of {table:?} is damaged")))
    }

    /// A keyed hash of `parts`. Each part is hashed with its length, so different lists never give
    /// the same input.
    pub(crate) fn digest(&self, parts: &[&[u8]]) -> Digest {
        let mut mac = self.mac.clone();
        for part in parts {
            mac.update(&u64::try_from(part.len()).unwrap_or(u64::MAX).to_be_bytes());
            mac.update(part);
        }
        let full = mac.finalize().into_bytes();
        std::array::from_fn(|index| full[index])
    }
}

fn keyed(key: &[u8; 32]) -> Hmac<Sha256> {
    // HMAC pads a short key with zeros to the hash's block size.
    let mut block = [0; 64];
    block[..32].copy_from_slice(key);
    Hmac::new(&block.into())
}
