//! Parses a `postgres://` URL into connection and TLS settings.

use std::time::Duration;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use tokio_postgres::config::{Host, SslMode, TargetSessionAttrs};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::runtime::net::tls::{self, Trust};

/// The time limit for connecting, and for each statement.
pub(super) const TIMEOUT: Duration = Duration::from_secs(10);

/// How to reach the database. The URL may hold a password, so this type has no `Debug`, and its
/// errors never quote the URL.
#[derive(Clone)]
pub(crate) struct PostgresConfig {
    pub(super) driver: tokio_postgres::Config,
    pub(super) tls: MakeRustlsConnect,
}

impl PostgresConfig {
    pub(crate) fn parse(url: &str) -> Result<Self, String> {
        let (base, query) = url.split_once('?').unwrap_or((url, ""));
        let mut mode = None;
        let mut authority = None;
        let mut rest = Vec::new();
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            match form_urlencoded::parse(pair.as_bytes()).next() {
                Some((name, value)) if name == "sslmode" => mode = Some(value),
                Some((name, value)) if name == "sslrootcert" => authority = Some(value),
                _ => rest.push(pair),
            }
        }
        let mut driver: tokio_postgres::Config = format!("{base}?{}", rest.join("&"))
            .parse()
            .map_err(|_| "must be a URL such as postgres://user:password@host/database?sslmode=verify-full")?;
        let is_local = driver.get_hosts().iter().all(|host| match host {
            Host::Tcp(name) => {
                name == "localhost"
                    || name.parse().is_ok_and(|ip: std::net::IpAddr| ip.is_loopback())
            }
            #[cfg(unix)]
            Host::Unix(_) => true,
        });
        // The modes are those of libpq, except that a server on another machine is verified unless
        // the URL says otherwise.
        let (ssl, is_verified) = match mode.as_deref() {
            None if is_local && authority.is_none() => (SslMode::Disable, false),
            Some("disable") => (SslMode::Disable, false),
            Some("prefer") => (SslMode::Prefer, false),
            Some("require") => (SslMode::Require, authority.is_some()),
            None | Some("verify-ca" | "verify-full") => (SslMode::Require, true),
            Some(_) => {
                return Err(
                    "must have an sslmode of disable, prefer, require or verify-full".into()
                );
            }
        };
        (driver.ssl_mode(ssl).application_name("tillway"))
            .target_session_attrs(TargetSessionAttrs::ReadWrite)
            .connect_timeout(TIMEOUT)
            .keepalives_idle(Duration::from_secs(30));
        let tls = tls(is_verified, authority.as_deref().filter(|&path| path != "system"))?;
        Ok(Self { driver, tls: MakeRustlsConnect::new(tls) })
    }
}

fn tls(is_verified: bool, authority: Option<&str>) -> Result<ClientConfig, String> {
    match authority {
        // As in other clients, `sslmode=require` encrypts but does not verify the server.
        _ if !is_verified => tls::client(Trust::Anyone),
        Some(path) => {
            let mut roots = RootCertStore::empty();
            if let Ok(certificates) = CertificateDer::pem_file_iter(path) {
                roots.add_parsable_certificates(certificates.flatten());
            }
            if roots.is_empty() {
                return Err("has an sslrootcert that is no readable PEM certificate".to_owned());
            }
            tls::client(Trust::Roots(roots))
        }
        None => tls::client(Trust::System)
            .map_err(|_| "needs sslrootcert, or the system's CA certificates".to_owned()),
    }
}
