//! `tillway serve` runs the service, and `tillway check` only validates its configuration.

use super::config_args::ConfigArgs;
use super::output::{say, warn};
use super::signal::{Signal, Signals};
use crate::config::Listen;
use crate::domain::time::DAY;
use crate::engine::accounts::RoutingTable;
use crate::engine::routing::review;
use crate::runtime::Environment;
use crate::service::{self, Listeners, Service};

/// `check` warns of a certificate that expires within this time.
const EXPIRY_WARNING: std::time::Duration = DAY.saturating_mul(14);

pub(super) async fn run(args: ConfigArgs) -> Result<(), String> {
    let mut signals = Signals::listen()?;
    let environment = Environment::system();
    let config = args.load(&environment)?;
    config.telemetry.start();
    if config.accounts.is_empty() {
        tracing::warn!("no account is configured, so no payment can be taken");
    }
    let listeners = Listeners::bind(config.listen).await?;
    let addresses = listeners.addresses;
    let store = service::open_store(&config).await?;
    let service = Service::start(config, args.source(), store, listeners, environment).await?;
    say(format_args!("Tillway is serving.\n{}", describe(addresses)));
    while signals.next().await == Signal::Reload {
        service.reload();
    }
    service.stop().await;
    Ok(())
}

pub(super) fn check(args: ConfigArgs) -> Result<(), String> {
    let environment = Environment::system();
    let config = args.load(&environment)?;
    let faults = Vec::from_iter(config.certificates().filter_map(|tls| tls.fault()));
    if !faults.is_empty() {
        return Err(format!("{}: clients refuse it, so replace it", faults.join(", and ")));
    }
    for tls in config.certificates() {
        if tls.expiry() < environment.clock.now() + EXPIRY_WARNING {
            warn(format_args!("{}.certificate expires at {}", tls.name, tls.expiry()));
        }
    }
    let listed = |names: Vec<&str>, none: &str| {
        if names.is_empty() { none.to_owned() } else { names.join(", ") }
    };
    say(format_args!(
        "The configuration is valid. The store was not opened, and no provider was called.\n  accounts  {}\n  callers   {}\n  webhooks  {}",
        listed(
            config.accounts.iter().map(|account| &*account.name).collect(),
            "none yet: add a table [accounts.NAME]"
        ),
        listed(
            config.callers.iter().map(|known| &*known.caller.name).collect(),
            "anyone on this machine"
        ),
        listed(config.webhooks.iter().map(|endpoint| &*endpoint.name).collect(), "none"),
    ));
    let audience = config.route_audience();
    let table = RoutingTable::offline(config.accounts, config.routes);
    for route in &table.routes {
        say(format_args!("  {route}: {}", route.accounts.join(", ")));
    }
    review(&table, &audience).into_iter().for_each(warn);
    Ok(())
}

pub(super) fn describe(Listen { grpc, http, admin }: Listen) -> String {
    format!(
        "  gRPC API       {grpc}\n  notifications  {http}/notifications/{{account}}\n  \
         health         http://{admin}/readyz\n  JSON API       on the port of the gRPC API, described at /openapi.json"
    )
}
