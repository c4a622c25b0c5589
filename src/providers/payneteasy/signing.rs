//! The two ways to sign: a SHA-1 control value, and OAuth 1.0 for Pay365.

use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use hmac::{Hmac, KeyInit, Mac};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use sha1::{Digest, Sha1};

/// RFC 3986 leaves only these four marks as they are.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

pub(super) type Pairs = Vec<(&'static str, String)>;

/// Over the values and then the key, with nothing between them.
pub(super) fn control(values: &[&str], key: &str) -> String {
    let hash = values.iter().fold(Sha1::new(), Sha1::chain_update);
    hex::encode(hash.chain_update(key).finalize())
}

fn escape(text: &str) -> String {
    utf8_percent_encode(text, RESERVED).to_string()
}

/// A form body, sorted, which is also OAuth's normal form of it.
pub(super) fn encode(pairs: &Pairs) -> String {
    let mut pairs: Vec<_> =
        pairs.iter().map(|(name, value)| (escape(name), escape(value))).collect();
    pairs.sort();
    Vec::from_iter(pairs.iter().map(|(name, value)| format!("{name}={value}"))).join("&")
}

pub(super) struct OAuth<'a> {
    pub(super) login: &'a str,
    pub(super) secret: &'a str,
    pub(super) nonce: &'a str,
    pub(super) seconds: u64,
}

impl OAuth<'_> {
    /// The Authorization header for a POST. The gateway wants OAuth's own parameters in the body
    /// as well, so they are added to `pairs`; they are signed once.
    pub(super) fn authorize(&self, url: &str, pairs: &mut Pairs) -> String {
        let own = [
            ("oauth_version", "1.0".to_owned()),
            ("oauth_signature_method", "HMAC-SHA1".to_owned()),
            ("oauth_consumer_key", self.login.to_owned()),
            ("oauth_timestamp", self.seconds.to_string()),
            ("oauth_nonce", self.nonce.to_owned()),
        ];
        pairs.extend(own.clone());
        let base = format!("POST&{}&{}", escape(url), escape(&encode(pairs)));
        let signature =
            Hmac::<Sha1>::new_from_slice(format!("{}&", escape(self.secret)).as_bytes())
                .map(|mac| BASE64_STANDARD.encode(mac.chain_update(base).finalize().into_bytes()))
                .unwrap_or_default();
        let fields = own.into_iter().chain([("oauth_signature", signature)]);
        fields.fold("OAuth realm=\"\"".to_owned(), |header, (name, value)| {
            format!("{header},{name}=\"{}\"", escape(&value))
        })
    }
}
