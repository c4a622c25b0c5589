//! `FinanceService`.

use std::sync::Arc;

use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use tonic::{Request, Response, Status};

use super::enums::ProtoEnum;
use super::fields::FieldParser;
use super::reply;
use super::rpc::{RpcResult, caller_and_message};
use super::servers::finance_service_server::FinanceService;
use crate::domain::book_entry::{BookEntry, BookItem};
use crate::domain::time::Timestamp;
use crate::engine::Engine;
use crate::engine::accounts::Accounts;
use crate::engine::error::Result;
use crate::engine::finance::export::ExportRequest;
use crate::engine::finance::list::ListRequest;
use crate::engine::finance::period::Period;
use crate::engine::finance::totals::{Group, Sums};
use crate::v1::{self, book_entry::Item};

pub(super) struct FinanceApi {
    pub(super) engine: Arc<Engine>,
}

#[tonic::async_trait]
impl FinanceService for FinanceApi {
    type ExportMovementsStream = BoxStream<'static, Result<v1::ExportMovementsResponse, Status>>;

    async fn list_movements(
        &self,
        request: Request<v1::ListMovementsRequest>,
    ) -> RpcResult<v1::ListMovementsResponse> {
        let (caller, request) = caller_and_message(request)?;
        let page = self.engine.finance.list.page(&caller, list_request(request)?).await?;
        Ok(Response::new(v1::ListMovementsResponse {
            entries: page.entries.into_iter().map(|it| entry(&self.engine.accounts, it)).collect(),
            next_page_token: page.next_token,
            closed_before: page.closed_before.map(reply::time),
        }))
    }

    async fn get_totals(
        &self,
        request: Request<v1::GetTotalsRequest>,
    ) -> RpcResult<v1::GetTotalsResponse> {
        let (caller, asked) = caller_and_message(request)?;
        let (account, days) =
            account_and_period(&asked.account, &asked.from_date, &asked.to_date, &asked.time_zone)?;
        let totals = self.engine.finance.totals.of(&caller, &account, &days).await?;
        Ok(Response::new(v1::GetTotalsResponse {
            period: Some(period(&days, totals.is_closed)),
            totals: totals.sums.into_iter().map(|(group, sums)| total(group, sums)).collect(),
        }))
    }

    async fn export_movements(
        &self,
        request: Request<v1::ExportMovementsRequest>,
    ) -> RpcResult<Self::ExportMovementsStream> {
        let (caller, asked) = caller_and_message(request)?;
        let (account, days) =
            account_and_period(&asked.account, &asked.from_date, &asked.to_date, &asked.time_zone)?;
        let request =
            ExportRequest { account, period: days.clone(), has_decimal_comma: asked.decimal_comma };
        let (is_closed, pieces) = self.engine.finance.export.start(&caller, request).await?;
        let mut unsent_period = Some(period(&days, is_closed));
        let messages = pieces.map_ok(move |piece| v1::ExportMovementsResponse {
            data: piece.text.into(),
            period: unsent_period.take(),
            row_count: piece.row_count.try_into().unwrap_or(i64::MAX),
            complete: piece.is_last,
        });
        Ok(Response::new(messages.err_into().boxed()))
    }
}

fn list_request(request: v1::ListMovementsRequest) -> Result<ListRequest> {
    let mut fields = FieldParser::default();
    let account = fields.account(&request.account);
    let from = fields.time("recorded_after", request.recorded_after).unwrap_or_default();
    let before = fields.time("recorded_before", request.recorded_before).unwrap_or(Timestamp::END);
    if before < from {
        fields.violations.add("recorded_before", "must not be before recorded_after");
    }
    let size = fields.page_size(request.page_size);
    fields.finish(Some(ListRequest {
        account,
        times: from..before,
        size,
        token: request.page_token,
    }))
}

fn account_and_period(account: &str, from: &str, to: &str, zone: &str) -> Result<(String, Period)> {
    let mut fields = FieldParser::default();
    let period = Period::parse(from, to, zone, &mut fields.violations);
    let account = fields.account(account);
    fields.finish(period.map(|period| (account, period)))
}

fn entry(accounts: &Accounts, entry: BookEntry) -> v1::BookEntry {
    let item = match &entry.item {
        BookItem::Movement(movement) => Item::Movement(reply::movement(&entry.payment, movement)),
        BookItem::Fee(fee, _) => Item::Fee(reply::fee(&entry.payment, fee)),
    };
    v1::BookEntry {
        payment_id: entry.payment.to_string(),
        account: accounts.current_name(entry.account),
        reference: entry.reference,
        item: Some(item),
    }
}

fn period(period: &Period, closed: bool) -> v1::Period {
    v1::Period {
        start_time: Some(reply::time(period.times.start)),
        end_time: Some(reply::time(period.times.end)),
        time_zone: period.zone_name().to_owned(),
        closed,
    }
}

fn total(group: Group, sums: Sums) -> v1::Total {
    let money = |minor_units| Some(v1::Money { minor_units, currency: group.currency.into() });
    v1::Total {
        date: group.date.to_string(),
        kind: group.kind.map_or(0, ProtoEnum::number),
        count: sums.count,
        amount: money(sums.amount),
        fees: money(sums.fees),
        net: money(sums.net),
        account: group.account,
    }
}
