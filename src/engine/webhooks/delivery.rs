//! Runs a sender for each configured endpoint, whenever this replica can get the endpoint's lease.

use std::sync::Arc;

use super::courier::{Courier, RenderBody};
use super::endpoint::{Endpoint, EndpointConfig, Endpoints};
use super::progress::{Progress, first_record};
use super::sender::{Sender, SenderParts, TICK};
use super::state::WebhookState;
use crate::engine::error::Result;
use crate::engine::leases::Leases;
use crate::engine::parts::Parts;
use crate::runtime::cpu_pool::CpuPool;
use crate::store::tables::events::EventLog;
use crate::store::tables::webhooks::WebhookTable;
use crate::telemetry::metrics::METRICS;

#[derive(Clone)]
pub(in crate::engine) struct Delivery {
    pub(super) endpoints: Arc<Endpoints>,
    pub(super) state: WebhookState,
    pub(super) parts: SenderParts,
    leases: Arc<Leases>,
    cpu_pool: CpuPool,
}

impl Delivery {
    pub(in crate::engine) fn new(parts: &Parts, render: RenderBody) -> Self {
        Self {
            endpoints: Arc::default(),
            state: WebhookState::new(&parts.records),
            parts: SenderParts {
                courier: Arc::new(Courier::new(parts, render)),
                table: WebhookTable::new(&parts.records),
                log: EventLog::new(&parts.records),
                tasks: parts.tasks.clone(),
                clock: parts.clock.clone(),
            },
            leases: parts.leases.clone(),
            cpu_pool: parts.cpu_pool,
        }
    }

    /// Takes the endpoints of a new configuration, and starts to send to the new and changed ones.
    pub(in crate::engine) fn configure(&self, configs: Vec<EndpointConfig>) {
        let head = *self.parts.log.head().borrow();
        for endpoint in self.endpoints.replace(configs, head) {
            for result in ["delivered", "failed"] {
                let labels = (endpoint.label.clone(), [("result", result)]);
                METRICS.webhook_attempts.get_or_create(&labels).inc_by(0);
            }
            self.parts.tasks.spawn_apart(self.cpu_pool, self.clone().serve(endpoint));
        }
        let delivery = self.clone();
        // An error was logged where it arose.
        self.parts.tasks.spawn(async move { _ = delivery.warn_of_removed().await });
    }

    /// A table that was renamed or lost by mistake must not go unnoticed.
    async fn warn_of_removed(&self) -> Result<()> {
        for endpoint in self.state.table.endpoint_names().await? {
            if self.endpoints.find(&endpoint).is_none() {
                tracing::warn!(
                    endpoint,
                    "a webhook endpoint is no longer configured, and gets nothing: put its table \
                     back, or forget it with `tillway webhooks discard NAME`"
                );
            }
        }
        Ok(())
    }

    /// Stores where each new endpoint begins. Call it before the first payment is taken, so that a
    /// crash cannot make the endpoint begin later.
    pub(in crate::engine) async fn register(&self) -> Result<()> {
        for endpoint in self.endpoints.all() {
            let keep_or_make = |record: Option<_>| record.or_else(|| Some(first_record(&endpoint)));
            self.state.edit_endpoint(&endpoint.config.name, keep_or_make).await?;
        }
        Ok(())
    }

    /// The number of the last event that no configured endpoint needs any more.
    pub(in crate::engine) async fn lowest_cursor(&self) -> Result<u64> {
        let mut lowest = u64::MAX;
        for endpoint in self.endpoints.all() {
            let found = self.state.table.endpoint(&endpoint.config.name).await?;
            lowest = lowest.min(if found.exists() { found.value.cursor } else { endpoint.start });
        }
        Ok(lowest)
    }

    async fn serve(self, endpoint: Arc<Endpoint>) {
        let _sending = endpoint.sending.lock().await;
        let tasks = &self.parts.tasks;
        while !endpoint.retired.is_cancelled() {
            if tasks.is_ready() {
                let claim = Progress::claim(
                    endpoint.clone(),
                    self.state.clone(),
                    self.leases.clone(),
                    self.parts.clock.clone(),
                );
                // An error was logged where it arose, and the next round tries again.
                if let Ok(Some(progress)) = claim.await {
                    Sender::new(self.parts.clone(), endpoint.clone(), progress).run().await;
                }
            }
            let pause = endpoint.retired.run_until_cancelled(tokio::time::sleep(TICK));
            if tasks.until_stopped(pause).await.is_none() {
                return;
            }
        }
    }
}
