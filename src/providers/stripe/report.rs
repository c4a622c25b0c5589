//! The balance transactions of a day, as a report.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use jiff::civil::Date;

use super::client::Client;
use super::report_rows;
use super::state::State;
use super::wire::{self, BalanceTransaction, Form, Page};
use crate::domain::days::{add_days, start_of};
use crate::domain::payment::Operation;
use crate::domain::report_line::ReportLine;
use crate::domain::time::Timestamp;
use crate::providers::contract::{
    Completeness, FetchTools, FetchedReport, PaymentView, ReportError, Reports,
};
use crate::providers::error::ProviderError;
use crate::providers::http::{CallError, Reply};
use crate::providers::report::{Lines, ReportSettings};
use crate::providers::sheet::{MAX_LINES, Spelling};

/// How often one page waits for the rate limit, each time twice as long: about four minutes in all.
const MAX_WAITS: u32 = 8;

pub(super) struct BalanceReports(pub(super) Arc<Client>);

impl BalanceReports {
    async fn page(&self, day: Date, after: &str) -> Result<Reply, ProviderError> {
        let seconds = |day| start_of(day, &self.settings().time_zone).millis() / 1000;
        let filter = Form::default()
            .with("created[gte]", seconds(day))
            .with("created[lt]", seconds(add_days(day, 1)))
            .expanding(&["data.source"]);
        let mut waits = 0;
        loop {
            match self.0.page("balance_transactions", &filter, after).await {
                Err(ProviderError::Call(CallError::Throttled(_))) if waits < MAX_WAITS => {
                    tokio::time::sleep(Duration::from_secs(1 << waits)).await;
                    waits += 1;
                }
                result => return result,
            }
        }
    }
}

#[async_trait]
impl Reports for BalanceReports {
    fn settings(&self) -> &ReportSettings {
        &self.0.settings.reports
    }

    async fn fetch(&self, day: Date, tools: &FetchTools) -> Result<FetchedReport, ReportError> {
        let mut report = FetchedReport {
            lines: Lines::default(),
            completeness: Completeness::Proven,
            provider_time: None,
        };
        let mut after = String::new();
        let mut rows = 0;
        while rows < MAX_LINES {
            let reply = self.page(day, &after).await?;
            report.provider_time = report.provider_time.or(reply.date());
            let page: Page<BalanceTransaction> = tools.read(move || Ok(reply.json()?)).await?;
            for row in page.data.iter().filter(|row| !report_rows::is_about_no_payment(row)) {
                match report_rows::line_of(row) {
                    Some(line) => report.lines.push(line),
                    None => report.completeness = Completeness::Partial("a row cannot be read"),
                }
            }
            rows += page.data.len();
            let last = page.data.last().and_then(|row| wire::id(&row.id));
            match (page.has_more.as_str(), last) {
                ("false", _) => return Ok(report),
                ("true", Some(last)) if last != after => after = last.to_owned(),
                _ => break,
            }
        }
        report.completeness = Completeness::Partial("the list did not come to its last page");
        Ok(report)
    }

    fn read_file(&self, _: &[u8], _: Spelling) -> Result<Lines, ReportError> {
        Err(ReportError::NotConfigured(
            "this account takes no files, since any day can be fetched: reconcile by date instead",
        ))
    }

    /// Until a look-up has seen the intent of a Checkout Session, only the metadata can tell.
    fn transaction_of(&self, view: &PaymentView<'_>, line: &ReportLine) -> Option<String> {
        let state: State = view.state().ok()?;
        let is_named = line.payment.as_ref() == Some(&view.payment.id);
        let is_unseen = is_named && state.session.is_some() && state.intent.is_none();
        (is_unseen || state.has_id(&line.provider_payment_id)).then(String::new)
    }

    fn lists_by_creation(&self) -> bool {
        false
    }

    fn covers(&self, _: &PaymentView<'_>, _: Timestamp) -> bool {
        true
    }

    /// Stripe sets no time after which it can no longer complete a call that it answered with a 500.
    fn would_list(&self, _: &PaymentView<'_>, _: &Operation) -> bool {
        false
    }
}
