//! Reconciliation on request: an accountant who asks for it at any time, and what it leaves open.

use rand::prelude::*;
use v1::payment_service_client::PaymentServiceClient;
use v1::reconciliation_service_client::ReconciliationServiceClient;

use super::backend::Backend;
use super::journal::Millis;
use super::run::Run;
use crate::harness::*;

impl Run {
    /// Reads the reports of every day of the run. The first may be the day before in UTC.
    async fn reconcile(
        &self,
        replica: usize,
        account: &str,
        dry_run: bool,
    ) -> Reply<v1::ReconcileSummary> {
        let request = v1::ReconcileRequest {
            account: account.to_owned(),
            from_date: date_of(self.start_time),
            to_date: date_of(self.now() + Millis::try_from(DAY).unwrap() * 1000),
            dry_run,
            ..Default::default()
        };
        summary_of(
            ReconciliationServiceClient::new(self.channels[replica].clone())
                .reconcile(request)
                .await,
        )
        .await
    }

    async fn account_names(&self) -> Reply<Vec<String>> {
        let mut api = PaymentServiceClient::new(self.channels[0].clone());
        let accounts = api.list_accounts(v1::ListAccountsRequest {}).await?.into_inner().accounts;
        Ok(accounts.into_iter().map(|account| account.name).collect())
    }

    pub(crate) async fn reconcile_every_account(&self) {
        for account in self.account_names().await.unwrap() {
            let summary = self.reconcile(0, &account, false).await.unwrap();
            assert_eq!(summary.incomplete_dates, [""; 0], "{summary:?}");
        }
    }

    pub(crate) async fn open_discrepancies(&self) -> Vec<v1::Discrepancy> {
        let mut api = ReconciliationServiceClient::new(self.channels[0].clone());
        let mut request = v1::ListDiscrepanciesRequest { page_size: 500, ..Default::default() };
        let mut all = Vec::new();
        loop {
            let page = api.list_discrepancies(request.clone()).await.unwrap().into_inner();
            all.extend(page.discrepancies);
            request.page_token = page.next_page_token;
            if request.page_token.is_empty() {
                return all;
            }
        }
    }
}

/// Its runs race with payments, faults and each other's replicas, and may fail in any way.
pub(crate) async fn reconcile_now_and_then(mut accountant: Backend) {
    let run = accountant.run.clone();
    loop {
        run.pause(accountant.random.random_range(200..2000)).await;
        let names = run.account_names().await.unwrap_or_default();
        let Some(account) = names.choose(&mut accountant.random) else { continue };
        let replica = accountant.random.random_range(0..run.channels.len());
        _ = run.reconcile(replica, account, accountant.chance(10)).await;
    }
}
