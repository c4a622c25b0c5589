//! The transaction search, as a report. It lists a payment under the day when it was created, and
//! shows a refund only as that payment's lower price or its cancellation.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use jiff::civil::Date;
use serde::Deserialize;

use super::client::Client;
use super::order::LONGEST_WAIT;
use super::settings::Settings;
use super::wire;
use crate::domain::days::{add_days, start_of};
use crate::domain::ids::PaymentId;
use crate::domain::money::Money;
use crate::domain::payment::Operation;
use crate::domain::report_line::{LineKind, ReportLine};
use crate::domain::time::{DAY, HOUR, Timestamp};
use crate::domain::violation::excerpt;
use crate::providers::contract::{
    Completeness, FetchTools, FetchedReport, PaymentView, ReportError, Reports,
};
use crate::providers::error::ProviderError;
use crate::providers::http::{CallError, Reply};
use crate::providers::loose::{Nested, Scalar};
use crate::providers::report::{Field, Layout, Lines, ReportSettings};
use crate::providers::sheet::{self, Kind, MAX_LINES, Problem, Row, Spelling};
use crate::settings::Section;

/// The most that the provider gives at once.
const PAGE_SIZE: usize = 200;
/// How long one page may wait for the rate limits, of which the longest spans an hour.
const MAX_WAIT: Duration = HOUR.saturating_mul(2);
/// How long the provider keeps a hold if the account has no `hold_hours`.
const DEFAULT_HOLD: Duration = DAY.saturating_mul(30);

const FIELDS: &[Field] = &[
    Field {
        key: "transaction_key",
        titles: &["transaction_key"],
        kind: Kind::Id,
        is_required: true,
    },
    Field { key: "status", titles: &["status"], kind: Kind::Text, is_required: true },
    Field { key: "amount", titles: &["price_decimal"], kind: Kind::Amount, is_required: true },
    Field { key: "currency", titles: &["currency"], kind: Kind::Text, is_required: true },
    Field { key: "time", titles: &[], kind: Kind::Time, is_required: false },
    Field { key: "fee", titles: &[], kind: Kind::Amount, is_required: false },
];
const KEY: usize = 0;
const STATUS: usize = 1;
const AMOUNT: usize = 2;
const CURRENCY: usize = 3;
const TIME: usize = 4;
const FEE: usize = 5;

/// The table `reports`.
pub(super) struct ReportTable {
    settings: ReportSettings,
    layout: Layout,
}

impl ReportTable {
    /// A payment is listed under the day of its creation. It can change until its payer has approved
    /// it, and its hold and then its freeze period are over.
    pub(super) fn read(section: &mut Section<'_>, account: Option<&Settings>) -> Self {
        let hold = account.and_then(|it| it.hold).unwrap_or(DEFAULT_HOLD);
        let freeze = account.and_then(|it| it.freeze).unwrap_or_default();
        let changes_for = LONGEST_WAIT + hold + freeze;
        let days = u32::try_from(changes_for.as_secs().div_ceil(DAY.as_secs())).unwrap_or(u32::MAX);
        let mut table = section.table("reports");
        let settings = ReportSettings::read(table.as_mut(), "UTC", days.saturating_add(2));
        Self { layout: Layout::read(table.as_mut(), FIELDS, &settings.time_zone), settings }
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Page {
    transactions: Nested<Vec<Nested<wire::Transaction>>>,
    #[serde(rename = "_metadata")]
    metadata: Nested<Metadata>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Metadata {
    total: Scalar,
}

pub(super) struct TransactionSearch {
    pub(super) client: Arc<Client>,
    pub(super) table: ReportTable,
}

impl TransactionSearch {
    async fn page(
        &self,
        day: Date,
        offset: usize,
        tools: &FetchTools,
    ) -> Result<Reply, ProviderError> {
        let seconds = |day| start_of(day, &self.table.settings.time_zone).millis() / 1000;
        // It is not known whether the bounds are included, so the days overlap by a second or two.
        let query = [
            ("from", seconds(day).saturating_sub(1).to_string()),
            ("to", seconds(add_days(day, 1)).to_string()),
            ("status", "confirmed".to_owned()),
            ("limit", PAGE_SIZE.to_string()),
            ("offset", offset.to_string()),
        ];
        let mut waited = Duration::ZERO;
        loop {
            match self.client.search(&query, tools.clock.now()).await {
                Err(ProviderError::Call(CallError::Throttled(wait))) if waited < MAX_WAIT => {
                    // In steps, because the clock that the limit goes by may be moved on.
                    let step = wait.clamp(Duration::from_secs(1), Duration::from_secs(10));
                    waited += step;
                    tokio::time::sleep(step).await;
                }
                result => return result,
            }
        }
    }

    /// `None` if the transaction lacks something that a line needs.
    fn lines_of(&self, transaction: &wire::Transaction) -> Option<Vec<ReportLine>> {
        let key = excerpt(transaction.key()?);
        let payments = Vec::from_iter(transaction.payments());
        let only_currency = <[_; 1]>::try_from(&self.client.settings.currencies[..]).ok();
        let line = |payment: &&wire::TransactionPayment| {
            let price = payment.money(payment.currency().or(only_currency.map(|[only]| only))?)?;
            let id =
                if payments.len() == 1 { key.clone() } else { format!("{key} {}", payment.id()?) };
            Some(ReportLine {
                time: transaction.confirmed_at(payment),
                provider_payment_id: key.clone(),
                payment: payment.our_id().and_then(PaymentId::from_token),
                ..balance(id, payment.status(), price)
            })
        };
        match transaction.status() {
            "confirmed" if !payments.is_empty() => payments.iter().map(line).collect(),
            "confirmed" | "" => None,
            _ => Some(Vec::new()),
        }
    }

    fn line_of_row(&self, row: &Row) -> Result<Option<ReportLine>, Problem> {
        let key = Layout::required_id(row, KEY)?;
        let status = row.text(STATUS).to_ascii_lowercase();
        let is_unpaid =
            ["new", "reserved", "rejected", "revoked", "deleted", "failed"].contains(&&*status);
        if is_unpaid || status.starts_with("waiting") {
            return Ok(None);
        } else if !["confirmed", "done", "canceled"].contains(&&*status) {
            return Err(row.problem(STATUS, "must be a payment's status, such as done or canceled"));
        }
        let (price, is_negative) = Layout::money(row, AMOUNT, CURRENCY)?;
        if is_negative {
            return Err(row.problem(AMOUNT, "must be the payment's price, which is not negative"));
        }
        Ok(Some(ReportLine {
            fee: Layout::fee(row, FEE, price.currency())?,
            time: self.table.layout.time(row, TIME)?,
            provider_payment_id: key.clone(),
            ..balance(key, &status, price)
        }))
    }
}

fn balance(id: String, status: &str, price: Money) -> ReportLine {
    let left = if status == "canceled" { price.with_minor(0) } else { price };
    ReportLine::new(id, LineKind::Balance, left)
}

#[async_trait]
impl Reports for TransactionSearch {
    fn settings(&self) -> &ReportSettings {
        &self.table.settings
    }

    /// Paging may not be stable. So the report is complete only if every page gave the same total,
    /// and that many different transactions were read.
    async fn fetch(&self, day: Date, tools: &FetchTools) -> Result<FetchedReport, ReportError> {
        let mut report = FetchedReport {
            lines: Lines::default(),
            completeness: Completeness::Partial("the pages do not add up to the provider's total"),
            provider_time: None,
        };
        let mut keys = BTreeSet::new();
        let mut totals = BTreeSet::new();
        let mut offset = 0;
        while offset < MAX_LINES {
            let reply = self.page(day, offset, tools).await?;
            let page: Page = reply.json()?;
            let transactions = page.transactions.0.ok_or_else(CallError::unreadable)?;
            let total = page.metadata.0.and_then(|metadata| metadata.total.whole::<usize>());
            report.provider_time = report.provider_time.or(reply.date());
            totals.insert(total);
            offset += transactions.len();
            let known = keys.len();
            for transaction in transactions.iter().filter_map(|it| it.0.as_ref()) {
                if let Some(lines) = self.lines_of(transaction)
                    && keys.insert(transaction.key().map(excerpt))
                {
                    lines.into_iter().for_each(|line| report.lines.push(line));
                }
            }
            if keys.len() == known || total.is_some_and(|total| offset >= total) {
                break;
            }
        }
        if totals == BTreeSet::from([Some(keys.len())]) {
            report.completeness = Completeness::Proven;
        }
        Ok(report)
    }

    fn read_file(&self, file: &[u8], spelling: Spelling) -> Result<Lines, ReportError> {
        let mut lines = Lines::default();
        sheet::read(file, &self.table.layout.columns, spelling, &mut |row| {
            self.line_of_row(row)?.into_iter().for_each(|line| lines.push(line));
            Ok(())
        })?;
        Ok(lines)
    }

    fn transaction_of(&self, view: &PaymentView<'_>, line: &ReportLine) -> Option<String> {
        (line.id == view.payment.provider_id).then(String::new)
    }

    fn lists_by_creation(&self) -> bool {
        true
    }

    fn covers(&self, view: &PaymentView<'_>, since: Timestamp) -> bool {
        view.payment.created >= since
    }

    /// A look-up settles every operation, and sends it again if it left no trace.
    fn would_list(&self, _: &PaymentView<'_>, _: &Operation) -> bool {
        false
    }
}
