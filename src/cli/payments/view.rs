//! Payments as text for a terminal.

use crate::domain::money::{Currency, Money};
use crate::v1::{self, Payment};

pub(super) const HEADINGS: [&str; 7] =
    ["ID", "CREATED", "STATUS", "AMOUNT", "ACCOUNT", "REVIEW", "REFERENCE"];

/// Replaces control characters, so that text from callers and providers cannot control the
/// terminal.
pub(super) fn plain(text: &str) -> String {
    let is_steering =
        |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.chars().map(|c| if is_steering(c) { '\u{fffd}' } else { c }).collect()
}

/// An enum value's name without its prefix, which is the two words of the enum's own name.
pub(in crate::cli) fn short(name: &str) -> String {
    name.splitn(3, '_').last().unwrap_or_default().to_owned()
}

pub(in crate::cli) fn sum(money: &Option<v1::Money>) -> String {
    let text = |money: &v1::Money| {
        let size =
            Money::new(money.minor_units.checked_abs()?, Currency::parse(&money.currency).ok()?)?;
        Some(format!("{}{size}", if money.minor_units < 0 { "-" } else { "" }))
    };
    money.as_ref().and_then(text).unwrap_or_default()
}

pub(in crate::cli) fn time(time: Option<prost_types::Timestamp>) -> String {
    time.map(|time| prost_types::Timestamp { nanos: 0, ..time }.to_string()).unwrap_or_default()
}

pub(super) fn reasons(payment: &Payment) -> String {
    Vec::from_iter(payment.review_reasons().map(|reason| short(reason.as_str_name()))).join(",")
}

pub(in crate::cli) fn table<const N: usize>(headings: [&str; N], rows: &[[String; N]]) -> String {
    let all = || [headings.map(str::to_owned)].into_iter().chain(rows.iter().cloned());
    let widths: [usize; N] = std::array::from_fn(|column| {
        all().map(|row| row[column].chars().count()).max().unwrap_or(0)
    });
    let line = |row: [String; N]| {
        let cells = row.iter().zip(widths).map(|(cell, width)| format!("{:width$}", plain(cell)));
        Vec::from_iter(cells).join("  ").trim_end().to_owned()
    };
    Vec::from_iter(all().map(line)).join("\n")
}

pub(super) fn row(payment: &Payment) -> [String; 7] {
    let status = short(payment.status().as_str_name());
    let account = payment.account.clone();
    [
        payment.id.clone(),
        time(payment.create_time),
        status,
        sum(&payment.amount),
        account,
        reasons(payment),
        payment.reference.clone(),
    ]
}

pub(super) fn unmatched(all: Vec<v1::UnmatchedNotification>) -> String {
    let rows = all
        .into_iter()
        .map(|one| [time(one.receive_time), one.account, one.event_type, one.provider_payment_id]);
    table(["RECEIVED", "ACCOUNT", "EVENT", "PROVIDER'S ID"], &Vec::from_iter(rows))
}

pub(super) fn event(event: &v1::Event) -> String {
    let payment = event.payment.clone().unwrap_or_default();
    let kind = short(event.r#type().as_str_name());
    if event.unreadable {
        return format!("{}  UNREADABLE  {}  {kind}", event.cursor, payment.id);
    }
    let status = short(payment.status().as_str_name());
    let time = time(payment.update_time);
    let amount = sum(&payment.amount);
    let line = format!(
        "{}  {time}  {}  {kind:17}  {status:15}  {amount:>14}  {}",
        event.cursor,
        payment.id,
        reasons(&payment)
    );
    line.trim_end().to_owned()
}
