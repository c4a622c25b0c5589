//! The MAC that authenticates a request.

use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use hmac::{Hmac, KeyInit, Mac as _};
use sha2::{Digest, Sha256};
use url::{Position, Url};

pub(super) struct Mac<'a> {
    pub(super) id: &'a str,
    pub(super) key: &'a str,
    pub(super) seconds: u64,
    pub(super) nonce: &'a str,
}

impl Mac<'_> {
    /// The Authorization header. `extra` follows the body's hash in `ext`.
    pub(super) fn header(
        &self,
        method: &str,
        url: &Url,
        body: &[u8],
        extra: &[(&str, &str)],
    ) -> String {
        let Self { id, key, seconds, nonce } = self;
        let mut ext = form_urlencoded::Serializer::new(String::new());
        if !body.is_empty() {
            ext.append_pair("body_hash", &BASE64_STANDARD.encode(Sha256::digest(body)));
        }
        let ext = ext.extend_pairs(extra).finish();
        let (uri, host) =
            (&url[Position::BeforePath..Position::AfterQuery], url.host_str().unwrap_or_default());
        let port = url.port_or_known_default().unwrap_or(443);
        let signed = format!("{seconds}\n{nonce}\n{method}\n{uri}\n{host}\n{port}\n{ext}\n");
        let mac = Hmac::<Sha256>::new_from_slice(key.as_bytes())
            .map(|mac| BASE64_STANDARD.encode(mac.chain_update(signed).finalize().into_bytes()))
            .unwrap_or_default();
        let ext = if ext.is_empty() { ext } else { format!(", ext=\"{ext}\"") };
        format!("MAC id=\"{id}\", ts=\"{seconds}\", nonce=\"{nonce}\", mac=\"{mac}\"{ext}")
    }
}
