//! The search for transactions, which is all that the provider has for a report.

use serde_json::{Value, json};

use super::errors::{ApiError, ensure};
use super::fields::invalid;
use super::state::PayseraState;
use super::{quirks, replies};
use crate::sandbox::http::SimRequest;

const DEFAULT_PAGE: u64 = 20;
const MAX_PAGE: u64 = 200;

/// One page of the transactions that fit the query, oldest first.
pub(super) fn list(state: &PayseraState, request: &SimRequest) -> Result<Value, ApiError> {
    let query = request.query();
    let number = |name, default: u64| match query.get(name) {
        "" => Ok(default),
        text => text.parse().map_err(|_| invalid()),
    };
    let period = number("from", 0)?..=number("to", u64::MAX)?;
    let offset = number("offset", 0)?;
    let limit = number("limit", DEFAULT_PAGE)?;
    ensure((1..=MAX_PAGE).contains(&limit), 400, "invalid_parameters")?;
    let fits = |name, value: &str| {
        query.get(name).is_empty() || query.get(name).split(',').any(|asked| asked == value)
    };
    let all = state.keys.values().filter_map(|key| state.transactions.get(key));
    let found = Vec::from_iter(all.filter(|transaction| {
        period.contains(&(transaction.created.millis() / 1000))
            && fits("status", transaction.status)
            && fits("wallet", &transaction.wallet().unwrap_or_default().to_string())
    }));
    let size = |number: u64| usize::try_from(number).unwrap_or(usize::MAX);
    let slip = usize::from(request.has_quirk(quirks::REPORT_UNSTABLE_PAGING));
    let page = found.iter().skip(size(offset).saturating_add(slip)).take(size(limit));
    Ok(json!({
        "transactions": Vec::from_iter(page.map(|found| replies::reply(found, "transaction", request))),
        "_metadata": { "total": found.len(), "offset": offset, "limit": limit },
    }))
}
