//! The tables `[webhooks.NAME]`: where webhooks go.

use std::time::Duration;

use secrecy::ExposeSecret;
use url::Url;

use super::accounts::{Names, read_account_list, read_proxy};
use super::parse::read_named;
use crate::domain::webhook_type::WebhookType;
use crate::engine::webhooks::{EndpointConfig, WebhookSecret};
use crate::runtime::Environment;
use crate::runtime::net::address::is_loopback;
use crate::runtime::net::http::Route;
use crate::settings::{Digest, Section};

/// The secret that the sandbox signs with unless it is given another. Everybody knows it.
pub(crate) const SANDBOX_SECRET: &str = "whsec_dGlsbHdheS1zYW5kYm94LW9ubHktMDAwMDAwMDA=";

/// Each endpoint has tasks, connections and metrics of its own.
const MAX_ENDPOINTS: usize = 100;
const MAX_SECRETS: usize = 4;

pub(super) fn read(
    top: &mut Section<'_>,
    accounts: &[Names],
    is_sandbox: bool,
    environment: &Environment,
) -> Option<Vec<EndpointConfig>> {
    let (names, endpoints) = read_named(top, "webhooks", |section, name| {
        read_one(section, name, accounts, is_sandbox, environment)
    });
    if names.len() > MAX_ENDPOINTS {
        top.reject("webhooks", format!("may have at most {MAX_ENDPOINTS} tables"));
    }
    endpoints
}

/// An error never quotes the URL, because it may hold a password or a secret path.
pub(crate) fn parse_url(text: &str) -> Result<Url, &'static str> {
    // The parser would drop a line break, and so join two URLs into one.
    if text.trim().contains(char::is_whitespace) {
        return Err("must be one URL, without blanks or line breaks");
    }
    (Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https")))
        .ok_or("must be a URL that begins with https:// or http://")
}

fn read_one(
    section: &mut Section<'_>,
    name: &str,
    accounts: &[Names],
    is_sandbox: bool,
    environment: &Environment,
) -> Option<EndpointConfig> {
    let digest = section.digest();
    let url = section.require("url", "the address of your handler").parsed_secret("url", parse_url);
    let is_remote = url.as_ref().is_some_and(|url| !is_loopback(url));
    let secrets = read_secrets(section, is_sandbox || !is_remote);
    let types = section.list("types", WebhookType::parse_pattern).unwrap_or_default().concat();
    let accounts = read_account_list(section, accounts).unwrap_or_default();
    let allows_http = section.flag("allow_http").unwrap_or(is_sandbox);
    let timeout = section.duration("timeout_seconds", Duration::from_secs(1), 1..=60);
    let max_in_flight = section.number("max_in_flight", 1..=1024).unwrap_or(64);
    let route = Route {
        is_https: url.as_ref().is_some_and(|url| url.scheme() == "https"),
        timeout: timeout.unwrap_or(Duration::from_secs(15)),
        proxy: read_proxy(section).flatten(),
    };
    if is_remote && !route.is_https && !allows_http {
        section.reject("url", "must use https://, or set allow_http = true for a private network");
    }
    let transport = environment.network.transport(&route);
    Some(EndpointConfig {
        name: name.to_owned(),
        transport: transport.map_err(|why| section.reject("url", why)).ok()?,
        url: url?,
        secrets: secrets?,
        max_in_flight: max_in_flight.try_into().ok()?,
        // An account's new former name changes the filter, but not the table.
        digest: Digest::of_all([digest, Digest::of_text(&accounts.join(" "))]),
        types,
        accounts,
    })
}

fn read_secrets(
    section: &mut Section<'_>,
    allows_sandbox_secret: bool,
) -> Option<Vec<WebhookSecret>> {
    let texts =
        section.require("secret", "what `tillway webhooks secret` prints").secrets("secret")?;
    let parse = |text: &str| match text {
        _ if texts.len() > MAX_SECRETS => Err("may be a list of at most four secrets"),
        SANDBOX_SECRET if !allows_sandbox_secret => {
            Err("is the sandbox's, which everybody knows: make one with `tillway webhooks secret`")
        }
        text => WebhookSecret::parse(text),
    };
    let secrets: Result<_, _> = texts.iter().map(|text| parse(text.expose_secret())).collect();
    secrets.map_err(|hint| section.reject("secret", hint)).ok()
}
