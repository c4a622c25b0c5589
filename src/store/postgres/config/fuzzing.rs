//! What must hold for any connection string or password file. No file that a text names is read.

#![allow(clippy::unwrap_used, reason = "a fuzz target reports a fault by panicking")]

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::parameters::Parameters;
use super::{PostgresConfig, passfile};

pub(crate) const URLS: &[&str] = &[
    "postgres://user:p%40ss@db.example:5433,[::1]:5432/shop?sslmode=require&connect_timeout=3",
    r"host=/tmp,db port = 5432 user=shop password='a \'b' keepalives_idle=5 tcp_user_timeout=2000",
    "postgresql:///shop?hostaddr=192.0.2.1&channel_binding=disable&target_session_attrs=any",
];

/// The only variable keeps the system's certificates from being loaded for each input.
fn parse(text: &str) -> Result<PostgresConfig, String> {
    PostgresConfig::parse_with(text, |name| (name == "PGSSLMODE").then(|| "prefer".to_owned()))
}

fn needs_files(text: &str) -> bool {
    Parameters::read(text, |_| None).is_ok_and(|mut given| {
        ["passfile", "sslrootcert", "sslcert", "sslkey"].iter().any(|it| given.take(it).is_some())
            || given.take("sslmode").is_some_and(|mode| mode.to_lowercase().starts_with("verify"))
    })
}

/// The text is read as a connection string, and comes back the same as the password of either form.
pub(crate) fn url(text: &str) {
    if !needs_files(text)
        && let Ok(config) = parse(text)
    {
        assert!(config.to_string().starts_with("postgres://"));
        assert!(!config.connect_timeout.is_zero() && !config.servers.is_empty());
        assert!(config.servers.iter().all(|server| server.port > 0 && !server.host.is_empty()));
    }
    let url = format!("postgres://user:{}@db/shop", utf8_percent_encode(text, NON_ALPHANUMERIC));
    let escaped = text.replace('\\', r"\\").replace('\'', r"\'");
    for form in [url, format!("user=user password='{escaped}' host=db dbname=shop")] {
        let config = parse(&form).unwrap();
        assert_eq!(config.servers[0].driver.get_password().unwrap_or_default(), text.as_bytes());
        assert_eq!(config.to_string(), "postgres://db:5432/shop");
    }
}

pub(crate) const PASSFILES: &[&str] = &["# Shop\nother:*:*:*:a\ndb:5432:*:user:b\\:c\\\\\n"];

/// The text is read as a file, and comes back the same as a user's name and as a password.
pub(crate) fn passfile(text: &str) {
    let found = passfile::password(text, ["db", "5432", "shop", "user"]);
    assert!(found.is_none_or(|password| password.len() < text.len()));
    if !text.contains(['\n', '\r']) {
        let escaped = text.replace('\\', r"\\").replace(':', r"\:");
        let file = format!("other:*:*:*:wrong\ndb:*:shop:{escaped}:{escaped}\n");
        assert_eq!(passfile::password(&file, ["db", "5432", "shop", text]).unwrap(), text);
    }
}
