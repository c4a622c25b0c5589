//! The tables `[accounts.NAME]`: what all providers share, and then the adapter's own settings.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::time::Duration;

use super::parse::{parse_name, parse_network, read_named};
use crate::engine::accounts::AccountConfig;
use crate::providers::REGISTRY;
use crate::providers::http::Http;
use crate::runtime::Environment;
use crate::runtime::net::address::is_loopback;
use crate::runtime::net::http::{Proxy, Route};
use crate::settings::{Digest, Section};

/// An account's name, and then its former names.
pub(super) type Names = Vec<String>;

/// What the top of the file says about all accounts.
struct Shared {
    has_public_url: bool,
    is_sandbox: bool,
    /// Covers the settings that become part of an account.
    digest: Digest,
    proxy: Option<Proxy>,
}

/// Returns the names of all accounts, and the accounts themselves if none has an error.
pub(super) fn read(
    top: &mut Section<'_>,
    is_sandbox: bool,
    environment: &Environment,
) -> (Vec<Names>, Option<Vec<AccountConfig>>) {
    let shared = Shared {
        has_public_url: top.has("public_url"),
        is_sandbox,
        digest: Digest::of_all(["public_url", "proxy_url"].map(|key| top.digest_of(key))),
        proxy: read_proxy(top).flatten(),
    };
    let current = top.table("accounts").map(|mut all| all.keys()).unwrap_or_default();
    let all_names = RefCell::new(Vec::new());
    let (_, accounts) = read_named(top, "accounts", |section, name| {
        let former_names = read_former_names(section, &current, &all_names.borrow());
        all_names.borrow_mut().push([&[name.to_owned()], &former_names[..]].concat());
        read_one(section, name, former_names, &shared, environment)
    });
    (all_names.into_inner(), accounts)
}

/// Reads the key `accounts` of a caller or a webhook endpoint. The result has their former names too.
pub(super) fn read_account_list(
    section: &mut Section<'_>,
    accounts: &[Names],
) -> Option<Vec<String>> {
    let listed = section.list("accounts", |name| {
        let is_it = |names: &&Names| names.iter().any(|known| known == name);
        accounts.iter().find(is_it).cloned().ok_or("must name an account")
    });
    listed.map(|all| all.concat())
}

/// `Some(None)` for the value `none`, with which an account does without the common proxy.
pub(super) fn read_proxy(section: &mut Section<'_>) -> Option<Option<Proxy>> {
    section
        .parsed_secret("proxy_url", |text| (text != "none").then(|| Proxy::parse(text)).transpose())
}

/// A name that stood for two accounts would send one's payments to the other's provider.
fn read_former_names(
    section: &mut Section<'_>,
    current: &[String],
    taken: &[Names],
) -> Vec<String> {
    let parse = |name: &str| match parse_name(name)? {
        name if current.contains(&name) => Err("must be a name that no account has now"),
        name if taken.iter().flatten().any(|known| *known == name) => {
            Err("may be the former name of only one account")
        }
        name => Ok(name),
    };
    let names = section.list("former_names", parse).unwrap_or_default();
    Vec::from_iter(BTreeSet::from_iter(names))
}

fn read_one(
    section: &mut Section<'_>,
    name: &str,
    former_names: Vec<String>,
    shared: &Shared,
    environment: &Environment,
) -> Option<AccountConfig> {
    let digest = Digest::of_all([shared.digest, section.digest()]);
    let providers =
        format!("one of {}", Vec::from_iter(REGISTRY.iter().map(|p| p.name)).join(", "));
    let provider = section.require("provider", &providers).parsed("provider", |wanted| {
        (REGISTRY.iter().find(|provider| provider.name.eq_ignore_ascii_case(wanted)))
            .ok_or(format!("must be {providers}"))
    });
    let base_url = section.require("base_url", "the address of the provider's API").url("base_url");
    let timeout = section.duration("timeout_seconds", Duration::from_secs(1), 1..=120);
    let timeout = timeout.unwrap_or(Duration::from_secs(20));
    let polls_per_minute = section.number("polls_per_minute", 1..=600_000).unwrap_or(300);
    let urgent_polls_per_minute = section.number("urgent_polls_per_minute", 1..=600_000);
    let max_calls = section.number("max_calls", 1..=1_000_000).unwrap_or(1024);
    let notification_url = section.url("notification_url").map(String::from);
    let notification_sources = section.list("notification_sources", parse_network);
    let is_local = base_url.as_ref().is_none_or(is_loopback);
    if shared.is_sandbox && !is_local {
        section
            .reject("base_url", "is not on this machine; use `tillway serve` for real providers");
    } else if !shared.has_public_url && !is_local {
        let hint =
            "is not on this machine, so set public_url to where it can reach the HTTP listener";
        section.reject("base_url", hint);
    }
    let route = Route {
        is_https: base_url.as_ref().is_some_and(|url| url.scheme() == "https"),
        timeout,
        proxy: read_proxy(section).unwrap_or_else(|| shared.proxy.clone()),
    };
    let http = base_url.clone().and_then(|url| {
        let transport = environment.network.transport(&route);
        let transport = transport.map_err(|why| section.reject("base_url", why)).ok()?;
        Some(Http::new(name, url, transport, environment.replicas.clone()))
    });
    let Some(provider) = provider else {
        // Without a provider the other keys cannot be checked, so mark them all as read.
        section.keys();
        return None;
    };
    Some(AccountConfig {
        name: name.to_owned(),
        former_names,
        provider,
        adapter: (provider.build)(section, http, environment.random.clone())?,
        base_url: base_url?,
        route,
        polls_per_minute,
        urgent_polls_per_minute: urgent_polls_per_minute.unwrap_or(polls_per_minute.max(120_000)),
        max_calls,
        notification_url,
        notification_sources,
        digest,
    })
}
