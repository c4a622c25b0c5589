//! The use cases, and the parts that they share. The engine knows the store's typed tables and the
//! adapter contract, but no provider, no raw key and no protobuf.
//!
//! | Part | Job |
//! |---|---|
//! | [`accounts`] | The configured accounts, their routes and their health |
//! | [`routing`] | Chooses the accounts for a new payment |
//! | [`idempotency`] | One key has one effect |
//! | [`leases`], [`dispatch`] | One process at a time calls the provider, and stores its intent first |
//! | [`polling`] | Looks payments up when they are due, and takes over dead leases |
//! | [`events`], [`waiters`] | Streams of changes |
//! | [`audit`] | Records who did what, in the commit that does it |
//! | [`payer_links`] | Makes and checks the addresses of the payer's page |
//! | [`retention`] | Deletes old keys and events |
//! | [`clock_watch`] | Limits the harm of a clock that has jumped |
//! | [`reconfiguration`] | Replaces accounts, endpoints and limits while the engine runs |
//! | [`tasks`] | Keeps a call running after its caller hangs up, and stops the engine |
//!
//! The use cases are in [`payments`], [`wallets`], [`notifications`], [`reconciliation`], [`finance`],
//! [`support`], [`webhooks`], [`backup`] and [`gauges`].

pub(crate) mod accounts;
pub(crate) mod audit;
mod backup;
pub(crate) mod caller;
mod clock_watch;
mod dispatch;
pub(crate) mod error;
pub(crate) mod events;
pub(crate) mod finance;
mod gauges;
mod idempotency;
mod ids;
mod leases;
pub(crate) mod limits;
pub(crate) mod notifications;
pub(crate) mod page;
mod parts;
pub(crate) mod payer_links;
pub(crate) mod payments;
mod polling;
mod reader;
pub(crate) mod reconciliation;
mod reconfiguration;
mod retention;
pub(crate) mod routing;
pub(crate) mod support;
mod tasks;
mod waiters;
pub(crate) mod wallets;
pub(crate) mod webhooks;

use std::sync::Arc;
use std::time::Duration;

use self::accounts::{Account, Accounts};
use self::audit::AuditLog;
use self::backup::Backups;
pub(crate) use self::caller::Caller;
use self::clock_watch::ClockWatch;
use self::error::Result;
use self::events::Streams;
use self::finance::Finance;
use self::gauges::Gauges;
use self::notifications::Notifications;
use self::parts::Parts;
use self::payer_links::PayerLinks;
use self::payments::Payments;
use self::polling::{LeaseRecovery, Orphans};
use self::reconciliation::Reconciliation;
pub(crate) use self::reconfiguration::EngineConfig;
use self::reconfiguration::{Reconfiguration, start_account_work};
use self::retention::Retention;
use self::support::{ContactExpiry, DuplicateCheck, EraseCustomer, GetStatistics, InspectPayment};
use self::tasks::Tasks;
use self::wallets::Wallets;
use self::webhooks::{Delivery, EndpointConfig, RenderBody, Webhooks};
use crate::domain::time::Timestamp;
use crate::runtime::Environment;
use crate::runtime::clock::Clock;
use crate::runtime::replica_count::ReplicaCount;
use crate::store::records::Records;

/// How often dead leases and expired entries are looked for.
const HOUSEKEEPING_PAUSE: Duration = Duration::from_secs(1);

/// How often the log repeats that payments lack their account.
const ORPHAN_REMINDER: Duration = Duration::from_secs(600);

/// All use cases of one running service.
pub(crate) struct Engine {
    pub(crate) accounts: Arc<Accounts>,
    pub(crate) payer_links: Arc<PayerLinks>,
    pub(crate) payments: Payments,
    pub(crate) wallets: Wallets,
    pub(crate) notifications: Arc<Notifications>,
    pub(crate) streams: Arc<Streams>,
    pub(crate) webhooks: Webhooks,
    pub(crate) finance: Finance,
    pub(crate) audit: AuditLog,
    pub(crate) reconciliation: Reconciliation,
    pub(crate) erase: Arc<EraseCustomer>,
    pub(crate) inspect: InspectPayment,
    pub(crate) statistics: GetStatistics,
    pub(crate) backups: Backups,
    pub(crate) gauges: Gauges,
    pub(crate) reconfiguration: Reconfiguration,
    tasks: Arc<Tasks>,
    clock: Clock,
}

impl Engine {
    /// Takes over what an earlier process left unfinished, and starts the background work.
    pub(crate) async fn start(
        records: Records,
        config: EngineConfig,
        render_webhook: RenderBody,
        environment: Environment,
    ) -> Result<Arc<Self>> {
        let EngineConfig { accounts, routes, webhooks, public_url, payer_links, limits } = config;
        let parts = Parts::new(records, limits, environment);
        parts.payer_links.configure(&public_url, payer_links);
        parts.accounts.replace(accounts, routes, &public_url, &parts.replicas);
        let delivery = Delivery::new(&parts, render_webhook);
        start_background_work(&parts, &delivery, webhooks).await?;
        let webhooks = Webhooks::new(&parts, &delivery);
        let streams = Arc::new(Streams::new(&parts));
        Ok(Arc::new(Self {
            payments: Payments::new(&parts),
            wallets: Wallets::new(&parts),
            notifications: Arc::new(Notifications::new(&parts)),
            finance: Finance::new(&parts),
            audit: parts.audit.clone(),
            reconciliation: Reconciliation::new(&parts),
            erase: Arc::new(EraseCustomer::new(&parts)),
            inspect: InspectPayment::new(&parts, webhooks.overview.clone()),
            statistics: GetStatistics::new(&parts),
            backups: Backups::new(&parts),
            gauges: Gauges::new(&parts, streams.clone(), webhooks.overview.clone()),
            webhooks,
            streams,
            accounts: parts.accounts.clone(),
            payer_links: parts.payer_links.clone(),
            tasks: parts.tasks.clone(),
            clock: parts.clock.clone(),
            reconfiguration: Reconfiguration { parts, delivery },
        }))
    }

    /// The time by which all work goes.
    pub(crate) fn now(&self) -> Timestamp {
        self.clock.now()
    }

    /// When routes will try a paused account again. `None` unless they skip it now.
    pub(crate) fn pause_end(&self, account: &Account) -> Option<Timestamp> {
        self.accounts.pause_left(account, &self.clock).map(|left| self.now() + left)
    }

    pub(crate) fn is_ready(&self) -> bool {
        self.tasks.is_ready()
    }

    pub(crate) fn is_stopping(&self) -> bool {
        self.tasks.is_stopping()
    }

    /// Ends streams and background work, and lets calls in flight finish.
    pub(crate) async fn stop(&self) {
        self.tasks.stop().await;
    }
}

async fn start_background_work(
    parts: &Parts,
    delivery: &Delivery,
    webhooks: Vec<EndpointConfig>,
) -> Result<()> {
    let mut clock_watch = ClockWatch::start(parts).await?;
    clock_watch.check();
    delivery.configure(webhooks);
    let recovery = LeaseRecovery::new(parts);
    if parts.records.is_closed().await? {
        tracing::warn!("the store was closed by a final backup, and can only be read");
    } else {
        recovery.recover_at_start().await?;
        if parts.tasks.is_ready() {
            delivery.register().await?;
            // An error was logged where it arose, and housekeeping tries again.
            _ = clock_watch.follow_up().await;
        }
    }
    let tasks = &parts.tasks;
    if !parts.records.is_exclusive() {
        tasks.spawn(events::relay_other_replicas(parts));
    }
    for account in parts.accounts.all() {
        start_account_work(parts, account);
    }
    tasks.spawn(remind_of_orphans(tasks.clone(), Orphans::new(parts)));
    let retention = Retention::new(parts, delivery.clone());
    let contacts = ContactExpiry::new(parts);
    tasks.spawn(keep_house(tasks.clone(), clock_watch, recovery, retention, contacts));
    tasks.spawn(DuplicateCheck::new(parts).run());
    tasks.spawn(count_replicas(tasks.clone(), parts.records.clone(), parts.replicas.clone()));
    Ok(())
}

async fn remind_of_orphans(tasks: Arc<Tasks>, orphans: Orphans) {
    let reminders = async {
        loop {
            // An error was logged where it arose.
            _ = orphans.log().await;
            tokio::time::sleep(ORPHAN_REMINDER).await;
        }
    };
    tasks.until_stopped(reminders).await;
}

async fn count_replicas(tasks: Arc<Tasks>, records: Arc<Records>, replicas: ReplicaCount) {
    while tasks.until_stopped(tokio::time::sleep(HOUSEKEEPING_PAUSE)).await.is_some() {
        replicas.set(records.replica_count());
    }
}

async fn keep_house(
    tasks: Arc<Tasks>,
    mut clock_watch: ClockWatch,
    recovery: LeaseRecovery,
    retention: Retention,
    mut contacts: ContactExpiry,
) {
    let mut pause = HOUSEKEEPING_PAUSE;
    while tasks.until_stopped(tokio::time::sleep(pause)).await.is_some() {
        clock_watch.check();
        let mut has_backlog = false;
        if tasks.is_ready() {
            // An error was logged where it arose, and the next round tries again.
            _ = recovery.recover_expired().await;
            let followed_up = clock_watch.follow_up().await;
            has_backlog = matches!(followed_up, Ok(true));
            if let Some(now) = clock_watch.retention_time().filter(|_| followed_up.is_ok()) {
                has_backlog |= retention.delete_some(now, clock_watch.key_grace()).await;
                has_backlog |= contacts.expire_some(now).await.unwrap_or(false);
            }
        }
        pause = if has_backlog { HOUSEKEEPING_PAUSE / 100 } else { HOUSEKEEPING_PAUSE };
    }
}
