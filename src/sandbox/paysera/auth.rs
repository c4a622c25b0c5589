//! Checks a request's MAC, with another library than the adapter signs with.

use std::collections::BTreeMap;

use aws_lc_rs::{digest, hmac};
use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;

use super::account::{CLIENT_ID, CLIENT_KEY};
use super::errors::{ApiError, ensure, error};
use super::state::PayseraState;
use crate::domain::time::Timestamp;
use crate::sandbox::http::{Form, SimRequest};

const CLOCK_TOLERANCE_SECONDS: u64 = 300;

/// Who signed a request, and with which key. `owner` is `None` if the merchant signed.
pub(super) struct Signer {
    pub(super) owner: Option<usize>,
    pub(super) mac_key: String,
}

/// Parses a MAC `Authorization` header. A quoted value may hold commas, spaces and equals signs.
fn attributes(header: &str) -> BTreeMap<&str, &str> {
    let pieces: Vec<&str> = header.strip_prefix("MAC ").unwrap_or_default().split('"').collect();
    pieces.chunks_exact(2).map(|pair| (pair[0].trim_matches([',', ' ', '=']), pair[1])).collect()
}

pub(super) fn check(
    state: &mut PayseraState,
    request: &SimRequest,
    now: Timestamp,
) -> Result<Signer, ApiError> {
    let attributes = attributes(request.header("authorization"));
    let [id, time, nonce, mac, ext] = ["id", "ts", "nonce", "mac", "ext"]
        .map(|name| attributes.get(name).copied().unwrap_or_default());
    let key = if id == CLIENT_ID { Some(CLIENT_KEY) } else { state.owners.mac_key(id) };
    let mac_key = key.ok_or_else(|| error(401, "unauthorized"))?.to_owned();

    let host = request.header("host").to_lowercase();
    let (host, port) =
        host.rsplit_once(':').filter(|(_, port)| !port.ends_with(']')).unwrap_or((&host, "80"));
    let uri = request.uri.path_and_query().map_or("", |uri| uri.as_str());
    let given = BASE64_STANDARD.decode(mac).unwrap_or_default();
    let key = hmac::Key::new(hmac::HMAC_SHA256, mac_key.as_bytes());
    // The documents and one library sign the port 443, whichever port they call.
    let is_signed = [port, "443"].into_iter().any(|port| {
        let signed = [time, nonce, request.method.as_str(), uri, host, port, ext, ""].join("\n");
        hmac::verify(&key, signed.as_bytes(), &given).is_ok()
    });
    let hash = BASE64_STANDARD.encode(digest::digest(&digest::SHA256, &request.body));
    let is_whole = Form::parse(ext.as_bytes()).get("body_hash")
        == if request.body.is_empty() { "" } else { &hash };
    ensure(is_signed && is_whole, 401, "unauthorized")?;

    let time = time.parse::<u64>().unwrap_or_default();
    let seconds = now.millis() / 1000;
    if time.abs_diff(seconds) > CLOCK_TOLERANCE_SECONDS {
        let why =
            if time > seconds { "Timestamp is in future" } else { "Timestamp lifetime exceeded" };
        return Err(error(401, "invalid_timestamp").described(why));
    }
    let oldest = seconds.saturating_sub(CLOCK_TOLERANCE_SECONDS);
    while state.nonces.first().is_some_and(|(time, _)| *time < oldest) {
        state.nonces.pop_first();
    }
    ensure(state.nonces.insert((time, nonce.to_owned())), 401, "unauthorized")?;
    let owner = (id != CLIENT_ID).then(|| state.owners.use_token(id, now)).transpose()?;
    Ok(Signer { owner, mac_key })
}
