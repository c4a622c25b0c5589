//! What the gateway checks in a request: credentials, signatures and fields.

use std::collections::BTreeSet;

use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use hmac::{Hmac, KeyInit, Mac};
use sha1::Sha1;

use super::account::{CONTROL_KEY, LOGIN, sha1};
use super::state::StoredCard;
use crate::sandbox::http::{Form, SimRequest};

/// An error reply's type, code and message.
pub(super) type GatewayError = (&'static str, u32, String);

const CLOCK_TOLERANCE_SECONDS: u64 = 600;
const OAUTH_FIELDS: [&str; 5] = [
    "oauth_consumer_key",
    "oauth_nonce",
    "oauth_signature_method",
    "oauth_timestamp",
    "oauth_version",
];
const MAX_LENGTHS: &str = "client_orderid=128 amount=10 city=50 zip_code=10 country=2 phone=15 email=50 \
    ipaddress=45 first_name=50 last_name=50 state=3 ssn=32 birthday=8 cell_phone=15 site_url=128 purpose=128 \
    comment=50 redirect_url=1024 notify_url=1024 customer_browser_accept_language=8";

pub(super) fn ensure(holds: bool, code: u32, text: &str) -> Result<(), GatewayError> {
    let kind = if code < 100 && code != 6 { "validation-error" } else { "error" };
    if holds { Ok(()) } else { Err((kind, code, text.to_owned())) }
}

pub(super) fn control(form: &Form, signed: &str) -> Result<(), GatewayError> {
    ensure(
        form.get("control") == sha1(&format!("{signed}{CONTROL_KEY}")),
        2,
        "Invalid control code",
    )
}

pub(super) fn login(form: &Form) -> Result<(), GatewayError> {
    ensure(form.get("login") == LOGIN, 7, "Merchant not found")
}

/// Checks that the `required` fields are present and that no field is too long. `limits` adds the
/// call's own `name=length` pairs to the common ones.
pub(super) fn fields(form: &Form, required: &str, limits: &str) -> Result<(), GatewayError> {
    let state = ["US", "CA", "AU"].contains(&form.get("country")).then_some("state");
    for name in required.split_whitespace().chain(state) {
        ensure(!form.get(name).is_empty(), 1, &format!("{name} is required"))?;
    }
    let limits = MAX_LENGTHS.split_whitespace().chain(limits.split_whitespace());
    for (name, most) in limits.filter_map(|limit| limit.split_once('=')) {
        let fits = most.parse().is_ok_and(|most: usize| form.get(name).chars().count() <= most);
        ensure(fits, 1, &format!("{name} is too long"))?;
    }
    let has_pair =
        ["redirect_success_url", "redirect_fail_url"].map(|name| !form.get(name).is_empty());
    let is_clear =
        has_pair == [false; 2] || (has_pair == [true; 2] && form.get("redirect_url").is_empty());
    ensure(is_clear, 1, "Use either redirect_url or both of the others")
}

pub(super) fn card(form: &Form) -> Result<StoredCard, GatewayError> {
    let number = form.get("credit_card_number").replace(' ', "");
    let digits: Option<Vec<u32>> = number.chars().rev().map(|digit| digit.to_digit(10)).collect();
    let doubled = [0, 2, 4, 6, 8, 1, 3, 5, 7, 9];
    let pair_sum = |pair: &[u32]| pair[0] + pair.get(1).map_or(0, |&digit| doubled[digit as usize]);
    let is_valid = digits.is_some_and(|digits| {
        (13..=19).contains(&digits.len()) && digits.chunks(2).map(pair_sum).sum::<u32>() % 10 == 0
    });
    // The error quotes the card number, as a careless gateway might. The service must not pass it
    // on.
    ensure(is_valid, 8, &format!("Validate card number {number} failed"))?;
    ensure(!form.get("card_printed_name").is_empty(), 10, "The printed name is missing")?;
    ensure((3..=4).contains(&form.get("cvv2").len()), 9, "Invalid CVV")?;
    let month = form.get("expire_month");
    let year = form.get("expire_year");
    ensure((1..=2).contains(&month.len()) && matches!(year.len(), 2 | 4), 1, "Invalid expiry")?;
    Ok(StoredCard {
        holder: form.get("card_printed_name").to_owned(),
        bin: number.chars().take(6).collect(),
        last_four: number[number.len() - 4..].to_owned(),
        month: month.into(),
        year: if year.len() == 2 { format!("20{year}") } else { year.into() },
    })
}

fn escape(text: &str) -> String {
    let escaped = |byte: u8| match byte {
        b'-' | b'.' | b'_' | b'~' => char::from(byte).to_string(),
        _ if byte.is_ascii_alphanumeric() => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    text.bytes().map(escaped).collect()
}

/// The parameters that a GET signs: its query, and OAuth's own from the header.
fn parameters_of_get(request: &SimRequest) -> Form {
    let header = request.header("authorization").replace('"', "").replace(',', "&");
    let own = Form::parse(header.as_bytes())
        .0
        .into_iter()
        .map(|(name, value)| (name.trim().to_owned(), value));
    let own = own.filter(|(name, _)| OAUTH_FIELDS.contains(&name.as_str()));
    Form(request.query().0.into_iter().chain(own).collect())
}

/// Whether a Pay365 request, or one for a report, is signed for the host that it was sent to, in time and only once.
pub(super) fn oauth(
    request: &SimRequest,
    now_seconds: u64,
    nonces: &mut BTreeSet<(u64, String)>,
) -> bool {
    let header = request.header("authorization");
    let method = request.method.as_str();
    let form = if method == "GET" { parameters_of_get(request) } else { request.form() };
    let mut pairs: Vec<_> =
        form.0.iter().map(|(name, value)| (escape(name), escape(value))).collect();
    pairs.sort();
    let joined =
        Vec::from_iter(pairs.iter().map(|(name, value)| format!("{name}={value}"))).join("&");
    let url = format!("http://{}{}", request.header("host"), request.uri.path());
    let Ok(mac) = Hmac::<Sha1>::new_from_slice(format!("{CONTROL_KEY}&").as_bytes()) else {
        return false;
    };
    let mac = mac.chain_update(format!("{method}&{}&{}", escape(&url), escape(&joined))).finalize();
    let has = |name: &str, value: &str| header.contains(&format!("{name}=\"{}\"", escape(value)));

    let time: u64 = form.get("oauth_timestamp").parse().unwrap_or_default();
    *nonces =
        nonces.split_off(&(now_seconds.saturating_sub(CLOCK_TOLERANCE_SECONDS), String::new()));
    header.starts_with("OAuth ")
        && has("oauth_signature", &BASE64_STANDARD.encode(mac.into_bytes()))
        && OAUTH_FIELDS.iter().all(|name| has(name, form.get(name)))
        && (form.get("oauth_consumer_key"), form.get("oauth_signature_method"))
            == (LOGIN, "HMAC-SHA1")
        && time.abs_diff(now_seconds) <= CLOCK_TOLERANCE_SECONDS
        && nonces.insert((time, form.get("oauth_nonce").to_owned()))
}
