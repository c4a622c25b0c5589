//! `tillway health`: a probe that needs no other program in the container.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use super::output::say;
use crate::config::{Config, Listen, parse_address};
use crate::runtime::net::address::local_url;
use crate::runtime::net::client::local_client;

#[derive(clap::Args)]
pub(super) struct HealthArgs {
    /// The service's admin listener [default: that of --config, or 127.0.0.1:9090]
    #[arg(long, value_name = "ADDRESS", value_parser = parse_address)]
    admin_listen: Option<SocketAddr>,
    /// The service's configuration file, if it exists
    #[arg(long, value_name = "FILE", env = "TILLWAY_CONFIG", default_value = "tillway.toml")]
    config: PathBuf,
}

pub(super) async fn run(args: HealthArgs) -> Result<(), String> {
    let address = match args.admin_listen {
        Some(address) => address,
        None if args.config.exists() => Config::peek(&args.config, Listen::read)?.admin,
        None => Listen::default().admin,
    };
    let client = local_client(Duration::from_secs(3))?;
    let reply = client.get(local_url(address) + "/readyz").send().await;
    if reply.map_err(|_| format!("nothing answers at {address}"))?.status() != 200 {
        return Err(
            "NOT_SERVING: the store cannot write, or the service is shutting down".to_owned()
        );
    }
    say("SERVING");
    Ok(())
}
