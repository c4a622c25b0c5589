//! The configuration file, and the flags that override it.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use url::Url;

use crate::domain::time::DAY;
use crate::engine::Options;
use crate::engine::account::AccountConfig;
use crate::providers::REGISTRY;
use crate::providers::http::Http;
use crate::settings::{Section, Source, is_loopback};
use crate::store::cipher::Key;
use crate::store::records::MasterKeys;
use crate::text_file;

pub(crate) struct Config {
    pub(crate) store: PathBuf,
    pub(crate) master_keys: MasterKeys,
    pub(crate) listen: Listen,
    /// Absent: the HTTP listener's own address.
    pub(crate) public_url: Option<Url>,
    pub(crate) options: Options,
    pub(crate) accounts: Vec<AccountConfig>,
}

#[derive(Clone, Copy)]
pub(crate) struct Listen {
    pub(crate) grpc: SocketAddr,
    pub(crate) http: SocketAddr,
    pub(crate) admin: SocketAddr,
}

/// Listen addresses that were given; the others keep what they have.
#[derive(Clone, Copy, Default, clap::Args)]
pub(crate) struct ListenFlags {
    /// Where callers reach the gRPC API [default: 127.0.0.1:50051]
    #[arg(long, value_name = "ADDRESS", value_parser = parse_address)]
    grpc_listen: Option<SocketAddr>,
    /// Where providers send notifications [default: 127.0.0.1:8080]
    #[arg(long, value_name = "ADDRESS", value_parser = parse_address)]
    http_listen: Option<SocketAddr>,
    /// Where /healthz and /readyz are served [default: 127.0.0.1:9090]
    #[arg(long, value_name = "ADDRESS", value_parser = parse_address)]
    admin_listen: Option<SocketAddr>,
}

impl Default for Listen {
    fn default() -> Self {
        let on = |port| SocketAddr::from((Ipv4Addr::LOCALHOST, port));
        Self { grpc: on(50051), http: on(8080), admin: on(9090) }
    }
}

impl ListenFlags {
    pub(crate) fn over(self, listen: Listen) -> Listen {
        Listen {
            grpc: self.grpc_listen.unwrap_or(listen.grpc),
            http: self.http_listen.unwrap_or(listen.http),
            admin: self.admin_listen.unwrap_or(listen.admin),
        }
    }
}

pub(crate) fn parse_address(text: &str) -> Result<SocketAddr, &'static str> {
    let text = text.trim();
    let numeric =
        text.strip_prefix("localhost:").map_or(text.to_owned(), |port| format!("127.0.0.1:{port}"));
    numeric
        .parse()
        .map_err(|_| "must be an IP address and a port, such as 127.0.0.1:8080 or [::1]:8080")
}

impl Config {
    /// The error lists every fault, each on a line of its own.
    pub(crate) fn load(path: &Path) -> Result<Self, String> {
        Self::parse(&text_file::read(path)?, path)
    }

    pub(crate) fn parse(text: &str, path: &Path) -> Result<Self, String> {
        let directory = path.parent().unwrap_or(Path::new(""));
        Source::new(text, directory).read(|top| Self::read(top, directory)).map_err(|faults| {
            let lines = faults
                .iter()
                .map(|(line, fault)| format!("\n  {}:{line}: {fault}", path.display()));
            format!("the configuration cannot be used:{}", lines.collect::<String>())
        })
    }

    fn read(top: &mut Section<'_>, directory: &Path) -> Option<Self> {
        let store = directory.join(top.text("store").as_deref().unwrap_or("store"));
        top.require("master_key", "32 random bytes, such as the output of `openssl rand -hex 32`");
        let current = top.parsed_secret("master_key", Key::parse);
        let previous = top.parsed_secret("previous_master_key", Key::parse);
        let listen = ListenFlags {
            grpc_listen: top.parsed("grpc_listen", parse_address),
            http_listen: top.parsed("http_listen", parse_address),
            admin_listen: top.parsed("admin_listen", parse_address),
        };
        let public_url = top.url("public_url");
        if public_url.as_ref().is_some_and(|url| url.query().is_some() || url.fragment().is_some())
        {
            top.fault("public_url", "must have no query or fragment, since paths are added to it");
        }
        let options = Options {
            event_retention: top
                .duration("event_retention_days", DAY, 1..=3650)
                .unwrap_or(DAY * 30),
            max_calls: 4096,
            max_streams: 20_000,
        };
        let accounts = read_accounts(top)?;
        let master_keys = MasterKeys { current: current?, previous };
        Some(Self {
            store,
            master_keys,
            listen: listen.over(Listen::default()),
            public_url,
            options,
            accounts,
        })
    }
}

fn read_accounts(top: &mut Section<'_>) -> Option<Vec<AccountConfig>> {
    let has_public_url = top.has("public_url");
    let mut all =
        top.require("accounts", "at least one table [accounts.NAME]").table("accounts")?;
    let names = all.keys();
    if names.is_empty() {
        top.fault("accounts", "is empty: add a table [accounts.NAME]");
    }
    let read = |name: String| {
        // A name is part of a URL and of the store's keys.
        let is_plain = name.bytes().all(|b| b.is_ascii_alphanumeric() || matches!(b, b'-' | b'_'));
        if !is_plain || !(1..=64).contains(&name.len()) {
            all.fault(&name, "must be named with 1 to 64 letters, digits, dashes or underscores");
        }
        read_account(&mut all.table(&name)?, name, has_public_url)
    };
    // Collected in two steps, so that a bad account does not hide the faults of the next.
    names.into_iter().map(read).collect::<Vec<_>>().into_iter().collect()
}

fn read_account(
    section: &mut Section<'_>,
    name: String,
    has_public_url: bool,
) -> Option<AccountConfig> {
    let providers =
        format!("one of {}", Vec::from_iter(REGISTRY.iter().map(|(name, _)| *name)).join(", "));
    let provider = section.require("provider", &providers).parsed("provider", |wanted| {
        (REGISTRY.iter().find(|(name, _)| name.eq_ignore_ascii_case(wanted)))
            .ok_or(format!("must be {providers}"))
    });
    let base_url = section.require("base_url", "the address of the provider's API").url("base_url");
    let timeout = section.duration("timeout_seconds", Duration::from_secs(1), 1..=120);
    let timeout = timeout.unwrap_or(Duration::from_secs(20));
    let polls_per_minute = section.number("polls_per_minute", 1..=600_000).unwrap_or(300);
    let notification_url = section.url("notification_url").map(String::from);
    let is_local = base_url.as_ref().is_none_or(is_loopback);
    if !has_public_url && !is_local {
        let cure =
            "is not on this machine, so set public_url to where it can reach the HTTP listener";
        section.fault("base_url", cure);
    }
    let http = base_url
        .and_then(|url| Http::new(url, timeout).map_err(|why| section.fault("base_url", why)).ok());
    let Some(&(provider, build)) = provider else {
        // Without a provider there is no telling which of the other keys are right.
        section.keys();
        return None;
    };
    let adapter = build(section, http)?;
    Some(AccountConfig {
        name,
        provider,
        adapter,
        timeout,
        polls_per_minute,
        notification_url,
        is_local,
    })
}
