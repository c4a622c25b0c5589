//! The settlement report: one row for each successful payment and refund, from the next day on.

use std::collections::BTreeSet;
use std::sync::Arc;

use async_trait::async_trait;
use jiff::civil::Date;
use secrecy::SecretString;

use super::client::{Account, authorization};
use super::report_rows::{self, RowReader};
use super::state::State;
use super::wire::TransactionId;
use crate::domain::evidence::{Evidence, PaidAmount, TransactionUpdate};
use crate::domain::failure::FailureCode;
use crate::domain::method::MethodKind;
use crate::domain::payment::{Operation, OperationKind};
use crate::domain::report_line::{LineKind, ReportLine};
use crate::domain::time::Timestamp;
use crate::providers::contract::{
    Completeness, FetchTools, FetchedReport, PaymentView, ReportError, Reports,
};
use crate::providers::error::ProviderError;
use crate::providers::http::{Method, Reply, Request};
use crate::providers::report::{Layout, Lines, ReportSettings};
use crate::providers::sheet::Spelling;
use crate::settings::Section;

/// The provider puts no more into one report, and does not say when it leaves some out.
const MAX_REPORT_LINES: usize = 200_000;
const OVERLAP_DAYS: u32 = 4;

pub(super) struct SettlementReports {
    account: Arc<Account>,
    settings: ReportSettings,
    /// The provider gives this key on request. Without it, each merchant id's own key is tried.
    api_key: Option<SecretString>,
    rows: Arc<RowReader>,
}

/// The table `reports`, which is read before the account can be built.
pub(super) struct ReportTable {
    settings: ReportSettings,
    api_key: Option<SecretString>,
    layout: Layout,
}

impl ReportTable {
    pub(super) fn read(section: &mut Section<'_>) -> Self {
        let mut table = section.table("reports");
        let settings = ReportSettings::read(table.as_mut(), "UTC", OVERLAP_DAYS);
        Self {
            api_key: table.as_mut().and_then(|table| table.secret("api_key")),
            layout: Layout::read(table.as_mut(), report_rows::FIELDS, &settings.time_zone),
            settings,
        }
    }
}

impl SettlementReports {
    pub(super) fn new(account: Arc<Account>, table: ReportTable) -> Self {
        let ReportTable { settings, api_key, layout } = table;
        let merchant_ids =
            BTreeSet::from_iter(account.settings.merchants.iter().map(|it| it.mid.clone()));
        Self { account, settings, api_key, rows: Arc::new(RowReader { layout, merchant_ids }) }
    }

    fn key_of(&self, mid: &str) -> Option<&SecretString> {
        let merchant = self.account.settings.merchant(mid)?;
        self.api_key.as_ref().or(merchant.api_key())
    }

    async fn download(&self, mid: &str, day: Date) -> Result<Reply, ReportError> {
        let key = self.key_of(mid).ok_or(ReportError::NotConfigured(
            "set reports.api_key to the key that the provider has given you for reports",
        ))?;
        let mut url = self.account.http.url_beside(&["v3", "reports", "settlement"]);
        let day = day.to_string();
        url.query_pairs_mut().extend_pairs([
            ("from", day.as_str()),
            ("to", &day),
            ("mid", mid),
            ("include_header", "true"),
            // Without these, the report leaves the refunds out.
            ("transaction_type", "PAYMENT"),
            ("transaction_type", "REFUND"),
        ]);
        let headers =
            vec![("authorization", authorization(key)), ("accept", "text/csv".to_owned())];
        let request = Request { method: Method::GET, url, headers, body: Vec::new() };
        let reply = self.account.http.download(request).await?;
        if reply.is_success() {
            return Ok(reply);
        }
        let message = format!(
            "The provider answered HTTP {} for the report of merchant id {mid}. Check \
             reports.api_key, and that the provider allows this server's address.",
            reply.status
        );
        Err(ProviderError::refused(FailureCode::AccountMisconfigured, message).into())
    }
}

#[async_trait]
impl Reports for SettlementReports {
    fn settings(&self) -> &ReportSettings {
        &self.settings
    }

    async fn fetch(&self, day: Date, tools: &FetchTools) -> Result<FetchedReport, ReportError> {
        let mut lines = Lines::default();
        let mut completeness = Completeness::Proven;
        let mut times = Vec::new();
        for merchant in &self.account.settings.merchants {
            let reply = self.download(&merchant.mid, day).await?;
            completeness = completeness.min(Completeness::of_transfer(&reply));
            times.push(reply.date());
            if reply.body.is_empty() {
                continue;
            }
            let reader = self.rows.clone();
            let read =
                move || Ok((reader.read(&reply.body, report_rows::SPELLING, &mut lines)?, lines));
            let rows;
            (rows, lines) = tools.read(read).await?;
            if rows >= MAX_REPORT_LINES {
                let why = "the report has 200,000 lines, which is where the provider cuts it off";
                completeness = Completeness::Partial(why);
            }
        }
        Ok(FetchedReport { lines, completeness, provider_time: times.into_iter().min().flatten() })
    }

    fn read_file(&self, file: &[u8], spelling: Spelling) -> Result<Lines, ReportError> {
        let mut lines = Lines::default();
        self.rows.read(file, spelling, &mut lines)?;
        Ok(lines)
    }

    /// Anyone can put any reference into a link. So an attempt never counts for a payment that was
    /// made by API, nor if it paid a merchant id that is not ours.
    fn transaction_of(&self, view: &PaymentView<'_>, line: &ReportLine) -> Option<String> {
        let payment = view.payment;
        let state: State = view.state().ok()?;
        let id = &line.provider_payment_id;
        if line.operation.as_ref().is_some_and(|refund| payment.operation(refund).is_some()) {
            let paying =
                (payment.method == MethodKind::CashLink).then(|| payment.provider_id.clone());
            return Some(paying.unwrap_or_default());
        } else if *id == state.transaction_id(payment) && payment.method == MethodKind::CashBarcode
        {
            return Some(String::new());
        }
        let named = TransactionId::parse(id).filter(|named| named.payment == payment.id)?;
        let pays_us = named.mid == state.mid || self.account.settings.merchant(named.mid).is_some();
        // Only the attempt that counts as captured can have refunds.
        let fits = line.kind != LineKind::Refund || *id == payment.provider_id;
        (named.is_attempt && payment.method == MethodKind::CashLink && pays_us && fits)
            .then(|| id.clone())
    }

    fn lists_by_creation(&self) -> bool {
        false
    }

    fn covers(&self, view: &PaymentView<'_>, _: Timestamp) -> bool {
        // A payer can send a link's money to another of our merchant ids.
        let paid_to = TransactionId::parse(&view.payment.provider_id).map(|id| id.mid.to_owned());
        let mid = paid_to.or_else(|| view.state().ok().map(|state: State| state.mid));
        mid.is_some_and(|mid| self.account.settings.merchant(&mid).is_some())
    }

    /// A look-up settles a capture or a cancel. A refund that has an id has arrived.
    fn would_list(&self, _: &PaymentView<'_>, operation: &Operation) -> bool {
        operation.kind == OperationKind::Refund && operation.provider_id.is_empty()
    }

    fn linked_evidence(&self, view: &PaymentView<'_>, event: &str, id: &str) -> Vec<Evidence> {
        let is_paid = event == "PAYMENT_CAPTURED" && view.payment.method == MethodKind::CashLink;
        let paid =
            Evidence::Attempt(id.to_owned(), TransactionUpdate::Paid(PaidAmount::Unverified));
        Vec::from_iter((is_paid && !id.is_empty()).then_some(paid))
    }
}
