//! Sets the gauges before a scrape. Most are read from the store, so all replicas report the same.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::accounts::{Account, Accounts};
use super::caller::Caller;
use super::dispatch::change_log::begin_counting_failures;
use super::error::Result;
use super::events::Streams;
use super::notifications::refusal;
use super::parts::Parts;
use super::polling::Orphans;
use super::reconciliation::days_behind;
use super::tasks::Tasks;
use super::webhooks::{EndpointState, Overview};
use crate::domain::discrepancy::DiscrepancyKind;
use crate::domain::time::DAY;
use crate::runtime::clock::Clock;
use crate::runtime::mutex::lock;
use crate::store::payment_record::Priority;
use crate::store::records::Records;
use crate::store::tables::discrepancies::DiscrepancyTable;
use crate::store::tables::notifications::NotificationTable;
use crate::store::tables::payments::PaymentTable;
use crate::store::tables::queues::Queues;
use crate::store::tables::reports::ReportTable;
use crate::telemetry::metrics::METRICS;

/// A count stops here, so that a scrape stays quick when things are at their worst.
const MAX_COUNT: usize = 10_000;

pub(crate) struct Gauges {
    payments: PaymentTable,
    notifications: NotificationTable,
    discrepancies: DiscrepancyTable,
    reports: ReportTable,
    queues: Queues,
    orphans: Orphans,
    accounts: Arc<Accounts>,
    streams: Arc<Streams>,
    webhooks: Overview,
    tasks: Arc<Tasks>,
    records: Arc<Records>,
    clock: Clock,
    machine_clock: Clock,
}

impl Gauges {
    pub(super) fn new(parts: &Parts, streams: Arc<Streams>, webhooks: Overview) -> Self {
        Self {
            payments: PaymentTable::new(&parts.records),
            notifications: NotificationTable::new(&parts.records),
            discrepancies: DiscrepancyTable::new(&parts.records),
            reports: ReportTable::new(&parts.records),
            queues: Queues::new(&parts.records),
            orphans: Orphans::new(parts),
            accounts: parts.accounts.clone(),
            streams,
            webhooks,
            tasks: parts.tasks.clone(),
            records: parts.records.clone(),
            clock: parts.clock.clone(),
            machine_clock: parts.machine_clock.clone(),
        }
    }

    pub(crate) async fn update(&self) -> Result<()> {
        let now = self.clock.now();
        METRICS.ready.set(self.tasks.is_ready().into());
        METRICS.replicas.set(self.records.replica_count().into());
        let readings = [self.machine_clock.now(), self.clock.advanced(self.records.now())];
        let error = readings.map(|reading| reading.distance(now).as_secs()).into_iter().max();
        METRICS.clock_error.set(gauge(error.unwrap_or(0)));
        METRICS.streams.set(gauge(self.streams.open_count()));
        METRICS.in_review.set(gauge(self.payments.count_in_review(MAX_COUNT).await?));
        let unknown = self.payments.count_unknown_operations(MAX_COUNT).await?;
        METRICS.unknown_operations.set(gauge(unknown));
        let unmatched = self.notifications.count_unmatched(now - DAY, MAX_COUNT).await?;
        METRICS.unmatched.set(gauge(unmatched));
        let accounts = self.accounts.all();
        refusal::begin_counting(&accounts);
        let mut lags = Vec::new();
        for account in &accounts {
            begin_counting_failures(account);
            let urgent = self.lag(account, &[Priority::Urgent, Priority::Deadline]).await?;
            let routine = self.lag(account, &[Priority::Routine]).await?;
            lags.push((&account.label, urgent, urgent.max(routine)));
        }
        // A removed account's last lag would otherwise keep its alert firing.
        METRICS.urgent_lag.clear();
        METRICS.poller_lag.clear();
        for (label, urgent, any) in lags {
            METRICS.urgent_lag.get_or_create(label).set(gauge(urgent));
            METRICS.poller_lag.get_or_create(label).set(gauge(any));
        }
        METRICS.account_paused.clear();
        for account in &accounts {
            let is_paused = self.accounts.pause_left(account, &self.clock).is_some();
            METRICS.account_paused.get_or_create(&account.label).set(is_paused.into());
        }
        let orphans = self.orphans.count().await?;
        METRICS.orphans.clear();
        let configured = accounts
            .iter()
            .map(|account| (account.name.clone(), lock(&account.foreign_payments).len()));
        for (name, count) in configured.chain(orphans) {
            METRICS.orphans.get_or_create(&[("account", Arc::new(name))]).set(gauge(count));
        }
        self.update_webhooks().await?;
        self.update_reconciliation(&accounts).await
    }

    async fn update_webhooks(&self) -> Result<()> {
        let endpoints = self.webhooks.endpoints(&Caller::new("metrics", None)).await?;
        METRICS.webhook_lag.clear();
        METRICS.webhook_undelivered.clear();
        for endpoint in endpoints {
            let label = [("endpoint", Arc::new(endpoint.name))];
            // Nothing is due to an endpoint that was removed, but what it never got stays in sight.
            let is_removed = endpoint.state == EndpointState::Removed;
            if !is_removed {
                METRICS.webhook_lag.get_or_create(&label).set(gauge(endpoint.lag.as_secs()));
            }
            let counts = [
                ("waiting", gauge(endpoint.waiting)),
                ("failed", gauge(endpoint.failed)),
                ("abandoned", if is_removed { gauge(endpoint.events_behind) } else { 0 }),
                ("lost", gauge(endpoint.lost_events)),
            ];
            for (state, count) in counts {
                let labels = (label.clone(), [("state", state)]);
                METRICS.webhook_undelivered.get_or_create(&labels).set(count);
            }
        }
        Ok(())
    }

    async fn update_reconciliation(&self, accounts: &[Arc<Account>]) -> Result<()> {
        let mut open = BTreeMap::new();
        let mut lags = Vec::new();
        for account in accounts {
            open.extend(DiscrepancyKind::ALL.map(|kind| ((account.name.clone(), kind), 0)));
            lags.extend(
                days_behind(&self.reports, account, self.clock.now())
                    .await?
                    .map(|days| (&account.label, days)),
            );
        }
        for (_, listed) in self.discrepancies.list(true, None, MAX_COUNT).await? {
            *open.entry((self.accounts.current_name(listed.account), listed.kind)).or_default() +=
                1;
        }
        METRICS.discrepancies.clear();
        for ((account, kind), count) in open {
            let labels = ([("account", Arc::new(account))], [("kind", kind.name())]);
            METRICS.discrepancies.get_or_create(&labels).set(count);
        }
        METRICS.report_lag.clear();
        for (label, days) in lags {
            METRICS.report_lag.get_or_create(label).set(days.into());
        }
        Ok(())
    }

    /// By how many seconds the oldest look-up in these queues is overdue.
    async fn lag(&self, account: &Account, priorities: &[Priority]) -> Result<u64> {
        let mut lag = 0;
        for name in account.names() {
            for &priority in priorities {
                let due = self.queues.earliest_due(name, priority).await?;
                lag = lag.max(due.map_or(0, |due| self.clock.now().since(due).as_secs()));
            }
        }
        Ok(lag)
    }
}

fn gauge(value: impl TryInto<i64>) -> i64 {
    value.try_into().unwrap_or(i64::MAX)
}
