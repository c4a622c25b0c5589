//! `tillway serve` runs the service, and `tillway check` only validates its configuration.

use std::path::PathBuf;

use super::output::say;
use super::signal::stop_signal;
use super::store_args::parse_store;
use crate::config::{Config, Listen, ListenFlags, Purpose};
use crate::runtime::Environment;
use crate::service::{self, Listeners, Service};

#[derive(clap::Args)]
pub(super) struct ServeArgs {
    /// The configuration file
    #[arg(long, value_name = "FILE", env = "TILLWAY_CONFIG", default_value = "tillway.toml")]
    config: PathBuf,
    /// A directory, a postgres:// URL or "host=... user=...", instead of the configured store
    #[arg(long)]
    store: Option<String>,
    #[command(flatten)]
    listen: ListenFlags,
}

impl ServeArgs {
    fn load(self, environment: &Environment) -> Result<Config, String> {
        if !self.config.exists() {
            return Err(format!(
                "there is no {}: name another with --config, or write one with `tillway init`",
                self.config.display()
            ));
        }
        let config = Config::load(&self.config, self.listen, Purpose::Production, environment)?;
        let store = self.store.as_deref().map_or(Ok(config.store), parse_store)?;
        Ok(Config { store, ..config })
    }
}

pub(super) async fn run(args: ServeArgs) -> Result<(), String> {
    let stop = stop_signal()?;
    let environment = Environment::system();
    let config = args.load(&environment)?;
    config.telemetry.start();
    if config.accounts.is_empty() {
        tracing::warn!("no account is configured, so no payment can be taken");
    }
    let listeners = Listeners::bind(config.listen).await?;
    let addresses = listeners.addresses;
    let store = service::open_store(&config).await?;
    let service = Service::start(config, store, listeners, environment).await?;
    say(format_args!("Tillway is serving.\n{}", describe(addresses)));
    stop.await;
    service.stop().await;
    Ok(())
}

pub(super) fn check(args: ServeArgs) -> Result<(), String> {
    let config = args.load(&Environment::system())?;
    let listed = |names: Vec<&str>, none: &str| {
        if names.is_empty() { none.to_owned() } else { names.join(", ") }
    };
    say(format_args!(
        "The configuration is valid. The store was not opened, and no provider was called.\n  accounts  {}\n  callers   {}",
        listed(
            config.accounts.iter().map(|account| &*account.name).collect(),
            "none yet: add a table [accounts.NAME]"
        ),
        listed(
            config.callers.iter().map(|known| &*known.caller.name).collect(),
            "anyone on this machine"
        ),
    ));
    Ok(())
}

pub(super) fn describe(Listen { grpc, http, admin }: Listen) -> String {
    format!(
        "  gRPC API       {grpc}\n  notifications  {http}/notifications/{{account}}\n  \
         health         http://{admin}/readyz"
    )
}
