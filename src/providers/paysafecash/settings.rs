//! An account's settings.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use secrecy::{ExposeSecret, SecretString};
use url::Url;

use super::wire;
use crate::domain::input::is_digits;
use crate::domain::money::Currency;
use crate::domain::payment::CaptureMode;
use crate::providers::public_key::PublicKey;
use crate::settings::Section;

pub(super) const EXAMPLE_ACCOUNT: &str = r#"[accounts.cash]
provider = "paysafecash"
base_url = "https://apitest.paysafecard.com/v1"    # live: https://api.paysafecard.com/v1
link_url = "https://test.paysafecash.com/pay/"     # live: https://paysafecash.com/pay/
api_key = "env:PAYSAFECASH_API_KEY"
merchant_ids = { EUR = "1000000001", GBP = "1000000002" }
notification_keys = { 2 = "file:webhook_signer.rsa" }
# Reconciles each day with the settlement report; see docs/reconciliation.md:
# reports = { api_key = "env:PAYSAFECASH_REPORT_KEY" }
"#;

/// How long the provider lets a payment that was made by API stay open.
pub(super) const LIFETIME_MINUTES: RangeInclusive<u32> = 5..=20_160;

pub(super) struct Settings {
    /// Merchant ids with automatic capture come before those with manual capture.
    pub(super) merchants: Vec<Merchant>,
    /// The provider's public keys, by `keyId`. An id has several while its key is being replaced.
    pub(super) notification_keys: BTreeMap<String, Vec<PublicKey>>,
    pub(super) link_url: Option<Url>,
    pub(super) trust_links: bool,
    pub(super) submerchant_id: Option<String>,
    pub(super) shop_id: Option<String>,
    pub(super) default_expiry_minutes: u32,
    pub(super) customer_id_key: Option<SecretString>,
}

/// A merchant id. The provider fixes its currency and who captures.
#[derive(Clone)]
pub(super) struct Merchant {
    pub(super) mid: String,
    pub(super) currency: Currency,
    /// Calls use the first key. The others only check capture notices whose URLs they signed.
    pub(super) api_keys: Vec<SecretString>,
    pub(super) manual_capture: bool,
    /// It is no longer configured, so it is not certain that the keys are its own.
    pub(super) is_removed: bool,
}

impl Merchant {
    pub(super) fn api_key(&self) -> Option<&SecretString> {
        self.api_keys.first()
    }
}

impl Settings {
    pub(super) fn read(section: &mut Section<'_>) -> Option<Self> {
        let has_manual = section.has("manual_capture");
        let mut merchants = read_merchants(section, false, !has_manual);
        if let Some(mut manual) = section.table("manual_capture") {
            manual.require("api_key", "the API key of the merchant ids that you capture for");
            merchants.extend(read_merchants(&mut manual, true, true));
        }
        if !section.has("link_url") && (section.has("merchant_ids") || !has_manual) {
            section.require("api_key", "your API key, or set link_url to take links only");
        }
        let repeated = |(index, merchant): (usize, &Merchant)| {
            merchants[..index].iter().any(|earlier| earlier.mid == merchant.mid)
        };
        if merchants.iter().enumerate().any(repeated) {
            section.reject(
                "merchant_ids",
                "repeats an id, but each has one currency and capture mode",
            );
        }
        Some(Self {
            merchants,
            notification_keys: read_keys(section),
            link_url: section.url("link_url"),
            trust_links: section.flag("trust_links").unwrap_or(false),
            submerchant_id: section.parsed("submerchant_id", parse_submerchant_id),
            shop_id: section.parsed("shop_id", parse_shop_id),
            default_expiry_minutes: (section.number("default_expiry_minutes", LIFETIME_MINUTES))
                .unwrap_or(72 * 60),
            customer_id_key: section.secret("customer_id_key"),
        })
    }

    pub(super) fn merchant(&self, mid: &str) -> Option<&Merchant> {
        self.merchants.iter().find(|merchant| merchant.mid == mid)
    }

    /// The merchant id of an existing payment. If it has been removed, it gets the keys of the table
    /// that it most likely stood in, because all ids of a table share their keys.
    pub(super) fn merchant_of(&self, mid: &str, mode: CaptureMode) -> Option<Merchant> {
        self.merchant(mid).cloned().or_else(|| {
            let table = self
                .merchants
                .iter()
                .find(|it| it.manual_capture || mode == CaptureMode::Automatic)?;
            Some(Merchant { mid: mid.to_owned(), is_removed: true, ..table.clone() })
        })
    }

    pub(super) fn merchant_for(
        &self,
        currency: Currency,
        mode: CaptureMode,
        by_api: bool,
    ) -> Option<&Merchant> {
        self.merchants.iter().find(|merchant| {
            merchant.currency == currency
                && (merchant.manual_capture || mode == CaptureMode::Automatic)
                && (merchant.api_key().is_some() || !by_api)
        })
    }
}

pub(super) fn is_merchant_id(text: &str) -> bool {
    is_digits(text, 10..=10)
}

pub(super) fn parse_submerchant_id(text: &str) -> Result<String, &'static str> {
    let valid = (1..=8).contains(&text.len()) && text.bytes().all(|b| b.is_ascii_alphanumeric());
    valid.then(|| text.to_owned()).ok_or("must have 1 to 8 letters or digits")
}

pub(super) fn parse_shop_id(text: &str) -> Result<String, &'static str> {
    let valid = (1..=60).contains(&text.len()) && wire::is_plain(text);
    valid.then(|| text.to_owned()).ok_or("must have 1 to 60 letters, digits, dashes or underscores")
}

fn read_merchants(
    section: &mut Section<'_>,
    manual_capture: bool,
    required: bool,
) -> Vec<Merchant> {
    const EXAMPLE: &str = "a merchant id for each currency, such as { EUR = \"1000000001\" }";
    let api_keys = section.secrets("api_key").unwrap_or_default();
    if required {
        section.require("merchant_ids", EXAMPLE);
    }
    let ids = section.by_currency("merchant_ids", |ids, code| {
        // The API takes amounts with exactly two decimals.
        if Currency::parse(code).is_ok_and(|currency| currency.exponent() != 2) {
            ids.reject(code, "must be a currency with two decimals, such as EUR");
        }
        ids.parsed(code, |mid| {
            is_merchant_id(mid).then(|| mid.to_owned()).ok_or("must be a merchant id of 10 digits")
        })
    });
    let merchant = |(currency, mid)| Merchant {
        mid,
        currency,
        api_keys: api_keys.clone(),
        manual_capture,
        is_removed: false,
    };
    ids.into_iter().map(merchant).collect()
}

fn read_keys(section: &mut Section<'_>) -> BTreeMap<String, Vec<PublicKey>> {
    const EXAMPLE: &str =
        "the provider's public key by its keyId, such as { 2 = \"file:signer.rsa\" }";
    let Some(mut keys) = section.require("notification_keys", EXAMPLE).table("notification_keys")
    else {
        return BTreeMap::new();
    };
    let ids = keys.keys();
    if ids.is_empty() {
        section.reject("notification_keys", format!("is empty: set it to {EXAMPLE}"));
    }
    let read = |id: String| {
        let texts = keys.secrets(&id)?;
        let parsed = texts.iter().map(|text| PublicKey::parse(text.expose_secret()));
        let parsed = parsed.collect::<Result<_, _>>().map_err(|hint| keys.reject(&id, hint));
        Some((id, parsed.ok()?))
    };
    ids.into_iter().filter_map(read).collect()
}
