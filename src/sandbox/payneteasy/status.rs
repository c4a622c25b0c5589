//! The reply to a status request.

use super::backend::PayneteasyBackend;
use super::request::{GatewayReply, GatewayRequest, ReplyFields};
use super::state::{CardOrder, CardTransaction, PayerStep};
use super::{pages, quirks, three_d_secure};
use crate::domain::time::{HOUR, Timestamp};
use crate::sandbox::amounts::two_decimals;

pub(super) fn describe(
    backend: &PayneteasyBackend,
    order: &CardOrder,
    call: &GatewayRequest<'_>,
) -> GatewayReply {
    let has_quirk = |name| call.http.has_quirk(name);
    let serial =
        if has_quirk(quirks::IGNORES_SERIAL) { "" } else { call.form.get("by-request-sn") };
    let not_found = || ("error", 101, "Request not found".to_owned());
    let is_asked = |t: &CardTransaction| serial.is_empty() || t.serial == serial;
    let mut place = order.transactions.iter().rposition(is_asked).ok_or_else(not_found)?;
    if has_quirk(quirks::PREVIOUS_TRANSACTION)
        && order.transactions.get(place).is_some_and(CardTransaction::is_open)
    {
        place = place.saturating_sub(1);
    }
    let transaction = order.transactions.get(place).ok_or_else(not_found)?;
    let (status, code, message) = transaction.result;
    let mut fields = vec![
        ("type", "status-response".to_owned()),
        ("paynet-order-id", order.id.to_string()),
        ("status", status.to_owned()),
        ("error-code", code.to_owned()),
        ("error-message", message.to_owned()),
        ("by-request-sn", serial.to_owned()),
        ("processor-tx-id", transaction.processor_id()),
        ("paynet-processing-date", transaction.processed.map(moscow_time).unwrap_or_default()),
        ("card-type", if order.is_sms() { "SMS" } else { "VISA" }.to_owned()),
        ("merchantdata", order.merchant_data.clone()),
    ];
    // The vendor's own examples of a first transaction have no type.
    let is_untyped = has_quirk(quirks::UNTYPED_STATUS) || (call.http.is_terse && place == 0);
    if !is_untyped {
        let stage = if transaction.kind == "preauth" { "auth" } else { transaction.kind };
        fields.push(("transaction-type", transaction.kind.to_owned()));
        fields.push(("order-stage", format!("{stage}_{status}")));
    }
    if !has_quirk(quirks::STATUS_WITHOUT_AMOUNT) {
        let shows_initial = order.is_sms() || has_quirk(quirks::INITIAL_AMOUNT);
        fields.extend(amounts(order, transaction, shows_initial));
    }
    if !call.http.is_terse {
        fields.extend([
            ("last-four-digits", order.card.last_four.clone()),
            ("card-exp-month", order.card.month.clone()),
            ("card-exp-year", order.card.year.clone()),
        ]);
    }
    if order.step == Some(PayerStep::Challenge) {
        let url = backend.page_url(order.id);
        let own_step = three_d_secure::status_fields(order, &url);
        if own_step.is_empty() || !call.http.is_terse {
            fields.push(("html", pages::challenge_html(&url)));
            fields.extend(order.has_browser_data.then_some(("redirect-to", url)));
        }
        fields.extend(own_step);
    }
    Ok(fields)
}

/// `shows_initial` gives `amount` the meaning that it has on the Pay365 page.
fn amounts(order: &CardOrder, transaction: &CardTransaction, shows_initial: bool) -> ReplyFields {
    let initial = two_decimals(order.transactions.first().map_or(0, |first| first.cents));
    let mut fields = match shows_initial {
        true => vec![("amount", initial)],
        false => vec![("amount", two_decimals(transaction.cents)), ("initial-amount", initial)],
    };
    fields.push(("currency", order.currency.clone()));
    if order.transactions.iter().any(|t| t.kind == "reversal") {
        fields.push(("total-reversal-amount", two_decimals(order.approved(&["reversal"]))));
    }
    fields
}

/// A time as the gateway writes it, such as `2017-11-21 15:43:05 MSK`.
fn moscow_time(time: Timestamp) -> String {
    let seconds = i64::try_from((time + 3 * HOUR).millis() / 1000).unwrap_or_default();
    let local = jiff::Timestamp::from_second(seconds).unwrap_or_default();
    local.strftime("%Y-%m-%d %H:%M:%S MSK").to_string()
}
