//! The transaction report: one row for each transaction, under the day when it was created.

use std::sync::Arc;

use async_trait::async_trait;
use jiff::civil::Date;

use super::client::Client;
use super::report_rows::{self, RowReader};
use super::settings::parse_id;
use super::state::State;
use crate::domain::days::add_days;
use crate::domain::payment::Operation;
use crate::domain::report_line::ReportLine;
use crate::domain::time::Timestamp;
use crate::providers::contract::{
    Completeness, FetchTools, FetchedReport, PaymentView, ReportError, Reports,
};
use crate::providers::report::{Layout, Lines, ReportSettings};
use crate::providers::sheet::{DateOrder, DecimalMark, Spelling};
use crate::settings::Section;

/// A dispute that is won changes the row of its chargeback, weeks after that was created.
const OVERLAP_DAYS: u32 = 30;
const NO_COLUMNS: &str = "the gateway does not document its report's columns, so name them in \
                          reports.columns; docs/reconciliation.md shows how";

/// The table `reports`.
pub(super) struct ReportTable {
    settings: ReportSettings,
    /// `None` if the account has no such table.
    rows: Option<Arc<RowReader>>,
    spelling: Spelling,
    /// The most rows that the gateway puts into one report, if the merchant has found that out.
    max_lines: Option<u32>,
    /// The ids of the endpoints to ask for. Without any, the report has all of the merchant's.
    endpoints: Vec<String>,
}

impl ReportTable {
    pub(super) fn read(section: &mut Section<'_>) -> Self {
        let mut table = section.table("reports");
        let settings = ReportSettings::read(table.as_mut(), "Europe/Moscow", OVERLAP_DAYS);
        let Some(mut table) = table else {
            let spelling = Spelling::default();
            return Self { settings, rows: None, spelling, max_lines: None, endpoints: Vec::new() };
        };
        table.require(
            "columns",
            "the titles of the report's columns; docs/reconciliation.md shows how",
        );
        let layout = Layout::read(Some(&mut table), report_rows::FIELDS, &settings.time_zone);
        let decimal_mark = table.parsed("decimal_mark", |mark| match mark {
            "point" => Ok(DecimalMark::Point),
            "comma" => Ok(DecimalMark::Comma),
            _ => Err("must be point or comma"),
        });
        let date_order = table.parsed("date_order", |order| match order {
            "day-first" => Ok(DateOrder::DayFirst),
            "month-first" => Ok(DateOrder::MonthFirst),
            _ => Err("must be day-first or month-first"),
        });
        Self {
            settings,
            rows: Some(Arc::new(RowReader { layout })),
            spelling: Spelling { decimal_mark, date_order },
            max_lines: table.number("max_lines", 1..=u32::MAX),
            endpoints: table.list("endpoints", parse_id).unwrap_or_default(),
        }
    }
}

pub(super) struct TransactionReports {
    pub(super) client: Arc<Client>,
    pub(super) table: ReportTable,
}

impl TransactionReports {
    fn rows(&self) -> Result<&Arc<RowReader>, ReportError> {
        self.table.rows.as_ref().ok_or(ReportError::NotConfigured(NO_COLUMNS))
    }
}

#[async_trait]
impl Reports for TransactionReports {
    fn settings(&self) -> &ReportSettings {
        &self.table.settings
    }

    async fn fetch(&self, day: Date, tools: &FetchTools) -> Result<FetchedReport, ReportError> {
        let reader = self.rows()?.clone();
        // It is not known whether the bounds are included, so the days overlap by a second or two.
        let mut query = vec![
            ("createdFromDate", format!("{} 23:59:59", add_days(day, -1))),
            ("createdToDate", format!("{} 00:00:00", add_days(day, 1))),
        ];
        let endpoints = &self.table.endpoints;
        query.extend((!endpoints.is_empty()).then(|| ("endpoints", endpoints.join(","))));
        let reply = self.client.report(query, tools.clock.now()).await?;
        let transfer = Completeness::of_transfer(&reply);
        let provider_time = reply.date();
        let spelling = self.table.spelling;
        let read = move || match reply.body.is_empty() {
            true => Ok((Lines::default(), 0)),
            false => Ok(reader.read(&reply.body, spelling, false)?),
        };
        let (lines, rows) = tools.read(read).await?;
        let size = match self.table.max_lines.map(usize::try_from) {
            None => Completeness::Unproven(
                "reports.max_lines does not say where the gateway cuts a report off",
            ),
            Some(Ok(most)) if rows >= most => {
                Completeness::Partial("the report has as many lines as reports.max_lines")
            }
            Some(_) => Completeness::Proven,
        };
        Ok(FetchedReport { lines, completeness: transfer.min(size), provider_time })
    }

    fn read_file(&self, file: &[u8], spelling: Spelling) -> Result<Lines, ReportError> {
        Ok(self.rows()?.read(file, spelling, true)?.0)
    }

    /// A second order under our id is no part of the payment.
    fn transaction_of(&self, view: &PaymentView<'_>, line: &ReportLine) -> Option<String> {
        ["", &line.provider_payment_id]
            .contains(&view.payment.provider_id.as_str())
            .then(String::new)
    }

    fn lists_by_creation(&self) -> bool {
        true
    }

    fn covers(&self, view: &PaymentView<'_>, _: Timestamp) -> bool {
        let endpoints = &self.table.endpoints;
        // Which endpoint of a group has an order is not known, so the list is taken to have them all.
        let is_asked_for =
            |state: State| state.endpoint.is_group || endpoints.contains(&state.endpoint.id);
        endpoints.is_empty() || view.state().is_ok_and(is_asked_for)
    }

    /// The report is documented to have only transactions with a final status. So it would not have
    /// one that the gateway has accepted and is still working on.
    fn would_list(&self, view: &PaymentView<'_>, operation: &Operation) -> bool {
        let is_untraced =
            |state: State| state.serial_of(operation).is_none() && !state.has_open_transaction;
        view.state().is_ok_and(is_untraced)
    }
}
