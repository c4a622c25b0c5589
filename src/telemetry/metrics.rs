//! Prometheus metrics. Every label's values are our own names, so their number is bounded.

use std::sync::{Arc, LazyLock};

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Metric, Registry};

type StaticLabels<const N: usize> = [(&'static str, &'static str); N];
/// Labels whose values are names from the configuration.
type NameLabels<const N: usize> = [(&'static str, Arc<String>); N];
type Histograms<L> = Family<L, Histogram, fn() -> Histogram>;

pub(crate) struct Metrics {
    pub(crate) rpcs: Family<StaticLabels<2>, Counter>,
    pub(crate) rpc_seconds: Histograms<StaticLabels<1>>,
    pub(crate) provider_calls: Family<(NameLabels<1>, StaticLabels<2>), Counter>,
    pub(crate) provider_seconds: Histograms<NameLabels<1>>,
    pub(crate) failovers: Family<(NameLabels<2>, StaticLabels<1>), Counter>,
    pub(crate) account_paused: Family<NameLabels<1>, Gauge>,
    pub(crate) notifications: Family<(NameLabels<1>, StaticLabels<1>), Counter>,
    pub(crate) notification_refusals: Family<(NameLabels<1>, StaticLabels<1>), Counter>,
    pub(crate) payer_requests: Family<StaticLabels<1>, Counter>,
    pub(crate) sync_seconds: Histogram,
    pub(crate) poller_lag: Family<NameLabels<1>, Gauge>,
    pub(crate) urgent_lag: Family<NameLabels<1>, Gauge>,
    pub(crate) orphans: Family<NameLabels<1>, Gauge>,
    pub(crate) unknown_operations: Gauge,
    pub(crate) in_review: Gauge,
    pub(crate) unmatched: Gauge,
    pub(crate) discrepancies: Family<(NameLabels<1>, StaticLabels<1>), Gauge>,
    pub(crate) report_lag: Family<NameLabels<1>, Gauge>,
    pub(crate) streams: Gauge,
    pub(crate) webhook_attempts: Family<(NameLabels<1>, StaticLabels<1>), Counter>,
    pub(crate) webhook_lag: Family<NameLabels<1>, Gauge>,
    pub(crate) webhook_undelivered: Family<(NameLabels<1>, StaticLabels<1>), Gauge>,
    pub(crate) ready: Gauge,
    pub(crate) replicas: Gauge,
    pub(crate) clock_error: Gauge,
    pub(crate) unreadable_records: Counter,
    pub(crate) failures: Family<(NameLabels<1>, StaticLabels<2>), Counter>,
    pub(crate) config_reloads: Family<StaticLabels<1>, Counter>,
    pub(crate) config_refused: Gauge,
    pub(crate) restart_needed: Gauge,
    pub(crate) certificate_expiry: Family<StaticLabels<1>, Gauge>,
    registry: Registry,
}

/// A histogram with buckets from a quarter of a millisecond to about half a minute.
fn seconds() -> Histogram {
    Histogram::new(exponential_buckets(0.000_25, 2.0, 18))
}

fn add<M: Metric + Clone>(registry: &mut Registry, metric: M, name: &str, help: &str) -> M {
    registry.register(name, help, metric.clone());
    metric
}

pub(crate) static METRICS: LazyLock<Metrics> = LazyLock::new(|| {
    let mut registry = Registry::with_prefix("tillway");
    let all = &mut registry;
    let new: fn() -> Histogram = seconds;
    Metrics {
        rpcs: add(all, Family::default(), "rpcs", "API calls"),
        rpc_seconds: add(all, Family::new_with_constructor(new), "rpc_seconds", "Time to a reply"),
        provider_calls: add(all, Family::default(), "provider_calls", "Calls and look-ups"),
        provider_seconds: add(
            all,
            Family::new_with_constructor(new),
            "provider_seconds",
            "Time of a request",
        ),
        failovers: add(
            all,
            Family::default(),
            "failovers",
            "Times that a routed payment left or passed over an account",
        ),
        account_paused: add(
            all,
            Family::default(),
            "account_paused",
            "1 while routes skip an account because its calls keep failing",
        ),
        notifications: add(all, Family::default(), "notifications", "Notifications received"),
        notification_refusals: add(
            all,
            Family::default(),
            "notification_refusals",
            "Notifications that were not acknowledged",
        ),
        payer_requests: add(all, Family::default(), "payer_requests", "Requests for payers' pages"),
        sync_seconds: add(
            all,
            seconds(),
            "store_sync_seconds",
            "Time to make a group of commits durable",
        ),
        poller_lag: add(
            all,
            Family::default(),
            // The name is public, and older than the word "poller".
            "reconciler_lag_seconds",
            "How overdue the oldest look-up is",
        ),
        urgent_lag: add(
            all,
            Family::default(),
            "urgent_lag_seconds",
            "How overdue the oldest urgent look-up or deadline is",
        ),
        orphans: add(
            all,
            Family::default(),
            "orphaned_payments",
            "Open payments whose account is not configured",
        ),
        unknown_operations: add(
            all,
            Gauge::default(),
            "unknown_operations",
            "Operations whose outcome is unknown",
        ),
        in_review: add(all, Gauge::default(), "payments_in_review", "Payments with review reasons"),
        unmatched: add(
            all,
            Gauge::default(),
            "unmatched_notifications",
            "Notifications of the last day without a payment that nobody has dealt with",
        ),
        discrepancies: add(
            all,
            Family::default(),
            "open_discrepancies",
            "Disagreements with the reports that nobody has dealt with",
        ),
        report_lag: add(
            all,
            Family::default(),
            "report_lag_days",
            "Days whose report is due and has not been read whole",
        ),
        streams: add(all, Gauge::default(), "streams", "Open streams"),
        webhook_attempts: add(
            all,
            Family::default(),
            "webhook_attempts",
            "Attempts to deliver a webhook",
        ),
        webhook_lag: add(
            all,
            Family::default(),
            "webhook_lag_seconds",
            "The age of the oldest event that an endpoint has had no attempt at",
        ),
        webhook_undelivered: add(
            all,
            Family::default(),
            "webhook_undelivered",
            "Webhooks that wait for a retry or were given up on, and events that are abandoned or lost",
        ),
        ready: add(all, Gauge::default(), "ready", "1 while payments are taken"),
        replicas: add(all, Gauge::default(), "replicas", "Replicas that share the store"),
        clock_error: add(
            all,
            Gauge::default(),
            "clock_error_seconds",
            "How far the machine's or the database's clock is from the time that Tillway goes by",
        ),
        unreadable_records: add(
            all,
            Counter::default(),
            "unreadable_records",
            "Reads that met a damaged payment or event",
        ),
        failures: add(all, Family::default(), "failures", "Payments and operations that failed"),
        config_reloads: add(
            all,
            Family::default(),
            "config_reloads",
            "Reloads of the configuration",
        ),
        config_refused: add(
            all,
            Gauge::default(),
            "config_refused",
            "1 if the latest reload was refused",
        ),
        restart_needed: add(
            all,
            Gauge::default(),
            "config_restart_needed",
            "1 if a changed setting waits for a restart",
        ),
        certificate_expiry: add(
            all,
            Family::default(),
            "certificate_expiry_time_seconds",
            "When a listener's certificate expires, in Unix time",
        ),
        registry,
    }
});

impl Metrics {
    /// Renders all metrics in the OpenMetrics text format.
    pub(crate) fn text(&self) -> String {
        let mut text = String::new();
        _ = prometheus_client::encoding::text::encode(&mut text, &self.registry);
        text
    }
}
