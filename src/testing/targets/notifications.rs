//! Providers' notifications. An input's parts are the query, the headers and the body.

use std::sync::LazyLock;

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{RSA_PKCS1_SHA256, RsaKeyPair};
use aws_lc_rs::{digest, hmac};
use base64::prelude::{BASE64_STANDARD, Engine};
use rsa::pkcs8::EncodePrivateKey;

use super::accounts::{
    PAYNETEASY, PAYSAFECASH, PAYSERA, SIGNING_KEY, STRIPE, configuration, offline_adapter, start,
};
use super::input::{headers, join, split, text, without_waiting};
use super::scripts::recordings;
use crate::providers::contract::{EvidenceSink, Notification, Rejection, VerifiedNotification};

/// The notifications that the simulator has signed. Paysera's event is also there without its form.
pub(super) fn seeds(provider: &str) -> Vec<Vec<u8>> {
    let mut seeds = genuine(provider);
    let is_accepted = |seed: &Vec<u8>| read(provider, &notification(seed)).is_ok();
    assert!(!seeds.is_empty() && seeds.iter().all(is_accepted));
    if provider == PAYSERA {
        let events = seeds.iter().map(|seed| field(&notification(seed).body, "event"));
        seeds.extend(Vec::from_iter(events.map(|event| join(["", "", &event]))));
    }
    seeds
}

fn genuine(provider: &str) -> Vec<Vec<u8>> {
    let input = |sent: &serde_json::Value| {
        let query = sent["url"].as_str().unwrap().split_once('?').unwrap_or_default().1;
        let line = |(name, value): (&String, &serde_json::Value)| {
            format!("{name}: {}\n", value.as_str().unwrap())
        };
        let headers = String::from_iter(sent["headers"].as_object().unwrap().iter().map(line));
        join([query, &headers, sent["body"].as_str().unwrap()])
    };
    recordings(provider).flat_map(|recording| &recording.notifications).map(input).collect()
}

fn notification(input: &[u8]) -> Notification {
    let (query, rest) = split(input);
    let (lines, body) = split(rest);
    let headers = headers(lines);
    let headers = headers.iter().map(|(name, it)| (name.to_string(), text(it.as_bytes()).into()));
    Notification { query: text(query).into(), headers: headers.collect(), body: body.to_vec() }
}

fn field(form: &[u8], name: &str) -> String {
    let found = form_urlencoded::parse(form).find(|(key, _)| key == name);
    found.unwrap_or_default().1.into_owned()
}

fn read(provider: &str, request: &Notification) -> Result<VerifiedNotification, Rejection> {
    without_waiting(offline_adapter(provider).read_notification(request, start())).unwrap()
}

/// An input is accepted only if it says what a genuine notification says. It is then signed, so that
/// the readers behind the signature get it too.
pub(super) fn check(provider: &str, input: &[u8]) {
    let request = notification(input);
    if let Ok(verified) = read(provider, &request) {
        let signed = signed_part(provider, &request, &verified);
        let is_same = |seed: &Vec<u8>| {
            let seed = notification(seed);
            signed_part(provider, &seed, &read(provider, &seed).unwrap()) == signed
        };
        assert!(genuine(provider).iter().any(is_same), "a forged notification was accepted");
        apply(provider, &verified);
    } else if let Ok(verified) = read(provider, &signed(provider, request)) {
        apply(provider, &verified);
    }
}

fn signed_part(provider: &str, request: &Notification, read: &VerifiedNotification) -> Vec<u8> {
    match provider {
        PAYSERA => field(&request.body, "event").into_bytes(),
        STRIPE => request.body.clone(),
        PAYSAFECASH if request.headers.contains_key("authorization") => request.body.clone(),
        // These signatures cover only a few of the query's values.
        _ => format!("{} {:?}", read.provider_id, read.payment).into_bytes(),
    }
}

fn apply(provider: &str, verified: &VerifiedNotification) {
    for kept in [&verified.identity, &verified.event_type, &verified.provider_id] {
        assert!(kept.len() <= 1024, "{kept}");
    }
    for payment in recordings(provider).flat_map(|recording| &recording.payments) {
        if let Some(said) = (verified.read)(&payment.view()) {
            payment.clone().report(said.evidence);
        }
    }
}

fn signed(provider: &str, mut request: Notification) -> Notification {
    let secret = |key: &str| {
        let configuration = configuration(provider);
        configuration.split_once(key).unwrap().1.split('"').nth(1).unwrap().to_owned()
    };
    match provider {
        PAYSAFECASH => {
            let signature = rsa_signature(&request.body);
            let header = format!(r#"keyId="2",algorithm="rsa-sha256",signature="{signature}""#);
            request.headers.insert("authorization".to_owned(), header);
        }
        PAYSERA => {
            let event = text(&request.body);
            let mut form = form_urlencoded::Serializer::new(String::new());
            form.append_pair("event", &event).append_pair("sign", &rsa_signature(event.as_bytes()));
            request.body = form.finish().into_bytes();
        }
        PAYNETEASY => {
            let names = ["status", "orderid", "client_orderid"];
            let values = names.map(|name| field(request.query.as_bytes(), name)).concat();
            let signed = values + &secret("control_key");
            let control = digest::digest(&digest::SHA1_FOR_LEGACY_USE_ONLY, signed.as_bytes());
            request.query = format!("control={}&{}", hex::encode(control), request.query);
        }
        _ => {
            let seconds = start().millis() / 1000;
            let key = hmac::Key::new(hmac::HMAC_SHA256, secret("webhook_secret").as_bytes());
            let tag = hmac::sign(&key, &[format!("{seconds}.").as_bytes(), &request.body].concat());
            let header = format!("t={seconds},v1={}", hex::encode(tag));
            request.headers.insert("stripe-signature".to_owned(), header);
        }
    }
    request
}

fn rsa_signature(message: &[u8]) -> String {
    static KEY: LazyLock<RsaKeyPair> = LazyLock::new(|| {
        RsaKeyPair::from_pkcs8(SIGNING_KEY.to_pkcs8_der().unwrap().as_bytes()).unwrap()
    });
    let mut signature = vec![0; KEY.public_modulus_len()];
    KEY.sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), message, &mut signature).unwrap();
    BASE64_STANDARD.encode(signature)
}
