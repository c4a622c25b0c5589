//! `tillway serve`.

use std::path::PathBuf;

use super::{say, stop_signal};
use crate::clock::Clock;
use crate::config::{Config, Listen, ListenFlags};
use crate::service::{self, Listeners, Service};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The configuration file
    #[arg(long, value_name = "FILE", default_value = "tillway.toml")]
    config: PathBuf,
    /// The store's directory, instead of the configured one
    #[arg(long, value_name = "DIRECTORY")]
    store: Option<PathBuf>,
    #[command(flatten)]
    listen: ListenFlags,
}

pub(super) async fn run(args: Args) -> Result<(), String> {
    let stop = stop_signal()?;
    let mut config = Config::load(&args.config)?;
    config.store = args.store.unwrap_or(config.store);
    let listen = args.listen.over(config.listen);
    if !listen.grpc.ip().is_loopback() {
        return Err(format!(
            "grpc_listen is {}, but callers are not authenticated, so it must be a loopback address",
            listen.grpc
        ));
    }
    let listeners = Listeners::bind(listen).await?;
    let addresses = listeners.addresses;
    let store = service::open_store(&config)?;
    let service = Service::start(config, store, listeners, Clock::default()).await?;
    say(format_args!("Tillway is serving.\n{}", describe(addresses)));
    stop.await;
    service.stop().await;
    Ok(())
}

pub(super) fn describe(Listen { grpc, http, admin }: Listen) -> String {
    format!(
        "  gRPC API       {grpc}\n  notifications  http://{http}/notifications/{{account}}\n  \
         health         http://{admin}/readyz"
    )
}
