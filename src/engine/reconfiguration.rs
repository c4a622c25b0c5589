//! Replaces the accounts, the routes, the webhook endpoints and the limits of a running engine, and
//! runs each account's own work.

use std::sync::Arc;
use std::time::Duration;

use super::accounts::{Account, AccountConfig};
use super::limits::Limits;
use super::parts::Parts;
use super::payer_links::LinkSettings;
use super::polling::{Orphans, Poller};
use super::reconciliation::DailyRuns;
use super::tasks::Tasks;
use super::webhooks::{Delivery, EndpointConfig};
use crate::domain::route::Route;

/// How soon an adapter's upkeep is tried again while the store cannot write.
const NOT_READY_PAUSE: Duration = Duration::from_secs(1);

/// What the engine takes from the configuration.
pub(crate) struct EngineConfig {
    pub(crate) accounts: Vec<AccountConfig>,
    pub(crate) routes: Vec<Route>,
    pub(crate) webhooks: Vec<EndpointConfig>,
    /// Where providers and payers reach the HTTP listener.
    pub(crate) public_url: String,
    pub(crate) payer_links: LinkSettings,
    pub(crate) limits: Limits,
}

pub(crate) struct Reconfiguration {
    /// It keeps all parts, because it builds a poller for each new account.
    pub(super) parts: Parts,
    pub(super) delivery: Delivery,
}

impl Reconfiguration {
    /// A call in flight ends with the account that it began with. An account whose settings are
    /// unchanged keeps its connections and its rate limits.
    pub(crate) fn apply(&self, config: EngineConfig) {
        let EngineConfig { accounts, routes, webhooks, public_url, payer_links, limits } = config;
        let parts = &self.parts;
        // Endpoints come first, so that none misses the first event of a new account.
        self.delivery.configure(webhooks);
        parts.limits.store(Arc::new(limits));
        parts.payer_links.configure(&public_url, payer_links);
        for account in parts.accounts.replace(accounts, routes, &public_url, &parts.replicas) {
            start_account_work(parts, account);
        }
        let orphans = Orphans::new(parts);
        // An error was logged where it arose.
        parts.tasks.spawn(async move { _ = orphans.log().await });
    }
}

/// The work ends when the account is replaced or removed, or when the engine stops.
pub(super) fn start_account_work(parts: &Parts, account: Arc<Account>) {
    parts.tasks.spawn(Arc::new(Poller::new(parts, account.clone())).run());
    parts.tasks.spawn(DailyRuns::new(parts, account.clone()).run());
    parts.tasks.spawn(maintain_adapter(parts.tasks.clone(), account));
}

/// Runs an adapter's own upkeep, as often as the adapter asks.
async fn maintain_adapter(tasks: Arc<Tasks>, account: Arc<Account>) {
    let next_pause = async || {
        if tasks.is_ready() { account.adapter.maintain().await } else { Some(NOT_READY_PAUSE) }
    };
    let upkeep = async {
        while let Some(pause) = next_pause().await {
            tokio::time::sleep(pause).await;
        }
    };
    tasks.until_stopped(account.retired.run_until_cancelled(upkeep)).await;
}
