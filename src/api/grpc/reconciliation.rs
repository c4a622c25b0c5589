//! `ReconciliationService`: each RPC parses its request, calls the engine and converts the result.

use std::sync::Arc;

use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use jiff::civil::Date;
use tonic::{Request, Response, Status};

use super::enums::ProtoEnum;
use super::fields::FieldParser;
use super::reply;
use super::rpc::{RpcResult, caller_and_message};
use super::servers::reconciliation_service_server::ReconciliationService;
use crate::domain::days::parse_date;
use crate::domain::discrepancy::{Discrepancy, DiscrepancyId};
use crate::domain::input;
use crate::engine::accounts::Accounts;
use crate::engine::error::Result;
use crate::engine::reconciliation::discrepancies::{DiscrepancyFilter, Verdict};
use crate::engine::reconciliation::on_request::{ReconcileRequest, Source, Update};
use crate::engine::reconciliation::report_days::ReportDay;
use crate::engine::reconciliation::run::{Progress, Summary};
use crate::engine::{Caller, Engine};
use crate::providers::sheet::Spelling;
use crate::v1::{self, reconcile_response};

const MAX_NOTE_CHARS: usize = 1000;

pub(super) struct ReconciliationApi {
    pub(super) engine: Arc<Engine>,
}

impl ReconciliationApi {
    /// Without `payment_id` it is a dismissal.
    async fn decide_discrepancy(
        &self,
        caller: &Caller,
        id: &str,
        payment_id: Option<&str>,
        note: &str,
    ) -> Result<Option<v1::Discrepancy>> {
        let mut fields = FieldParser::default();
        let id = fields.violations.check("discrepancy_id", DiscrepancyId::parse(&input::code(id)));
        let verdict = verdict(&mut fields, payment_id, note);
        let decided = self
            .engine
            .reconciliation
            .discrepancies
            .decide(caller, fields.finish(id)?, &verdict)
            .await?;
        Ok(Some(discrepancy(&self.engine.accounts, decided)))
    }

    async fn decide_notification(
        &self,
        caller: &Caller,
        id: &str,
        payment_id: Option<&str>,
        note: &str,
    ) -> Result<Option<v1::UnmatchedNotification>> {
        let mut fields = FieldParser::default();
        let verdict = verdict(&mut fields, payment_id, note);
        let id = fields.finish(Some(input::code(id)))?;
        let decided = self.engine.reconciliation.unmatched.decide(caller, &id, &verdict).await?;
        Ok(Some(reply::unmatched(&self.engine.accounts, decided)))
    }
}

#[tonic::async_trait]
impl ReconciliationService for ReconciliationApi {
    type ReconcileStream = BoxStream<'static, Result<v1::ReconcileResponse, Status>>;

    async fn reconcile(
        &self,
        request: Request<v1::ReconcileRequest>,
    ) -> RpcResult<Self::ReconcileStream> {
        let (caller, request) = caller_and_message(request)?;
        let request = parse_reconcile(request)?;
        let is_dry = request.is_dry;
        let accounts = self.engine.accounts.clone();
        let updates =
            self.engine.reconciliation.runs.start(caller, request)?.map_ok(move |update| {
                let update = match update {
                    Update::Progress(Progress { done, total }) => {
                        reconcile_response::Update::Progress(v1::ReconcileProgress {
                            done: count(done),
                            total: count(total),
                        })
                    }
                    Update::Done(done) => {
                        reconcile_response::Update::Summary(summary(&accounts, done, is_dry))
                    }
                };
                v1::ReconcileResponse { update: Some(update) }
            });
        Ok(Response::new(updates.err_into().boxed()))
    }

    async fn list_report_days(
        &self,
        request: Request<v1::ListReportDaysRequest>,
    ) -> RpcResult<v1::ListReportDaysResponse> {
        let (caller, request) = caller_and_message(request)?;
        let mut fields = FieldParser::default();
        let first = fields.violations.check("from_date", parse_date(&request.from_date));
        let last = fields.violations.check("to_date", parse_date(&request.to_date));
        let account = fields.account(&request.account);
        let (first, last) = fields.finish(first.zip(last))?;
        let list = self.engine.reconciliation.days.list(&caller, &account, first, last).await?;
        Ok(Response::new(v1::ListReportDaysResponse {
            days: list.days.into_iter().map(report_day).collect(),
            has_uncounted: list.has_uncounted,
        }))
    }

    async fn list_discrepancies(
        &self,
        request: Request<v1::ListDiscrepanciesRequest>,
    ) -> RpcResult<v1::ListDiscrepanciesResponse> {
        let (caller, request) = caller_and_message(request)?;
        let mut fields = FieldParser::default();
        let filter = DiscrepancyFilter {
            is_open: !request.closed,
            account: fields.account(&request.account),
            kind: fields.choice("kind", request.kind),
            date: fields.optional("date", &request.date, parse_date),
        };
        let size = fields.page_size(request.page_size);
        let size = fields.finish(Some(size))?;
        let token = input::trimmed(&request.page_token);
        let page =
            self.engine.reconciliation.discrepancies.list(&caller, &filter, size, token).await?;
        Ok(Response::new(v1::ListDiscrepanciesResponse {
            discrepancies: page
                .items
                .into_iter()
                .map(|it| discrepancy(&self.engine.accounts, it))
                .collect(),
            next_page_token: page.next_token,
        }))
    }

    async fn link_discrepancy(
        &self,
        request: Request<v1::LinkDiscrepancyRequest>,
    ) -> RpcResult<v1::LinkDiscrepancyResponse> {
        let (caller, asked) = caller_and_message(request)?;
        let discrepancy = self
            .decide_discrepancy(
                &caller,
                &asked.discrepancy_id,
                Some(&asked.payment_id),
                &asked.note,
            )
            .await?;
        Ok(Response::new(v1::LinkDiscrepancyResponse { discrepancy }))
    }

    async fn dismiss_discrepancy(
        &self,
        request: Request<v1::DismissDiscrepancyRequest>,
    ) -> RpcResult<v1::DismissDiscrepancyResponse> {
        let (caller, asked) = caller_and_message(request)?;
        let discrepancy =
            self.decide_discrepancy(&caller, &asked.discrepancy_id, None, &asked.note).await?;
        Ok(Response::new(v1::DismissDiscrepancyResponse { discrepancy }))
    }

    async fn link_notification(
        &self,
        request: Request<v1::LinkNotificationRequest>,
    ) -> RpcResult<v1::LinkNotificationResponse> {
        let (caller, asked) = caller_and_message(request)?;
        let notification = self
            .decide_notification(
                &caller,
                &asked.notification_id,
                Some(&asked.payment_id),
                &asked.note,
            )
            .await?;
        Ok(Response::new(v1::LinkNotificationResponse { notification }))
    }

    async fn dismiss_notification(
        &self,
        request: Request<v1::DismissNotificationRequest>,
    ) -> RpcResult<v1::DismissNotificationResponse> {
        let (caller, asked) = caller_and_message(request)?;
        let notification =
            self.decide_notification(&caller, &asked.notification_id, None, &asked.note).await?;
        Ok(Response::new(v1::DismissNotificationResponse { notification }))
    }
}

fn parse_reconcile(request: v1::ReconcileRequest) -> Result<ReconcileRequest> {
    let mut fields = FieldParser::default();
    let account = fields.account(&request.account);
    if account.is_empty() {
        fields.violations.add("account", "is required: ListAccounts names them");
    }
    let has_file = !request.file.is_empty();
    let has_days = [&request.from_date, &request.to_date].iter().any(|day| !day.trim().is_empty());
    let mut days = None;
    if has_days || !has_file {
        let first = fields.violations.check("from_date", parse_date(&request.from_date));
        days = first.zip(fields.violations.check("to_date", parse_date(&request.to_date)));
    }
    let spelling = Spelling {
        decimal_mark: fields.choice("decimal_mark", request.decimal_mark),
        date_order: fields.choice("date_order", request.date_order),
    };
    let source = match has_file {
        true => Some(Source::File { bytes: request.file, spelling, days }),
        false => days.map(|(first, last)| Source::Days(first, last)),
    };
    Ok(ReconcileRequest { account, source: fields.finish(source)?, is_dry: request.dry_run })
}

fn verdict(fields: &mut FieldParser, payment_id: Option<&str>, note: &str) -> Verdict {
    let note = fields.text("note", note, MAX_NOTE_CHARS);
    if note.is_empty() {
        fields.violations.add("note", "is required: say what you checked");
    }
    Verdict { payment: payment_id.and_then(|id| fields.payment_id(id)), note }
}

fn count(number: usize) -> i32 {
    number.try_into().unwrap_or(i32::MAX)
}

fn summary(accounts: &Accounts, summary: Summary, dry_run: bool) -> v1::ReconcileSummary {
    let [from_date, to_date] = summary
        .days
        .map(|(first, last)| [first, last].map(|day| day.to_string()))
        .unwrap_or_default();
    v1::ReconcileSummary {
        from_date,
        to_date,
        lines: count(summary.lines),
        matched_lines: count(summary.matched_lines),
        skipped_lines: count(summary.skipped_lines),
        new_movements: count(summary.new_movements),
        new_fees: count(summary.new_fees),
        confirmed_operations: count(summary.confirmed_operations),
        failed_operations: count(summary.failed_operations),
        lookups: count(summary.lookups),
        open_discrepancies: count(summary.open_discrepancies),
        discrepancies: summary
            .discrepancies
            .into_iter()
            .map(|it| discrepancy(accounts, it))
            .collect(),
        incomplete_dates: summary.incomplete_days.iter().map(Date::to_string).collect(),
        notes: summary.notes,
        dry_run,
    }
}

fn report_day(day: ReportDay) -> v1::ReportDay {
    v1::ReportDay {
        date: day.date.to_string(),
        account: day.account,
        state: day.state.number(),
        open_discrepancies: count(day.open_discrepancies),
        problem: day.problem,
        time_zone: day.zone.iana_name().unwrap_or("UTC").to_owned(),
    }
}

pub(super) fn discrepancy(accounts: &Accounts, discrepancy: Discrepancy) -> v1::Discrepancy {
    let state = discrepancy.state().number();
    let difference = discrepancy.difference;
    let money = |minor_units| Some(v1::Money { minor_units, currency: difference.currency.into() });
    let time = difference.time.unwrap_or(discrepancy.created);
    v1::Discrepancy {
        date: accounts.report_day(&discrepancy.account, time).to_string(),
        id: discrepancy.id.to_string(),
        account: accounts.current_name(discrepancy.account),
        kind: difference.kind.number(),
        transaction_kind: difference.line_kind.number(),
        payment_id: discrepancy.payment.map(|id| id.to_string()).unwrap_or_default(),
        provider_amount: money(difference.at_provider),
        tillway_amount: money(difference.in_tillway),
        provider_id: difference.provider_id,
        time: difference.time.map(reply::time),
        create_time: Some(reply::time(discrepancy.created)),
        state,
        closure: discrepancy.closure.map(reply::closure),
    }
}
