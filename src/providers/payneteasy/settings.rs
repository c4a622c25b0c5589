//! An account's settings.

use std::collections::BTreeMap;
use std::time::Duration;

use secrecy::SecretString;
use serde::{Deserialize, Serialize};

use crate::domain::input::is_digits;
use crate::domain::method::MethodKind;
use crate::domain::money::Currency;
use crate::domain::order::Order;
use crate::domain::time::MINUTE;
use crate::settings::Section;

type Endpoints = BTreeMap<Currency, Endpoint>;

pub(super) const EXAMPLE_ACCOUNT: &str = r#"[accounts.cards]
provider = "payneteasy"
base_url = "https://sandbox.payneteasy.com/paynet"
# Live: base_url = "https://gate.payneteasy.com/paynet"
login = "my_shop"
control_key = "env:PAYNETEASY_CONTROL_KEY"
endpoints = { EUR = 1234, USD = 1235 }
# To reconcile each day, add the table reports as docs/reconciliation.md shows.
"#;

pub(super) struct Settings {
    pub(super) login: String,
    /// It signs requests.
    pub(super) control_key: SecretString,
    /// The further keys that a callback may be signed with, while the key is being replaced.
    pub(super) other_control_keys: Vec<SecretString>,
    /// The endpoints for card payments.
    pub(super) endpoints: Endpoints,
    pub(super) sms: Option<Sms>,
    pub(super) not_found_grace: Duration,
}

pub(super) struct Sms {
    /// The sale's path below the base URL. `{endpoint}` is replaced with [`Endpoint::path`].
    pub(super) path: String,
    pub(super) endpoints: Endpoints,
    /// The OAuth secret. Without one, the control key is used.
    pub(super) consumer_secret: Option<SecretString>,
    pub(super) refunds: bool,
}

/// Where the orders of one currency go. It is part of the adapter's stored state.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Endpoint {
    pub(super) id: String,
    pub(super) is_group: bool,
    /// How many decimals the gateway counts when it signs an amount.
    pub(super) digits: u32,
}

impl Endpoint {
    pub(super) fn path(&self) -> String {
        if self.is_group { format!("group/{}", self.id) } else { self.id.clone() }
    }
}

impl Settings {
    pub(super) fn read(section: &mut Section<'_>) -> Option<Self> {
        let login = section.require("login", "your merchant login").parsed("login", |login| {
            (login.len() <= 20).then(|| login.to_owned()).ok_or("must have at most 20 characters")
        });
        let keys =
            section.require("control_key", "your merchant control key").secrets("control_key");
        let digits = read_digits(section);
        let endpoints = read_endpoints(section, &digits);
        let sms = section.table("sms").map(|mut sms| read_sms(&mut sms, &digits, &endpoints));
        if endpoints.is_empty() && sms.is_none() && !section.has("endpoint_group") {
            section.require("endpoints", EXAMPLE);
        }
        let grace = section.duration("not_found_grace_minutes", MINUTE, 1..=1440);
        let mut keys = keys?.into_iter();
        Some(Self {
            login: login?,
            control_key: keys.next()?,
            other_control_keys: keys.collect(),
            endpoints,
            sms,
            not_found_grace: grace.unwrap_or(15 * MINUTE),
        })
    }

    pub(super) fn control_keys(&self) -> impl Iterator<Item = &SecretString> {
        [&self.control_key].into_iter().chain(&self.other_control_keys)
    }

    pub(super) fn endpoint(&self, method: MethodKind, currency: Currency) -> Option<&Endpoint> {
        match (method, &self.sms) {
            (MethodKind::MobileSms, Some(sms)) => sms.endpoints.get(&currency),
            _ => self.endpoints.get(&currency),
        }
    }

    /// The endpoint for an order. The order must match one of the account's offers.
    pub(super) fn endpoint_for(&self, order: &Order) -> Endpoint {
        self.endpoint(order.method.kind(), order.amount.currency()).cloned().unwrap_or_default()
    }
}

const EXAMPLE: &str = "an endpoint id for each currency, such as { EUR = 1234 }";

fn read_sms(sms: &mut Section<'_>, digits: &BTreeMap<Currency, u32>, cards: &Endpoints) -> Sms {
    sms.require("path", "the Pay365 sale's path below base_url, with {endpoint} for the id");
    let path = sms.parsed("path", |path| {
        let is_path = !path.contains([':', '?', '#', ' ']) && !path.contains("..");
        is_path.then(|| path.trim_matches('/').to_owned()).ok_or("must be a path below base_url")
    });
    let own = read_endpoints(sms, digits);
    if cards.is_empty() && !sms.has("endpoint_group") {
        sms.require("endpoints", EXAMPLE);
    }
    Sms {
        path: path.unwrap_or_default(),
        endpoints: if own.is_empty() { cards.clone() } else { own },
        consumer_secret: sms.secret("consumer_secret"),
        refunds: sms.flag("refunds").unwrap_or(false),
    }
}

fn read_digits(section: &mut Section<'_>) -> BTreeMap<Currency, u32> {
    section.by_currency("currency_digits", |table, code| table.number(code, 0..=4))
}

pub(super) fn parse_id(id: &str) -> Result<String, &'static str> {
    is_digits(id, 1..=20).then(|| id.to_owned()).ok_or("must be the number that the gateway gave")
}

/// If a currency has its own endpoint and is also in the group, its own endpoint is used.
fn read_endpoints(section: &mut Section<'_>, digits: &BTreeMap<Currency, u32>) -> Endpoints {
    let single = section.by_currency("endpoints", |table, code| table.parsed(code, parse_id));
    if section.has("endpoint_group") || section.has("currencies") {
        section.require("endpoint_group", "the id of the group that takes these currencies");
        section.require("currencies", "those of the group, such as [\"EUR\", \"USD\"]");
    }
    let group = section.parsed("endpoint_group", parse_id).unwrap_or_default();
    let grouped = section.list("currencies", Currency::parse).unwrap_or_default();
    let all = (grouped.into_iter().map(|currency| (currency, group.clone(), true)))
        .chain(single.into_iter().map(|(currency, id)| (currency, id, false)));
    let endpoint = |(currency, id, is_group): (Currency, String, bool)| {
        let digits = digits.get(&currency).copied().or((currency.exponent() == 2).then_some(2));
        if digits.is_none() {
            let hint = format!(
                "has {currency}, which does not have two decimals: ask the gateway how many it \
                 signs, and say so in currency_digits = {{ {currency} = ... }}"
            );
            section.reject(if is_group { "currencies" } else { "endpoints" }, hint);
        }
        (currency, Endpoint { id, is_group, digits: digits.unwrap_or_default() })
    };
    all.map(endpoint).collect()
}
