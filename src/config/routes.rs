//! The entries `[[routes]]`: which accounts take the requests that name none.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use super::accounts::Names;
use super::parse::parse_name;
use crate::domain::customer::Country;
use crate::domain::input::is_digits;
use crate::domain::method::MethodKind;
use crate::domain::money::{Currency, MAX_MINOR_UNITS, Money};
use crate::domain::route::{Conditions, Route};
use crate::providers::REGISTRY;
use crate::settings::Section;

const MAX_ROUTES: usize = 200;
/// A request may wait for each account in turn, so there must be few.
const MAX_ACCOUNTS: usize = 8;
const MAX_WEIGHT: u32 = 1_000_000;
/// These three are the API's limits on a request's metadata. A route beyond them could never match.
const MAX_METADATA: usize = 50;
const MAX_KEY_CHARS: usize = 64;
const MAX_VALUE_CHARS: usize = 500;

/// A route with an error is left out, and the error fails the whole configuration.
pub(super) fn read(top: &mut Section<'_>, accounts: &[Names]) -> Vec<Route> {
    let sections = top.tables("routes");
    if sections.len() > MAX_ROUTES {
        let hint = format!("has {} entries, but may have at most {MAX_ROUTES}", sections.len());
        top.reject("routes", hint);
    }
    let mut routes: Vec<Route> = Vec::new();
    for (number, mut section) in (1..).zip(sections) {
        let Some(route) = read_one(&mut section, number, accounts) else { continue };
        if route.name.is_some() && routes.iter().any(|other| other.name == route.name) {
            section.reject("name", "is used twice: give each route its own name");
        }
        routes.push(route);
    }
    routes
}

/// Takes a method by its field name in a request, in any case.
pub(crate) fn parse_method(text: &str) -> Result<MethodKind, String> {
    let all = BTreeSet::from_iter(REGISTRY.iter().flat_map(|provider| provider.methods));
    let wanted = text.trim().to_ascii_lowercase().replace(['-', ' '], "_");
    all.iter().find(|method| method.name() == wanted).map(|method| **method).ok_or_else(|| {
        format!("must be one of {}", Vec::from_iter(all.iter().map(|it| it.name())).join(", "))
    })
}

fn read_one(section: &mut Section<'_>, number: usize, known: &[Names]) -> Option<Route> {
    let name = section.parsed("name", |text| {
        parse_name(text).map_err(|_| "must have 1 to 64 letters, digits, dashes or underscores")
    });
    let parse_country = |text: &str| Country::parse(text).map(|it| it.as_str().to_owned());
    let conditions = Conditions {
        methods: read_set(section, "methods", parse_method),
        amounts: read_amounts(section),
        countries: read_set(section, "countries", parse_country),
        metadata: read_metadata(section),
    };
    let accounts = read_accounts(section, known);
    let weights = read_weights(section, accounts.as_deref());
    let has_failover = section.flag("failover").unwrap_or(true);
    Some(Route { number, name, conditions, accounts: accounts?, weights, has_failover })
}

/// Repeats are dropped, so the result is no longer than the list of all valid values.
fn read_set<T: Ord, E: std::fmt::Display>(
    section: &mut Section<'_>,
    key: &str,
    parse: impl Fn(&str) -> Result<T, E>,
) -> Vec<T> {
    Vec::from_iter(BTreeSet::from_iter(section.list(key, parse).unwrap_or_default()))
}

fn read_accounts(section: &mut Section<'_>, known: &[Names]) -> Option<Vec<String>> {
    let current = Vec::from_iter(known.iter().filter_map(|names| Some(names.first()?.as_str())));
    let hint = match current.join(", ") {
        none if none.is_empty() => "must name an account: add a table [accounts.NAME]".to_owned(),
        all => format!("must name an account: {all}"),
    };
    section.require("accounts", "a list of accounts' names, in order of preference");
    let accounts = section.list("accounts", |name| {
        let names = known.iter().find(|names| names.iter().any(|known| known == name));
        names.and_then(|names| names.first().cloned()).ok_or(&hint)
    })?;
    if accounts.len() > MAX_ACCOUNTS {
        section.reject("accounts", format!("may list at most {MAX_ACCOUNTS} accounts"));
    } else if BTreeSet::from_iter(&accounts).len() < accounts.len() {
        section.reject("accounts", "lists one account twice: list each once, under one name");
    }
    Some(accounts)
}

fn read_weights(section: &mut Section<'_>, accounts: Option<&[String]>) -> Vec<u32> {
    let Some(weights) = section.numbers("weights", 0..=MAX_WEIGHT) else { return Vec::new() };
    if let Some(accounts) = accounts.filter(|accounts| accounts.len() != weights.len()) {
        let hint = format!(
            "must have one number for each account, but has {} for {}",
            weights.len(),
            accounts.len()
        );
        section.reject("weights", hint);
    } else if weights.iter().all(|&weight| weight == 0) {
        section.reject("weights", "are all 0: raise one, or remove weights");
    }
    weights
}

fn read_amounts(section: &mut Section<'_>) -> BTreeMap<Currency, RangeInclusive<i64>> {
    let currencies = read_set(section, "currencies", Currency::parse);
    let least = read_bound(section, "min_amount", &currencies);
    let most = read_bound(section, "max_amount", &currencies);
    let range = |currency: &Currency| {
        let least = least.get(currency).copied().unwrap_or(0);
        (*currency, least..=most.get(currency).copied().unwrap_or(MAX_MINOR_UNITS))
    };
    let amounts = BTreeMap::from_iter(currencies.iter().map(range));
    if amounts.values().any(RangeInclusive::is_empty) {
        let hint = "is above max_amount, so the route can never match: change one of them";
        section.reject("min_amount", hint);
    }
    amounts
}

/// The bound in each currency's minor units. It is empty if the key is absent or bad.
fn read_bound(
    section: &mut Section<'_>,
    key: &str,
    currencies: &[Currency],
) -> BTreeMap<Currency, i64> {
    let has_currencies = section.has("currencies");
    let bounds = section.parsed(key, |text| {
        if !has_currencies {
            return Err("needs a currency: add one, as in currencies = [\"EUR\"]".to_owned());
        }
        currencies.iter().map(|&currency| Ok((currency, parse_bound(text, currency)?))).collect()
    });
    bounds.unwrap_or_default()
}

fn parse_bound(text: &str, currency: Currency) -> Result<i64, String> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let most_decimals = usize::try_from(currency.exponent()).unwrap_or(0);
    if !is_digits(whole, 1..=15) || !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(
            "must be digits with a decimal point and nothing else, as in \"1250.50\"".into()
        );
    }
    // Even zeros are refused, because "1.000" means a thousand to many people.
    if fraction.len() > most_decimals {
        return Err(format!("may have at most {most_decimals} decimals in {currency}"));
    }
    Money::from_decimal(text, currency).map(Money::minor).ok_or("is too large".into())
}

fn read_metadata(section: &mut Section<'_>) -> BTreeMap<String, String> {
    let Some(mut table) = section.table("metadata") else { return BTreeMap::new() };
    let keys = table.keys();
    if keys.is_empty() || keys.len() > MAX_METADATA {
        let hint = format!("must have 1 to {MAX_METADATA} entries, as in {{ shop = \"vienna\" }}");
        section.reject("metadata", hint);
    }
    let entry = |key: String| {
        let value = table.text(&key)?;
        if !(1..=MAX_KEY_CHARS).contains(&key.chars().count()) {
            table.reject(&key, format!("must be a key of 1 to {MAX_KEY_CHARS} characters"));
        } else if value.chars().count() > MAX_VALUE_CHARS {
            table.reject(&key, format!("may have at most {MAX_VALUE_CHARS} characters"));
        }
        Some((key, value))
    };
    keys.into_iter().filter_map(entry).collect()
}
