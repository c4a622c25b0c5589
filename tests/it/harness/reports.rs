//! Calls of `ReconciliationService`, and the accounts' tables for reports.

use tonic::transport::Channel;
use tonic::{Response, Streaming};
use v1::reconcile_response::Update;
use v1::reconciliation_service_client::ReconciliationServiceClient;

use super::{Reply, Rig, v1};

/// The sandbox's accounts fetch their reports by themselves, which no other account does by default.
pub(crate) fn set_automatic_reports(config: &mut toml::Table, is_automatic: bool) {
    for (_, account) in config["accounts"].as_table_mut().unwrap() {
        account["reports"].as_table_mut().unwrap().insert("automatic".into(), is_automatic.into());
    }
}

/// The day in UTC of a time in milliseconds.
pub(crate) fn date_of(time: i64) -> String {
    jiff::Timestamp::from_millisecond(time).unwrap().strftime("%Y-%m-%d").to_string()
}

pub(crate) async fn summary_of(
    reply: Reply<Response<Streaming<v1::ReconcileResponse>>>,
) -> Reply<v1::ReconcileSummary> {
    let mut updates = reply?.into_inner();
    loop {
        let message =
            updates.message().await?.ok_or_else(|| tonic::Status::unavailable("no summary"))?;
        if let Some(Update::Summary(summary)) = message.update {
            return Ok(summary);
        }
    }
}

impl Rig {
    pub(crate) fn reconciliation(&self) -> ReconciliationServiceClient<Channel> {
        ReconciliationServiceClient::new(self.channel())
    }

    /// The sandbox's day in UTC, so many days from now.
    pub(crate) async fn day(&self, days: i64) -> String {
        let now: jiff::Timestamp =
            self.read("clock").await["now"].as_str().unwrap().parse().unwrap();
        date_of(now.as_millisecond() + days * 86_400_000)
    }

    pub(crate) async fn send_reconcile(
        &self,
        request: v1::ReconcileRequest,
    ) -> Reply<v1::ReconcileSummary> {
        summary_of(self.reconciliation().reconcile(request).await).await
    }

    /// A request for the reports of the last week.
    pub(crate) async fn last_week(&self, account: &str) -> v1::ReconcileRequest {
        v1::ReconcileRequest {
            account: account.into(),
            from_date: self.day(-7).await,
            to_date: self.day(1).await,
            ..Default::default()
        }
    }

    pub(crate) async fn reconcile(&self, account: &str) -> v1::ReconcileSummary {
        self.send_reconcile(self.last_week(account).await).await.unwrap()
    }

    pub(crate) async fn import(
        &self,
        account: &str,
        file: impl Into<Vec<u8>>,
    ) -> Reply<v1::ReconcileSummary> {
        let request = v1::ReconcileRequest {
            account: account.into(),
            file: file.into().into(),
            ..Default::default()
        };
        self.send_reconcile(request).await
    }

    /// The first page of the open ones.
    pub(crate) async fn discrepancies(&self) -> Vec<v1::Discrepancy> {
        let page =
            self.reconciliation().list_discrepancies(v1::ListDiscrepanciesRequest::default()).await;
        page.unwrap().into_inner().discrepancies
    }
}
