//! `tillway sandbox`: runs the simulated providers, the service, or both.

use std::io::IsTerminal;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use url::Url;

use super::output::say;
use super::sandbox_demo::{self, PendingDemo};
use super::serve;
use super::signal::{Signal, Signals};
use crate::config::source::ConfigSource;
use crate::config::webhooks::{SANDBOX_SECRET, parse_url};
use crate::config::{Config, Listen, ListenFlags, Purpose, parse_address};
use crate::engine::webhooks::WebhookSecret;
use crate::runtime::Environment;
use crate::runtime::net::address::{bind, local_url};
use crate::sandbox::Sandbox;
use crate::sandbox::clock_sync_client::follow_sandbox;
use crate::sandbox::data_dir::{CONFIG_FILE, DataDir};
use crate::sandbox::demo::Demo;
use crate::sandbox::fault_store::FaultStore;
use crate::service::{self, Listeners, Service};
use crate::telemetry::logs::Telemetry;

#[derive(clap::Args)]
pub(super) struct SandboxArgs {
    /// Keep the store here, with a tillway.toml for `serve` [default: a temporary directory]
    #[arg(long, value_name = "DIRECTORY")]
    data_dir: Option<PathBuf>,
    /// Begin with a good month of varied payments, to have something to look at
    #[arg(long, conflicts_with_all = ["providers_only", "service_only"])]
    demo: bool,
    /// Run only the simulated providers, and leave the service to `serve`
    #[arg(long)]
    providers_only: bool,
    /// Run only the service, from the tillway.toml in --data-dir, following the clock and the
    /// faults of the providers at --sandbox-listen
    #[arg(long, requires = "data_dir", conflicts_with = "providers_only")]
    service_only: bool,
    /// Where the simulated providers and the control API listen
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8099", value_parser = parse_address)]
    sandbox_listen: SocketAddr,
    /// Send webhooks to your app at this URL
    #[arg(long, value_name = "URL", value_parser = parse_url, conflicts_with = "service_only")]
    webhook: Option<Url>,
    /// Sign them with this secret [default: one that is the same in every sandbox]
    #[arg(long, value_name = "SECRET", value_parser = parse_secret, requires = "webhook")]
    webhook_secret: Option<String>,
    #[command(flatten)]
    listen: ListenFlags,
}

impl SandboxArgs {
    fn source(&self, path: PathBuf) -> ConfigSource {
        ConfigSource::new(path, self.listen, Purpose::Sandbox)
    }

    fn webhook_secret(&self) -> &str {
        self.webhook_secret.as_deref().unwrap_or(SANDBOX_SECRET)
    }

    /// The table `[webhooks.sandbox]`, or nothing without `--webhook`.
    fn webhook_table(&self) -> String {
        let Some(url) = &self.webhook else { return String::new() };
        let [url, secret] = [url.as_str(), self.webhook_secret()].map(toml::Value::from);
        format!("\n[webhooks.sandbox]\nurl = {url}\nsecret = {secret}\n")
    }
}

/// What is running, and what is left to do before the sandbox is ready.
struct Started {
    service: Option<Service>,
    demo: Option<PendingDemo>,
    banner: String,
}

fn parse_secret(text: &str) -> Result<String, &'static str> {
    WebhookSecret::parse(text.trim()).map(|_| text.trim().to_owned())
}

pub(super) async fn run(args: SandboxArgs) -> Result<(), String> {
    let mut signals = Signals::listen()?;
    let had_terminal = std::io::stdout().is_terminal();
    let (Started { service, demo, banner }, data_dir) = if args.service_only {
        (start_service_alone(&args).await?, None)
    } else {
        let data_dir = DataDir::open(args.data_dir.clone())?;
        (start_providers(&args, &data_dir).await?, Some(data_dir))
    };
    let mut is_ready = false;
    let get_ready = async {
        if let (Some(demo), Some(service), Some(data_dir)) = (demo, &service, &data_dir) {
            demo.fill(service, data_dir).await?;
        }
        is_ready = true;
        say(banner);
        Ok(())
    };
    // Closing the terminal sends SIGHUP too, and a sandbox must not outlive that with its ports.
    let until_stopped = async {
        while signals.next().await == Signal::Reload
            && had_terminal == std::io::stdout().is_terminal()
        {
            service.iter().for_each(Service::reload);
        }
    };
    let outcome = tokio::select! {
        biased;
        Err(error) = get_ready => Err(error),
        () = until_stopped => Ok(()),
    };
    if let Some(service) = service {
        service.stop().await;
    }
    if let Some(directory) = args.data_dir.filter(|_| args.demo && !is_ready) {
        sandbox_demo::warn_of_part(&directory);
    }
    outcome
}

/// Starts the simulators, and with them the service unless that is left to another process.
async fn start_providers(args: &SandboxArgs, data_dir: &DataDir) -> Result<Started, String> {
    if args.demo {
        sandbox_demo::check_has_no_store(data_dir)?;
    }
    let signing_key = data_dir.signing_key()?;
    let (listener, address) = bind(args.sandbox_listen, "--sandbox-listen").await?;
    let given = args.listen.over(Listen::default());
    let listeners = if args.providers_only { None } else { Some(Listeners::bind(given).await?) };
    let listen = listeners.as_ref().map_or(given, |listeners| listeners.addresses);

    if args.providers_only {
        Telemetry::default().start();
    }
    let url = local_url(address);
    // The demo moves the clock too often for the service to follow it, so both share one clock.
    let demo_clock = args.demo.then(Demo::clock);
    let new_environment = || {
        let system = Environment::system();
        Environment { clock: demo_clock.clone().unwrap_or(system.clock), ..system }
    };
    let sandbox = Sandbox::new(&url, listen, signing_key, new_environment())?;
    let path = data_dir.config_path();
    let mut text = data_dir.config_text(listen, &sandbox.account_tables());
    let demo = if args.demo {
        Some(PendingDemo::new(sandbox.demo(listen)?, &mut text, &args.webhook_table()))
    } else {
        text += &args.webhook_table();
        None
    };
    // The configuration is saved before anything answers, because scripts wait for an answer and
    // then read the file.
    let service = match listeners {
        Some(listeners) => {
            let environment = new_environment();
            let source = args.source(path.clone());
            let config = source.parse(&text, &environment)?;
            if !path.exists() {
                // It holds the master key, with which the new store is about to be encrypted.
                data_dir.save_config(&text)?;
            }
            // If another service is using this directory, this fails, and its file stays as it was.
            let store = open_store(&config).await?;
            data_dir.save_config(&text)?;
            tokio::spawn(sandbox.serve(listener));
            follow_sandbox(&url, &environment, store.clone()).await?;
            Some(Service::start(config, source, store, listeners, environment).await?)
        }
        None => {
            data_dir.save_config(&text)?;
            tokio::spawn(sandbox.serve(listener));
            None
        }
    };

    let mut common = format!(
        "  web page       {url}/\n  control API    {url}/control\n  configuration  {}",
        path.display()
    );
    if let Some(url) = &args.webhook {
        common += &format!("\n  webhooks to    {url}\n  their secret   {}", args.webhook_secret());
    }
    let console = format!("{}/console/", local_url(listen.grpc));
    let running = format!(
        "Tillway is running with simulated providers; no real money can move.\n{}\n  \
         staff console  {console}\n{common}",
        serve::describe(listen)
    );
    let banner = if let Some(demo) = &demo {
        format!("{running}\n\n{}", demo.invitation(&console))
    } else if service.is_some() {
        format!(
            "{running}\n\n\
             Open the web page, or try in another terminal:\n  \
             curl {}/tillway.v1.PaymentService/ListAccounts -H 'content-type: application/json' -d '{{}}'\n  \
             cargo run --example cash_checkout\n  cargo run --example card_checkout\n  \
             cargo run --example wallet_checkout\n  curl {url}/control/ledger\n\n\
             Stop it with Ctrl-C.",
            local_url(listen.grpc),
        )
    } else {
        format!(
            "The simulated providers are running.\n{common}\n\n\
             Start the service in another terminal:\n  tillway serve --config {}\n\n\
             Stop them with Ctrl-C.",
            path.display()
        )
    };
    Ok(Started { service, demo, banner })
}

async fn start_service_alone(args: &SandboxArgs) -> Result<Started, String> {
    let environment = Environment::system();
    let source = args.source(args.data_dir.clone().unwrap_or_default().join(CONFIG_FILE));
    let config = source.load(&environment)?;
    let listeners = Listeners::bind(config.listen).await?;
    let addresses = listeners.addresses;
    let store = open_store(&config).await?;
    follow_sandbox(&local_url(args.sandbox_listen), &environment, store.clone()).await?;
    let service = Service::start(config, source, store, listeners, environment).await?;
    let banner = format!(
        "Tillway is following the sandbox.\n{}\n  staff console  {}/console/",
        serve::describe(addresses),
        local_url(addresses.grpc)
    );
    Ok(Started { service: Some(service), demo: None, banner })
}

/// Starts the logs, and opens the store behind the sandbox's faults.
async fn open_store(config: &Config) -> Result<Arc<FaultStore>, String> {
    config.telemetry.start();
    Ok(Arc::new(FaultStore::new(service::open_store(config).await?)))
}
