//! How to reach the database: the connection strings that psql takes, with their meaning there.

#[cfg(feature = "test-support")]
pub(crate) mod fuzzing;
mod parameters;
mod passfile;
#[cfg(test)]
mod tests;
mod tls;

use std::fmt;
use std::net::IpAddr;
use std::num::NonZeroU16;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tokio_postgres::config::{ChannelBinding, SslMode, SslNegotiation, TargetSessionAttrs};
use tokio_postgres_rustls::MakeRustlsConnect;

use self::parameters::Parameters;
pub(crate) use self::parameters::is_connection_string;
use crate::runtime::text_file;

/// The time for one address, unless `connect_timeout` gives another.
const CONNECT_SECONDS: u32 = 5;
/// A `connect_timeout` of 0 means no limit to libpq, and this one here.
const MAX_CONNECT_SECONDS: u32 = 300;

/// It holds passwords, so it has no `Debug`, and its errors never quote the connection string.
#[derive(Clone)]
pub(crate) struct PostgresConfig {
    /// In the order in which they are tried.
    pub(super) servers: Vec<Server>,
    pub(super) connect_timeout: Duration,
    pub(super) tls: MakeRustlsConnect,
}

#[derive(Clone)]
pub(super) struct Server {
    /// A name, an address, or the directory of a socket.
    pub(super) host: String,
    /// If this is given, the host is only the name on the server's certificate.
    pub(super) address: Option<IpAddr>,
    pub(super) port: u16,
    /// The settings for this server alone.
    pub(super) driver: tokio_postgres::Config,
}

impl Server {
    pub(super) fn is_socket(&self) -> bool {
        self.address.is_none() && self.host.starts_with('/')
    }

    fn is_local(&self) -> bool {
        match self.address.or_else(|| self.host.parse().ok()) {
            Some(address) => address.is_loopback(),
            None => self.is_socket() || self.host == "localhost",
        }
    }
}

impl PostgresConfig {
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        Self::parse_with(text, |name| std::env::var(name).ok())
    }

    fn parse_with(text: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self, String> {
        let home = variable("HOME").map(PathBuf::from);
        let login = variable("USER");
        let mut parameters = Parameters::read(text, variable)?;
        let mut servers = read_servers(&mut parameters)?;
        let is_local = servers.iter().all(Server::is_local);
        let (ssl, tls) = tls::read(&mut parameters, is_local, home.as_deref())?;
        let seconds = match parameters.take_number("connect_timeout")? {
            None => CONNECT_SECONDS,
            Some(0) => MAX_CONNECT_SECONDS,
            Some(seconds) => seconds.min(MAX_CONNECT_SECONDS),
        };
        let passfile = parameters.take("passfile").map(PathBuf::from);
        let passfile = passfile.or_else(|| home.map(|home| home.join(".pgpass")));
        let passwords = passfile.and_then(|path| text_file::read(&path).ok()).unwrap_or_default();
        let common = read_session(&mut parameters)?;
        parameters.finish()?;

        let user = common.get_user().or(login.as_deref()).unwrap_or_default();
        for server in &mut servers {
            let mut driver = common.clone();
            let host = if server.is_socket() { "localhost" } else { &server.host };
            let wanted =
                [host, &server.port.to_string(), common.get_dbname().unwrap_or(user), user];
            if let (None, Some(found)) =
                (common.get_password(), passfile::password(&passwords, wanted))
            {
                driver.password(found);
            }
            driver.ssl_mode(if server.is_socket() { SslMode::Disable } else { ssl });
            driver.host(&server.host).port(server.port);
            server.driver = driver;
        }
        let connect_timeout = Duration::from_secs(seconds.into());
        Ok(Self { servers, connect_timeout, tls: MakeRustlsConnect::new(tls) })
    }
}

fn read_servers(parameters: &mut Parameters) -> Result<Vec<Server>, String> {
    let hosts = parameters.take_list("host");
    let addresses = parameters.take_list("hostaddr");
    let ports = parameters.take_list("port");
    let count = hosts.len().max(addresses.len()).max(1);
    if ![0, count].contains(&hosts.len().min(addresses.len()))
        || ![0, 1, count].contains(&ports.len())
    {
        return Err("must have one hostaddr and one port for each host, or one port for all".into());
    }
    let socket = ["/var/run/postgresql"].into_iter().find(|path| Path::new(path).is_dir());
    let given =
        |list: &[String], index: usize| list.get(index).filter(|it| !it.is_empty()).cloned();
    let server = |index| {
        let address = given(&addresses, index);
        let port = given(&ports, if ports.len() == 1 { 0 } else { index });
        Ok(Server {
            host: (given(&hosts, index).or(address.clone()))
                .unwrap_or_else(|| socket.unwrap_or("/tmp").to_owned()),
            address: (address.map(|text| text.parse()).transpose())
                .map_err(|_| "must have an IP address as its hostaddr")?,
            port: (port.map_or(Ok(5432), |text| text.parse().map(NonZeroU16::get)))
                .map_err(|_| "must have a port from 1 to 65535")?,
            driver: tokio_postgres::Config::new(),
        })
    };
    (0..count).map(server).collect()
}

/// The settings that are the same for every server.
fn read_session(parameters: &mut Parameters) -> Result<tokio_postgres::Config, String> {
    let mut driver = tokio_postgres::Config::new();
    let fallback_name = parameters.take("fallback_application_name");
    let name = parameters.take("application_name").or(fallback_name);
    driver.application_name(name.as_deref().unwrap_or("tillway"));
    parameters.take("user").map(|user| driver.user(user));
    parameters.take("password").map(|password| driver.password(password));
    if let Some(database) = parameters.take("dbname") {
        // The name is logged, so it must not be a mistyped rest of the string, with a password.
        if database.contains("password=") || (database.contains("://") && database.contains('@')) {
            return Err("must have only a name as its dbname; in a URL, write ? after it".into());
        }
        driver.dbname(database);
    }
    parameters.take("options").map(|options| driver.options(options));

    // Tillway writes, so only a primary will do, and there is no load to balance.
    parameters.take_one_of("target_session_attrs", &["any", "read-write", "primary"])?;
    driver.target_session_attrs(TargetSessionAttrs::ReadWrite);
    parameters.take_one_of("load_balance_hosts", &["disable", "random"])?;
    parameters.take_one_of("client_encoding", &["auto", "UTF8", "UTF-8"])?;
    parameters.take_one_of("gssencmode", &["disable", "prefer"])?;
    let binding = parameters.take_one_of("channel_binding", &["disable", "prefer", "require"])?;
    driver.channel_binding(match binding.as_deref() {
        Some("disable") => ChannelBinding::Disable,
        Some("require") => ChannelBinding::Require,
        _ => ChannelBinding::Prefer,
    });
    if parameters.take_one_of("sslnegotiation", &["postgres", "direct"])?.as_deref()
        == Some("direct")
    {
        driver.ssl_negotiation(SslNegotiation::Direct);
    }

    driver.keepalives(parameters.take_number("keepalives")? != Some(0));
    let mut positive = |name| Ok::<_, String>(parameters.take_number(name)?.filter(|&n| n > 0));
    let seconds = |count: u32| Duration::from_secs(count.into());
    driver.keepalives_idle(seconds(positive("keepalives_idle")?.unwrap_or(30)));
    positive("keepalives_interval")?.map(|count| driver.keepalives_interval(seconds(count)));
    let retries = positive("keepalives_count")?.or(positive("keepalives_retries")?);
    retries.map(|count| driver.keepalives_retries(count));
    // This one is in milliseconds. Any less than a second is taken for a number of seconds.
    positive("tcp_user_timeout")?.map(|count| {
        driver.tcp_user_timeout(if count < 1000 { seconds(count) } else { seconds(count) / 1000 })
    });
    Ok(driver)
}

/// The servers and the database, without the user or the password.
impl fmt::Display for PostgresConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let servers = self.servers.iter().map(|server| format!("{}:{}", server.host, server.port));
        let driver = self.servers.first().map(|server| &server.driver);
        let database = driver.and_then(|driver| driver.get_dbname().or(driver.get_user()));
        write!(
            f,
            "postgres://{}/{}",
            Vec::from_iter(servers).join(","),
            database.unwrap_or_default()
        )
    }
}
