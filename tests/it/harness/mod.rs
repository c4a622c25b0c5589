//! One small harness: simulators and a service as real processes, on ports of their own.

mod calls;
mod control;
mod images;
mod load;
mod postgres;
mod process;
mod reports;
mod requests;
mod tap;
mod wallets;

use std::path::{Path, PathBuf};
use std::time::Duration;

pub(crate) use serde_json::{Value, json};
pub(crate) use tillway::v1::{
    self, FailureCode, OperationState, Payment, PaymentStatus, ReviewReason,
};
pub(crate) use tonic::Code;
use tonic::transport::Channel;

pub(crate) use self::calls::*;
pub(crate) use self::images::*;
pub(crate) use self::load::*;
pub(crate) use self::postgres::*;
pub(crate) use self::process::*;
pub(crate) use self::reports::*;
pub(crate) use self::requests::*;
pub(crate) use self::tap::*;
pub(crate) use self::wallets::*;

/// Only a failing test ever waits this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);

/// A number from the environment.
pub(crate) fn setting(name: &str, default: u64) -> u64 {
    let parse = |text: String| {
        text.trim().parse().unwrap_or_else(|_| panic!("{name} must be a whole number"))
    };
    std::env::var(name).map_or(default, parse)
}

pub(crate) fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

pub(crate) fn read_fixture(name: &str) -> String {
    std::fs::read_to_string(fixture(name)).unwrap()
}

pub(crate) fn http() -> reqwest::Client {
    _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    reqwest::Client::builder()
        .no_proxy()
        .redirect(reqwest::redirect::Policy::none())
        .timeout(PATIENCE)
        .build()
        .unwrap()
}

/// Tries `check` until it gives something.
pub(crate) async fn eventually<T>(what: &str, mut check: impl AsyncFnMut() -> Option<T>) -> T {
    let deadline = tokio::time::Instant::now() + PATIENCE;
    loop {
        if let Some(found) = check().await {
            return found;
        }
        assert!(tokio::time::Instant::now() < deadline, "never happened: {what}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

/// Where one service listens.
#[derive(Clone)]
pub(crate) struct Addresses {
    pub(crate) grpc: String,
    pub(crate) http: String,
    pub(crate) admin: String,
}

impl Addresses {
    pub(crate) fn free() -> Self {
        Self { grpc: free_address(), http: free_address(), admin: free_address() }
    }

    pub(crate) fn flags(&self) -> [&str; 6] {
        ["--grpc-listen", &self.grpc, "--http-listen", &self.http, "--admin-listen", &self.admin]
    }

    pub(crate) fn channel(&self) -> Channel {
        Channel::from_shared(format!("http://{}", self.grpc)).unwrap().connect_lazy()
    }
}

pub(crate) struct Rig {
    pub(crate) service: Option<Process>,
    _providers: Process,
    pub(crate) addresses: Addresses,
    /// Where the simulators and the control API listen.
    pub(crate) sandbox: String,
    pub(crate) tap: Tap,
    pub(crate) http: reqwest::Client,
    channel: Channel,
    pub(crate) home: tempfile::TempDir,
}

impl Rig {
    pub(crate) async fn new() -> Self {
        Self::with("").await
    }

    /// `settings` is TOML laid over the sandbox's own configuration.
    pub(crate) async fn with(settings: &str) -> Self {
        let mut rig = Self::stopped().await;
        rig.configure(settings);
        rig.start().await;
        rig
    }

    /// The simulators, and a configuration whose provider calls go through the tap.
    pub(crate) async fn stopped() -> Self {
        let home = tempfile::tempdir().unwrap();
        std::fs::copy(fixture("keys/signer.key"), home.path().join("simulator-key.pem")).unwrap();
        let (addresses, sandbox) = (Addresses::free(), free_address());
        let mut command = tillway(&["sandbox", "--providers-only", "--sandbox-listen", &sandbox]);
        command.arg("--data-dir").arg(home.path()).args(addresses.flags());
        let providers = Process::start(command, &home.path().join("providers.log")).await;
        let (tap, channel) = (Tap::start(&sandbox).await, addresses.channel());
        let rig = Self {
            service: None,
            _providers: providers,
            addresses,
            sandbox,
            tap,
            http: http(),
            channel,
            home,
        };
        rig.edit_config(|config| {
            for (_, account) in config["accounts"].as_table_mut().unwrap() {
                let direct = account["base_url"].as_str().unwrap();
                account["base_url"] = direct.replace(&rig.sandbox, &rig.tap.address).into();
            }
            set_automatic_reports(config, false);
        });
        if let Some(url) = database_if_asked().await {
            rig.configure(&format!("store = '{url}'"));
        }
        rig
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.home.path().join(name)
    }

    pub(crate) fn config(&self) -> toml::Table {
        std::fs::read_to_string(self.path("tillway.toml")).unwrap().parse().unwrap()
    }

    pub(crate) fn edit_config(&self, edit: impl FnOnce(&mut toml::Table)) {
        let mut config = self.config();
        edit(&mut config);
        std::fs::write(self.path("tillway.toml"), config.to_string()).unwrap();
    }

    /// Lays `settings` over the configuration. The value "-" removes a key.
    pub(crate) fn configure(&self, settings: &str) {
        fn merge(base: &mut toml::Table, over: toml::Table) {
            for (key, value) in over {
                match (base.get_mut(&key), value) {
                    (Some(toml::Value::Table(base)), toml::Value::Table(over)) => merge(base, over),
                    (_, value) if value.as_str() == Some("-") => _ = base.remove(&key),
                    (_, value) => _ = base.insert(key, value),
                }
            }
        }
        self.edit_config(|config| merge(config, settings.parse().unwrap()));
    }

    /// A service that follows the sandbox's clock.
    pub(crate) fn service_command(&self, addresses: &Addresses) -> std::process::Command {
        let mut command =
            tillway(&["sandbox", "--service-only", "--sandbox-listen", &self.sandbox]);
        command.arg("--data-dir").arg(self.home.path()).args(addresses.flags());
        command
    }

    /// The service as it runs in production.
    pub(crate) fn serve_command(&self) -> std::process::Command {
        let mut command = tillway(&["serve", "--config"]);
        command.arg(self.path("tillway.toml"));
        command
    }

    pub(crate) async fn start(&mut self) {
        self.start_as(self.service_command(&self.addresses)).await;
    }

    pub(crate) async fn start_as(&mut self, command: std::process::Command) {
        self.service = Some(Process::start(command, &self.path("service.log")).await);
        self.channel = self.addresses.channel();
    }

    /// `kill -9`.
    pub(crate) fn kill(&mut self) {
        self.service = None;
    }

    /// A clean stop.
    pub(crate) async fn stop(&mut self) {
        let mut service = self.service.take().unwrap();
        service.signal("TERM");
        assert!(service.exit().await.success());
    }

    /// Runs a command that opens the rig's store itself.
    pub(crate) async fn on_store(&self, args: &[&str]) -> Result<String, String> {
        let mut command = tillway(args);
        command.current_dir(self.home.path());
        run(command).await
    }

    pub(crate) async fn restart(&mut self) {
        self.kill();
        self.start().await;
    }

    /// On PostgreSQL a dead process's leases must run out first.
    pub(crate) async fn recover(&mut self) {
        self.restart().await;
        self.advance(MINUTE).await;
    }

    pub(crate) fn channel(&self) -> Channel {
        self.channel.clone()
    }

    pub(crate) async fn metrics(&self) -> String {
        let reply = self.http.get(format!("http://{}/metrics", self.addresses.admin)).send().await;
        reply.unwrap().text().await.unwrap()
    }

    /// The value of a series, named without `tillway_`. It waits for the series to exist.
    pub(crate) async fn metric(&self, series: &str) -> u64 {
        let start = format!("tillway_{series} ");
        let read = async || {
            self.metrics().await.lines().find_map(|line| line.strip_prefix(&start)?.parse().ok())
        };
        eventually(&start, read).await
    }

    pub(crate) fn log(&self) -> String {
        std::fs::read_to_string(self.path("service.log")).unwrap()
    }

    /// Fails if any of `secrets` is in the log, in the store's files or in `also`.
    pub(crate) fn assert_kept_secret(&self, secrets: &[&str], also: &str) {
        let mut places =
            vec![("the log".to_owned(), self.log()), ("a reply".to_owned(), also.to_owned())];
        places.push(("the store".to_owned(), self.stored_text()));
        for (place, text) in &places {
            for secret in secrets {
                assert!(!text.contains(secret), "{secret} is in {place}");
            }
        }
        assert!(places[0].1.contains("DEBUG"), "the log is not at its most verbose");
        assert!(places[2].1.contains("wrapped_key"), "the store's files were not read");
    }

    pub(crate) fn stored_text(&self) -> String {
        fn read_all(directory: &Path) -> Vec<u8> {
            let paths = std::fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path());
            let read = |path: PathBuf| {
                if path.is_dir() { read_all(&path) } else { std::fs::read(path).unwrap() }
            };
            paths.flat_map(read).collect()
        }
        if let Some(url) =
            self.config()["store"].as_str().filter(|store| store.starts_with("postgres"))
        {
            let mut dump = std::process::Command::new("psql");
            dump.args([url, "-Atc", "SELECT encode(key || value, 'escape') FROM tillway_entries"]);
            return String::from_utf8(dump.output().unwrap().stdout).unwrap();
        }
        String::from_utf8_lossy(&read_all(&self.path("store"))).into_owned()
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let log = std::fs::read_to_string(self.path("service.log")).unwrap_or_default();
            let lines: Vec<_> = log.lines().collect();
            println!(
                "The service's log ends:\n{}",
                lines[lines.len().saturating_sub(25)..].join("\n")
            );
        }
    }
}

/// RSA PKCS#1 v1.5 with SHA-256 by AWS-LC, with one of the keys among the fixtures.
pub(crate) fn rsa_sign(key: &str, message: &str) -> Vec<u8> {
    use aws_lc_rs::signature::{RSA_PKCS1_SHA256, RsaKeyPair};
    use rustls::pki_types::{PrivatePkcs8KeyDer, pem::PemObject};
    let der = PrivatePkcs8KeyDer::from_pem_file(fixture(&format!("keys/{key}.key"))).unwrap();
    let (pair, mut signature) =
        (RsaKeyPair::from_pkcs8(der.secret_pkcs8_der()).unwrap(), vec![0; 256]);
    let random = aws_lc_rs::rand::SystemRandom::new();
    pair.sign(&RSA_PKCS1_SHA256, &random, message.as_bytes(), &mut signature).unwrap();
    signature
}
