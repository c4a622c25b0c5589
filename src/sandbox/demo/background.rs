//! Waits for what the service does by itself: the daily reports and the webhooks.

use std::sync::Arc;
use std::time::Duration;

use tonic::transport::Channel;

use super::patience::{call, wait_for};
use crate::runtime::net::client::local_client;
use crate::sandbox::control::Control;
use crate::v1::webhook_service_client::WebhookServiceClient;
use crate::v1::{self, UndeliveredWebhookState};

const METRICS_TIMEOUT: Duration = Duration::from_secs(60);
/// The gauge of the days that are due and have not been read. It has one line for each account.
const REPORT_LAG: &str = "tillway_report_lag_days{";

pub(super) struct Background {
    control: Arc<Control>,
    http: reqwest::Client,
    metrics_url: String,
}

impl Background {
    pub(super) fn new(control: Arc<Control>, admin_url: &str) -> Result<Self, String> {
        let http = local_client(METRICS_TIMEOUT)?;
        Ok(Self { control, http, metrics_url: format!("{admin_url}/metrics") })
    }

    /// Waits until each account's daily run has read every report that is due.
    pub(super) async fn wait_for_reports(&self) -> Result<(), String> {
        let accounts = self.control.simulators.iter().count();
        wait_for("the daily reports", async || {
            let metrics = async { self.http.get(&self.metrics_url).send().await?.text().await };
            let metrics = metrics.await.map_err(|error| format!("no metrics came: {error}"))?;
            let is_done = |line: &&str| line.starts_with(REPORT_LAG) && line.ends_with(" 0");
            Ok((metrics.lines().filter(is_done).count() == accounts).then_some(()))
        })
        .await
    }

    /// Waits until each webhook whose retry is due has had that attempt.
    pub(super) async fn wait_for_due_webhooks(&self) -> Result<(), String> {
        let now = self.control.world.clock.now().civil().as_second();
        let is_due = |webhook: &v1::UndeliveredWebhook| {
            webhook.state() == UndeliveredWebhookState::Waiting
                && webhook.next_attempt_time.is_some_and(|time| time.seconds < now)
        };
        wait_for("the retries of webhooks", async || {
            let request = v1::ListUndeliveredWebhooksRequest::default();
            let page = call(request, async |it| self.api().list_undelivered_webhooks(it).await);
            Ok((!page.await?.webhooks.iter().any(is_due)).then_some(()))
        })
        .await
    }

    /// Waits until Tillway has given up on `count` webhooks, and has delivered all others.
    pub(super) async fn wait_for_failed_webhooks(&self, count: usize) -> Result<(), String> {
        let is_done = |endpoint: &v1::WebhookEndpoint| {
            endpoint.events_behind == 0
                && endpoint.waiting == 0
                && usize::try_from(endpoint.failed) == Ok(count)
        };
        let check = async || Ok(self.endpoints().await?.iter().all(is_done).then_some(()));
        wait_for("the last webhooks", check).await
    }

    pub(super) async fn wait_for_an_endpoint(&self) -> Result<(), String> {
        wait_for("the webhook endpoint", async || Ok(self.endpoints().await?.first().map(|_| ())))
            .await
    }

    async fn endpoints(&self) -> Result<Vec<v1::WebhookEndpoint>, String> {
        let request = v1::ListWebhookEndpointsRequest::default();
        Ok(call(request, async |it| self.api().list_webhook_endpoints(it).await).await?.endpoints)
    }

    fn api(&self) -> WebhookServiceClient<Channel> {
        WebhookServiceClient::new(self.control.api.clone())
    }
}
