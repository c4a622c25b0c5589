//! The tables `[accounts.NAME]`: what all providers share, and then the adapter's own settings.

use std::time::Duration;

use super::parse::{parse_network, read_named};
use crate::engine::accounts::AccountConfig;
use crate::providers::REGISTRY;
use crate::providers::http::Http;
use crate::runtime::Environment;
use crate::runtime::net::address::is_loopback;
use crate::settings::Section;

/// Returns the names of all accounts, and the accounts themselves if none has an error.
pub(super) fn read(
    top: &mut Section<'_>,
    environment: &Environment,
) -> (Vec<String>, Option<Vec<AccountConfig>>) {
    let has_public_url = top.has("public_url");
    read_named(top, "accounts", |section, name| {
        read_one(section, name, has_public_url, environment)
    })
}

fn read_one(
    section: &mut Section<'_>,
    name: &str,
    has_public_url: bool,
    environment: &Environment,
) -> Option<AccountConfig> {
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
    let max_calls = section.number("max_calls", 1..=1_000_000).unwrap_or(1024);
    let notification_url = section.url("notification_url").map(String::from);
    let notification_sources = section.list("notification_sources", parse_network);
    let is_local = base_url.as_ref().is_none_or(is_loopback);
    if !has_public_url && !is_local {
        let hint =
            "is not on this machine, so set public_url to where it can reach the HTTP listener";
        section.reject("base_url", hint);
    }
    let http = base_url.and_then(|url| {
        let transport = environment.network.transport(url.scheme() == "https", timeout);
        let transport = transport.map_err(|why| section.reject("base_url", why)).ok()?;
        Some(Http::new(name, url, transport))
    });
    let Some(provider) = provider else {
        // Without a provider the other keys cannot be checked, so mark them all as read.
        section.keys();
        return None;
    };
    Some(AccountConfig {
        name: name.to_owned(),
        provider: provider.name,
        adapter: (provider.build)(section, http, environment.random.clone())?,
        timeout,
        polls_per_minute,
        max_calls,
        notification_url,
        notification_sources,
        is_local,
    })
}
