//! The transaction report. The gateway does not document its columns, so the simulator invents them.

use std::fmt::Write;

use jiff::civil::DateTime;

use super::account::MAX_REPORT_ROWS;
use super::backend::PayneteasyBackend;
use super::checks;
use super::state::{CardOrder, CardTransaction};
use crate::domain::time::{HOUR, Timestamp};
use crate::runtime::mutex::lock;
use crate::sandbox::amounts::two_decimals;
use crate::sandbox::http::{SimRequest, SimResponse};

const HEADER: &str = "Created,Order ID,Merchant order ID,Serial number,Processor ID,Endpoint,Type,Status,Amount,Currency,Fee";
const TIME_FORMAT: &str = "%Y-%m-%d %H:%M:%S";
const MAX_HOURS: i64 = 31 * 24;

fn in_moscow(time: Timestamp) -> DateTime {
    let whole_seconds = Timestamp::from_millis(time.millis() / 1000 * 1000);
    jiff::tz::Offset::UTC.to_datetime((whole_seconds + 3 * HOUR).civil())
}

pub(super) fn transactions(backend: &PayneteasyBackend, request: &SimRequest) -> SimResponse {
    let page = |status, title| SimResponse::new(status, "text/html", format!("<h1>{title}</h1>"));
    let state = &mut *lock(&backend.state);
    if !checks::oauth(request, backend.world.clock.now().millis() / 1000, &mut state.nonces) {
        return page(401, "Unauthorized");
    }
    let query = request.query();
    let time = |name| DateTime::strptime(TIME_FORMAT, query.get(name)).ok();
    let period = time("createdFromDate").zip(time("createdToDate"));
    let Some((from, to)) =
        period.filter(|(from, to)| to.duration_since(*from).as_hours() <= MAX_HOURS)
    else {
        return page(400, "Bad Request");
    };
    let is_asked = |name, value: &str| {
        query.get(name).is_empty() || query.get(name).split(',').any(|asked| asked == value)
    };
    let is_listed = |(order, transaction): &(&CardOrder, &CardTransaction)| {
        !transaction.is_open()
            && (from..=to).contains(&in_moscow(transaction.created))
            && is_asked("endpoints", &order.endpoint)
            && is_asked("transactionTypes", transaction.kind)
            && is_asked("transactionStatuses", transaction.result.0)
    };
    let all = state
        .orders
        .values()
        .flat_map(|order| order.transactions.iter().map(move |it| (order, it)));
    let mut body = format!("{HEADER}\n");
    for (order, transaction) in all.filter(is_listed).take(MAX_REPORT_ROWS) {
        _ = writeln!(
            body,
            "{},{},\"{}\",{},{},{},{},{},{},{},{}",
            in_moscow(transaction.created).strftime(TIME_FORMAT),
            order.id,
            order.client_id.replace('"', "\"\""),
            transaction.serial,
            transaction.processor_id(),
            order.endpoint,
            transaction.kind,
            transaction.result.0,
            two_decimals(transaction.cents),
            order.currency,
            two_decimals(transaction.fee),
        );
    }
    SimResponse::new(200, "text/csv", body)
}
