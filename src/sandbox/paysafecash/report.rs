//! The settlement report. The simulator's days are those of UTC.

use std::fmt::Write;

use jiff::civil::Date;

use super::quirks;
use super::replies::{ApiError, ensure};
use super::state::{CashPayment, PaysafecashState};
use crate::domain::time::Timestamp;
use crate::sandbox::amounts::two_decimals;
use crate::sandbox::http::{SimRequest, SimResponse};

const MAX_ROWS: usize = 200_000;
const COLUMNS: &str = "MID TransactionID DebitNr ReportingCriteria MerchantClientID Currency \
    GrossAmount FeeAmount PercentageOfTax DebitAmount ExchangeRate InvoiceNumber VoucherNumber \
    DebitTimestamp InitialAmount DispositionAmount NetAmount CreationTimestamp ShopID \
    ClientIpCountry CardOrigin BusinessType CustomerPscId OriginalTransactionID";

struct ReportRow<'a> {
    payment: &'a CashPayment,
    id: &'a str,
    /// Counts the rows with this id.
    number: usize,
    kind: RowKind,
    cents: u64,
    time: Timestamp,
}

#[derive(Clone, Copy, PartialEq)]
enum RowKind {
    Payment,
    /// The documents do not say how returned cash shows. Here it is a negative payment.
    Return,
    Refund,
}

pub(super) fn settlement(
    state: &PaysafecashState,
    key: &str,
    request: &SimRequest,
    now: Timestamp,
) -> Result<SimResponse, ApiError> {
    ensure(request.header("accept").contains("text/csv"), ApiError::Page(406))?;
    let query = request.query();
    let day = |name| query.get(name).parse::<Date>().map_err(|_| ApiError::Invalid(name));
    let days = day("from")?..=day("to")?;
    let is_asked =
        |kind| query.0.iter().any(|(name, value)| name == "transaction_type" && value == kind);
    let has_refunds = is_asked("REFUND");
    let has_payments = is_asked("PAYMENT") || query.get("transaction_type").is_empty();
    let is_merchants = |payment: &&CashPayment| {
        payment.merchant.api_key == key && ["", payment.merchant.mid].contains(&query.get("mid"))
    };
    let is_listed = |row: &ReportRow<'_>| {
        days.contains(&row.time.date())
            && row.time.date() < now.date()
            && if row.kind == RowKind::Refund { has_refunds } else { has_payments }
            && !(row.payment.booked_return.is_some()
                && request.has_quirk(quirks::REPORT_OMITS_RETURNED_CASH))
    };
    let all = state.payments.values().filter(is_merchants).flat_map(rows_of);
    let mut rows = Vec::from_iter(all.filter(is_listed));
    rows.sort_by_key(|row| row.time);
    rows.truncate(MAX_ROWS);

    let mut body = String::new();
    if query.get("include_header") == "true" {
        write_row(&mut body, COLUMNS.split_whitespace().map(str::to_owned));
    }
    for row in &rows {
        write_row(&mut body, COLUMNS.split_whitespace().map(|column| cell(row, column)));
    }
    if request.has_quirk(quirks::REPORT_CUT_OFF) {
        body.truncate(body.floor_char_boundary(body.len().saturating_sub(40)));
    }
    Ok(SimResponse::new(200, "text/csv", body))
}

fn rows_of(payment: &CashPayment) -> Vec<ReportRow<'_>> {
    let own = |kind, time| ReportRow {
        payment,
        id: &payment.id,
        number: 1,
        kind,
        cents: payment.cents,
        time,
    };
    let refunds = payment.refunds.iter().enumerate().map(|(place, refund)| ReportRow {
        id: &refund.id,
        number: payment.refunds[..=place].iter().filter(|other| other.id == refund.id).count(),
        cents: refund.cents,
        ..own(RowKind::Refund, refund.created)
    });
    (payment.booked.map(|time| own(RowKind::Payment, time)).into_iter())
        .chain(payment.booked_return.map(|time| own(RowKind::Return, time)))
        .chain(refunds)
        .collect()
}

fn cell(row: &ReportRow<'_>, column: &str) -> String {
    let payment = row.payment;
    let sign = if row.kind == RowKind::Return { "-" } else { "" };
    let fee = if row.kind == RowKind::Payment { payment.fee() } else { 0 };
    let time = |time: Timestamp| time.civil().strftime("%Y-%m-%d %H:%M:%S%.3f").to_string();
    match column {
        "MID" => payment.merchant.mid.to_owned(),
        "TransactionID" => row.id.to_owned(),
        "DebitNr" => row.number.to_string(),
        "ReportingCriteria" => payment.submerchant_id.clone(),
        "MerchantClientID" => payment.customer_id.clone(),
        "Currency" => payment.merchant.currency.to_owned(),
        "GrossAmount" | "DebitAmount" | "InitialAmount" | "DispositionAmount" => {
            format!("{sign}{}", two_decimals(row.cents))
        }
        "FeeAmount" => format!("{}000", two_decimals(fee).trim_start_matches('0')),
        "NetAmount" => format!("{sign}{}000", two_decimals(row.cents - fee)),
        "PercentageOfTax" => ".00".to_owned(),
        "ExchangeRate" => "1.00000".to_owned(),
        "DebitTimestamp" => time(row.time),
        "CreationTimestamp" if row.kind == RowKind::Refund => time(row.time),
        "CreationTimestamp" => time(payment.created),
        "BusinessType" => if row.kind == RowKind::Refund { "R" } else { "L" }.to_owned(),
        _ => String::new(),
    }
}

fn write_row(body: &mut String, cells: impl Iterator<Item = String>) {
    let quoted = Vec::from_iter(cells.map(|cell| format!("\"{}\"", cell.replace('"', "\"\""))));
    _ = write!(body, "{}\r\n", quoted.join(","));
}
