//! The configuration file, and the flags that override it.

mod accounts;
pub(crate) mod callers;
mod listen;
mod parse;
pub(crate) mod payer_page;
pub(crate) mod routes;
pub(crate) mod source;
pub(crate) mod template;
pub(crate) mod tls;
pub(crate) mod webhooks;

use std::path::Path;
use std::sync::Arc;

use ipnet::IpNet;
use url::Url;

use self::callers::{Credential, Scope};
pub(crate) use self::listen::{Listen, ListenFlags, parse_address};
pub(crate) use self::parse::parse_name;
use self::parse::parse_network;
use self::payer_page::Shop;
use self::tls::Tls;
use crate::domain::route::Route;
use crate::domain::time::DAY;
use crate::engine::Caller;
use crate::engine::accounts::AccountConfig;
use crate::engine::limits::Limits;
use crate::engine::payer_links::LinkSettings;
use crate::engine::routing::Audience;
use crate::engine::webhooks::EndpointConfig;
use crate::runtime::Environment;
use crate::runtime::text_file;
use crate::settings::{self, Digest, Section};
use crate::store::Location;
use crate::store::cipher::Key;
use crate::store::records::MasterKeys;
use crate::telemetry::logs::Telemetry;

pub(crate) struct Config {
    pub(crate) store: Location,
    /// Whether a store that does not exist yet may be made.
    pub(crate) create_store: bool,
    /// The disk space to keep free, in bytes. If it is absent, the store uses its own default.
    pub(crate) min_free_disk: Option<u64>,
    pub(crate) master_keys: MasterKeys,
    pub(crate) listen: Listen,
    pub(crate) grpc_tls: Option<Arc<Tls>>,
    pub(crate) http_tls: Option<Arc<Tls>>,
    /// Where providers and payers reach the HTTP listener. If it is absent, the listener's own
    /// address is used.
    pub(crate) public_url: Option<Url>,
    pub(crate) shop: Shop,
    pub(crate) payer_links: LinkSettings,
    pub(crate) trusted_proxies: Vec<IpNet>,
    pub(crate) max_connections: u32,
    pub(crate) telemetry: Telemetry,
    pub(crate) engine_limits: Limits,
    /// If there are no callers, the API asks nobody for a token.
    pub(crate) callers: Vec<Credential>,
    pub(crate) accounts: Vec<AccountConfig>,
    pub(crate) routes: Vec<Route>,
    pub(crate) webhooks: Vec<EndpointConfig>,
    pub(crate) digest: Digest,
    pub(crate) restart_keys: RestartKeys,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Production,
    /// No real money moves, so the service may listen on any address without TLS or tokens.
    Sandbox,
}

/// The settings that a reload cannot change, each with a digest of the value that takes effect.
/// A default that is spelt out, or a change that a listen flag overrides, asks for no restart.
///
/// `create_store` and `previous_master_key` are not among them. They matter only while a store is
/// opened, so a running service has no use for a new value.
#[derive(Default)]
pub(crate) struct RestartKeys(Vec<(&'static str, Digest)>);

impl RestartKeys {
    /// `config` must have been read from `top`.
    fn of(config: &Config, top: &Section<'_>) -> Self {
        let as_written = |key| (key, top.digest_of(key));
        let shown = |value: &dyn ToString| Digest::of_text(&value.to_string());
        let paths =
            |tls: &Option<Arc<Tls>>| tls.as_deref().map(Tls::paths_digest).unwrap_or_default();
        Self(vec![
            as_written("store"),
            ("master_key", Digest::of_bytes(config.master_keys.current.expose())),
            ("grpc_listen", shown(&config.listen.grpc)),
            ("http_listen", shown(&config.listen.http)),
            ("admin_listen", shown(&config.listen.admin)),
            ("tls", paths(&config.grpc_tls)),
            ("http_tls", paths(&config.http_tls)),
            ("log_format", shown(&config.telemetry.is_json)),
            as_written("otlp_endpoint"),
            as_written("limits.min_free_disk_mb"),
        ])
    }

    pub(crate) fn changed_since(&self, earlier: &Self) -> Vec<&'static str> {
        self.0.iter().filter(|entry| !earlier.0.contains(entry)).map(|(key, _)| *key).collect()
    }
}

impl Config {
    /// Where providers and payers reach the HTTP listener, given where this machine reaches it.
    pub(crate) fn public_url_or(&self, listener_url: &str) -> String {
        self.public_url.as_ref().map_or(listener_url, Url::as_str).to_owned()
    }

    /// Those whose requests routes are meant for. Routes that serve none of them are pointed out.
    pub(crate) fn route_audience(&self) -> Audience {
        let writers = self.callers.iter().filter(|known| known.has(Scope::Write));
        let mut callers = Vec::from_iter(writers.map(|known| known.caller.clone()));
        if callers.is_empty() {
            callers.push(Caller::new("", None));
        }
        let limited = self.webhooks.iter().filter(|endpoint| !endpoint.accounts.is_empty());
        let endpoints = limited.map(|it| (it.name.clone(), it.accounts.clone())).collect();
        Audience { callers, endpoints }
    }

    pub(crate) fn certificates(&self) -> impl Iterator<Item = &Arc<Tls>> {
        self.grpc_tls.iter().chain(&self.http_tls)
    }

    /// Reads one setting only, so that the secrets which the rest of the file names need not be
    /// available.
    pub(crate) fn peek<T>(
        path: &Path,
        read: impl FnOnce(&mut Section<'_>) -> T,
    ) -> Result<T, String> {
        read_file(&text_file::read(path)?, path, |top| {
            top.keys();
            Some(read(top))
        })
    }

    fn read(
        top: &mut Section<'_>,
        flags: ListenFlags,
        purpose: Purpose,
        certificates_in_use: &[Arc<Tls>],
        environment: &Environment,
    ) -> Option<Self> {
        let digest = top.digest();
        let store = read_store(top);
        let master_keys = read_master_keys(top);
        let listen = flags.over(Listen::read(top));
        let public_url = top.url("public_url");
        if public_url.as_ref().is_some_and(|url| url.query().is_some() || url.fragment().is_some())
        {
            top.reject("public_url", "must have no query or fragment, since paths are added to it");
        }
        let by_mesh = top.flag("tls_by_mesh").unwrap_or(false);
        if purpose == Purpose::Production {
            listen.check_exposure(top, by_mesh, public_url.as_ref());
        }
        let event_retention =
            top.duration("event_retention_days", DAY, 1..=3650).unwrap_or(DAY * 30);
        let contact_retention =
            top.duration("contact_retention_days", DAY, 1..=3650).unwrap_or(DAY * 60);
        let flags_duplicate_references = top.flag("flag_duplicate_references").unwrap_or(false);
        let (names, accounts) = accounts::read(top, purpose == Purpose::Sandbox, environment);
        let routes = routes::read(top, &names);
        let callers = callers::read(top, &names);
        let webhooks = webhooks::read(top, &names, purpose == Purpose::Sandbox, environment);
        let (shop, payer_links) = payer_page::read(top);
        let readers = callers.iter().filter(|known| known.has(Scope::Read));
        let mut limits = top.table("limits");
        let mut limit =
            |key| limits.as_mut().and_then(|limits| limits.number(key, 1..=100_000_000));
        let engine_limits = Limits {
            event_retention,
            contact_retention,
            flags_duplicate_references,
            max_calls: limit("calls").unwrap_or(8192),
            max_streams: limit("streams").unwrap_or(20_000),
            stream_callers: readers.map(|known| known.caller.name.clone()).collect(),
        };
        let max_connections = limit("connections").unwrap_or(4096);
        let min_free_disk = limit("min_free_disk_mb").map(|megabytes| u64::from(megabytes) << 20);
        let config = Self {
            grpc_tls: Tls::read(top, "tls", certificates_in_use, &environment.clock),
            http_tls: Tls::read(top, "http_tls", certificates_in_use, &environment.clock),
            trusted_proxies: top.list("trusted_proxies", parse_network).unwrap_or_default(),
            telemetry: Telemetry::read(top),
            create_store: top.flag("create_store").unwrap_or(true),
            master_keys: master_keys?,
            accounts: accounts?,
            webhooks: webhooks?,
            store: store?,
            min_free_disk,
            listen,
            public_url,
            shop,
            payer_links,
            max_connections,
            engine_limits,
            callers,
            routes,
            digest,
            restart_keys: RestartKeys::default(),
        };
        Some(Self { restart_keys: RestartKeys::of(&config, top), ..config })
    }
}

fn read_file<T>(
    text: &str,
    path: &Path,
    read: impl FnOnce(&mut Section<'_>) -> Option<T>,
) -> Result<T, String> {
    settings::read(text, path.parent().unwrap_or(Path::new("")), read).map_err(|errors| {
        let lines =
            errors.iter().map(|(line, error)| format!("\n  {}:{line}: {error}", path.display()));
        format!("the configuration cannot be used:{}", lines.collect::<String>())
    })
}

pub(crate) fn read_store(top: &mut Section<'_>) -> Option<Location> {
    let directory = top.beside("");
    let default = (!top.has("store")).then(|| Location::Directory(directory.join("store")));
    top.parsed_secret("store", |text| Location::parse(text, |path| directory.join(path)))
        .or(default)
}

pub(crate) fn read_master_keys(top: &mut Section<'_>) -> Option<MasterKeys> {
    top.require("master_key", "32 random bytes, such as the output of `openssl rand -hex 32`");
    let current = top.parsed_secret("master_key", Key::parse);
    let previous = top.parsed_secret("previous_master_key", Key::parse);
    Some(MasterKeys { current: current?, previous })
}
