//! `tillway sandbox`.

use std::net::SocketAddr;
use std::path::PathBuf;

use super::{say, serve, stop_signal};
use crate::clock::Clock;
use crate::config::{Config, Listen, ListenFlags, parse_address};
use crate::sandbox::Sandbox;
use crate::sandbox::home::Home;
use crate::service::{self, Listeners, Service};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Keep the store here, with a tillway.toml for `serve` [default: a temporary directory]
    #[arg(long, value_name = "DIRECTORY")]
    data_dir: Option<PathBuf>,
    /// Run only the simulated providers, and leave the service to `serve`
    #[arg(long)]
    providers_only: bool,
    /// Where the simulated providers and the control API listen
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8099", value_parser = parse_address)]
    sandbox_listen: SocketAddr,
    #[command(flatten)]
    listen: ListenFlags,
}

pub(super) async fn run(args: Args) -> Result<(), String> {
    let stop = stop_signal()?;
    let home = Home::open(args.data_dir)?;
    let (listener, address) = service::bind(args.sandbox_listen, "--sandbox-listen").await?;
    let given = args.listen.over(Listen::default());
    let listeners = if args.providers_only { None } else { Some(Listeners::bind(given).await?) };
    let listen = listeners.as_ref().map_or(given, |listeners| listeners.addresses);

    let (clock, url) = (Clock::default(), service::local_url(address));
    let sandbox =
        Sandbox::new(clock.clone(), &url, &service::local_url(listen.http), home.signing_key()?)?;
    let path = home.config_path();
    let text = home.config_text(listen, &sandbox.account_tables());
    let service = match listeners {
        Some(listeners) => {
            Some(Service::start(Config::parse(&text, &path)?, listeners, clock).await?)
        }
        None => None,
    };
    home.save_config(&text)?;
    let simulators = tokio::spawn(sandbox.serve(listener));

    let common = format!("  control API    {url}/control\n  configuration  {}", path.display());
    if service.is_some() {
        say(format_args!(
            "Tillway is running with simulated providers; no real money can move.\n{}\n{common}\n\n\
             Try, in another terminal:\n  cargo run --example cash_checkout\n  curl {url}/control/ledger\n\n\
             Stop it with Ctrl-C.",
            serve::describe(listen)
        ));
    } else {
        say(format_args!(
            "The simulated providers are running.\n{common}\n\n\
             Start the service in another terminal:\n  tillway serve --config {}\n\n\
             Stop them with Ctrl-C.",
            path.display()
        ));
    }
    stop.await;
    if let Some(service) = service {
        service.stop().await;
    }
    simulators.abort();
    Ok(())
}
