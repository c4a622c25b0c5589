//! An account's settings.

use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};
use url::Url;

use crate::domain::input::is_digits;
use crate::domain::money::Currency;
use crate::domain::time::HOUR;
use crate::providers::public_key::PublicKey;
use crate::settings::Section;

const FRONTEND: &str = "https://bank.paysera.com/frontend";

pub(super) const EXAMPLE_ACCOUNT: &str = r#"[accounts.wallet]
provider = "paysera"
# The test system that the provider's library names. Ask the provider whether you can use it.
base_url = "https://wallet-sandbox.paysera.com"
frontend_url = "https://sandbox.paysera.com/frontend"
# The live system:
# base_url = "https://wallet.paysera.com"
# frontend_url = "https://bank.paysera.com/frontend"
client_id = "your-client-id"
mac_key = "env:PAYSERA_MAC_KEY"
# Reconciles each day with the provider's transactions; see docs/reconciliation.md:
# reports = {}
"#;

pub(super) struct Settings {
    pub(super) client_id: String,
    pub(super) mac_key: SecretString,
    pub(super) project_id: Option<String>,
    pub(super) location_id: Option<String>,
    pub(super) frontend_url: Url,
    pub(super) currencies: Vec<Currency>,
    pub(super) freeze: Option<Duration>,
    pub(super) hold: Option<Duration>,
    /// The keys that may sign callbacks. Without any, one is fetched from the provider.
    pub(super) public_keys: Vec<PublicKey>,
    pub(super) code_field: &'static str,
    pub(super) client_per_minute: u32,
    pub(super) token_per_minute: u32,
    pub(super) per_hour: u32,
}

pub(super) fn parse_id(text: &str) -> Result<String, &'static str> {
    is_digits(text, 1..=20).then(|| text.to_owned()).ok_or("must be a number")
}

fn read_public_keys(section: &mut Section<'_>) -> Vec<PublicKey> {
    let texts = section.secrets("public_key").unwrap_or_default();
    let keys = texts.iter().map(|text| PublicKey::parse(text.expose_secret()));
    let keys: Result<_, _> = keys.collect();
    keys.map_err(|hint| section.reject("public_key", hint)).unwrap_or_default()
}

impl Settings {
    pub(super) fn read(section: &mut Section<'_>) -> Option<Self> {
        let client_id = section.require("client_id", "your client id").parsed("client_id", |id| {
            let is_plain = id.bytes().all(|b| b.is_ascii_graphic() && !b"\"\\".contains(&b));
            is_plain.then(|| id.to_owned()).ok_or("must have no spaces or quotes")
        });
        let mac_key =
            section.require("mac_key", "the key that goes with client_id").secret("mac_key");
        let currencies = section.list("currencies", |code| {
            // The API counts in hundredths.
            Some(Currency::parse(code)?)
                .filter(|c| c.exponent() <= 2)
                .ok_or("must have at most two decimals")
        });
        let code_field = section.parsed("code_field", |field| {
            ["code", "reservation_code"]
                .into_iter()
                .find(|known| *known == field)
                .ok_or("must be code or reservation_code")
        });
        let mut limit = |key, published| section.number(key, 1..=100_000_000).unwrap_or(published);
        Some(Self {
            client_per_minute: limit("client_requests_per_minute", 60),
            token_per_minute: limit("token_requests_per_minute", 60),
            per_hour: limit("requests_per_hour", 1000),
            project_id: section.parsed("project_id", parse_id),
            location_id: section.parsed("location_id", parse_id),
            freeze: section.duration("freeze_hours", HOUR, 0..=8760).filter(|time| !time.is_zero()),
            hold: section.duration("hold_hours", HOUR, 1..=720),
            public_keys: read_public_keys(section),
            frontend_url: section.url("frontend_url").or(Url::parse(FRONTEND).ok())?,
            currencies: currencies.unwrap_or_else(|| Vec::from_iter(Currency::parse("EUR"))),
            code_field: code_field.unwrap_or("code"),
            client_id: client_id?,
            mac_key: mac_key?,
        })
    }

    /// The URL of one of the provider's pages for a browser.
    pub(super) fn page(&self, language: Option<&str>, path: &[&str]) -> Url {
        let mut url = self.frontend_url.clone();
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.pop_if_empty().extend(language).extend(path);
        }
        url
    }
}
