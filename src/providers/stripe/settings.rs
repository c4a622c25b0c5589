//! An account's settings.

use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};

use super::amounts;
use crate::domain::money::Currency;
use crate::domain::time::MINUTE;
use crate::providers::report::ReportSettings;
use crate::settings::Section;

/// Nothing says how late a balance transaction may appear.
const OVERLAP_DAYS: u32 = 5;

pub(super) const EXAMPLE_ACCOUNT: &str = r#"[accounts.stripe]
provider = "stripe"
# Tests and live payments have the same address. A key that begins with sk_test_ moves no money.
base_url = "https://api.stripe.com"
api_key = "env:STRIPE_API_KEY"
# The signing secret of a webhook endpoint whose URL is public_url + /notifications/stripe.
webhook_secret = "env:STRIPE_WEBHOOK_SECRET"
currencies = ["EUR"]
# Reconciles each day with the balance transactions; see docs/reconciliation.md:
# reports = {}
"#;

pub(super) struct Settings {
    pub(super) api_key: SecretString,
    /// Any of them may sign a webhook.
    pub(super) webhook_secrets: Vec<SecretString>,
    /// A webhook that was signed longer ago than this is refused.
    pub(super) webhook_tolerance: Duration,
    pub(super) currencies: Vec<Currency>,
    /// Stripe lets this account send card numbers.
    pub(super) takes_raw_cards: bool,
    pub(super) reports: ReportSettings,
}

fn parse_api_key(key: &str) -> Result<SecretString, &'static str> {
    if key.starts_with("pk_") || key.starts_with("whsec_") {
        return Err("must be the secret key, which begins with sk_ or rk_");
    }
    let is_one_word = key.bytes().all(|byte| byte.is_ascii_graphic());
    is_one_word.then(|| key.into()).ok_or("must be one word, without spaces or hidden characters")
}

fn read_webhook_secrets(section: &mut Section<'_>) -> Option<Vec<SecretString>> {
    let what = "the signing secret of your webhook endpoint, which begins with whsec_";
    let secrets = section.require("webhook_secret", what).secrets("webhook_secret")?;
    let is_mixed_up = |secret: &SecretString| {
        ["sk_", "rk_", "pk_", "we_"].iter().any(|prefix| secret.expose_secret().starts_with(prefix))
    };
    if secrets.iter().any(is_mixed_up) {
        section.reject(
            "webhook_secret",
            format!("must be {what}, and not an API key or the endpoint's id"),
        );
    }
    Some(secrets)
}

impl Settings {
    pub(super) fn read(section: &mut Section<'_>) -> Option<Self> {
        let api_key = section
            .require("api_key", "your secret key, which begins with sk_ or rk_")
            .parsed_secret("api_key", parse_api_key);
        let webhook_secrets = read_webhook_secrets(section);
        let currencies = section
            .require("currencies", r#"the currencies to take, such as ["EUR", "USD"]"#)
            .list("currencies", amounts::parse_currency);
        let tolerance = section.duration("webhook_tolerance_minutes", MINUTE, 1..=4320);
        Some(Self {
            takes_raw_cards: section.flag("raw_cards").unwrap_or(false),
            reports: ReportSettings::read(section.table("reports").as_mut(), "UTC", OVERLAP_DAYS),
            webhook_tolerance: tolerance.unwrap_or(5 * MINUTE),
            api_key: api_key?,
            webhook_secrets: webhook_secrets?,
            currencies: currencies?,
        })
    }
}
