//! Payments as text for a terminal.

use crate::api::images::Picture;
use crate::domain::money::{Currency, Money};
use crate::v1::next_action::Action;
use crate::v1::{self, Payment, Symbology};

pub(super) const HEADINGS: [&str; 7] =
    ["ID", "CREATED", "STATUS", "AMOUNT", "ACCOUNT", "REVIEW", "REFERENCE"];

/// Replaces control characters, so that text from callers and providers cannot control the
/// terminal.
fn plain(text: &str) -> String {
    let is_steering =
        |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.chars().map(|c| if is_steering(c) { '\u{fffd}' } else { c }).collect()
}

/// An enum value's name without its prefix, which is the two words of the enum's own name.
fn short(name: &str) -> String {
    name.splitn(3, '_').last().unwrap_or_default().to_owned()
}

fn sum(money: &Option<v1::Money>) -> String {
    let known =
        |money: &v1::Money| Money::new(money.minor_units, Currency::parse(&money.currency).ok()?);
    money.as_ref().and_then(known).map(|money| money.to_string()).unwrap_or_default()
}

fn time(time: Option<prost_types::Timestamp>) -> String {
    time.map(|time| prost_types::Timestamp { nanos: 0, ..time }.to_string()).unwrap_or_default()
}

fn failure(failure: &Option<v1::Failure>) -> String {
    let line = |failure: &v1::Failure| {
        format!(
            "{} {} {}",
            short(failure.code().as_str_name()),
            failure.provider_code,
            failure.message
        )
    };
    failure.as_ref().map(line).unwrap_or_default()
}

fn reasons(payment: &Payment) -> String {
    Vec::from_iter(payment.review_reasons().map(|reason| short(reason.as_str_name()))).join(",")
}

pub(super) fn table<const N: usize>(headings: [&str; N], rows: &[[String; N]]) -> String {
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

pub(super) fn details(payment: &Payment) -> String {
    let (step, qr) = next_step(payment);
    let mut facts = vec![
        ("Status", short(payment.status().as_str_name())),
        ("Amount", sum(&payment.amount)),
        ("Captured", sum(&payment.captured_amount)),
        ("Refunded", sum(&payment.refunded_amount)),
        ("Method", short(payment.method().as_str_name())),
        ("Account", payment.account.clone()),
        ("Provider's id", payment.provider_payment_id.clone()),
        ("Reference", payment.reference.clone()),
        ("Description", payment.description.clone()),
        ("Created", time(payment.create_time)),
        ("Expires", time(payment.expire_time)),
        ("Next", step),
        ("Failure", failure(&payment.failure)),
        ("Review", reasons(payment)),
    ];
    facts.extend(payment.review_notes.iter().map(|note| ("", note.clone())));
    facts.extend(payment.attempts.iter().map(|attempt| {
        (
            "Attempt",
            format!(
                "{} {} {}",
                attempt.provider_payment_id,
                short(attempt.state().as_str_name()),
                sum(&attempt.amount)
            ),
        )
    }));
    facts.extend(payment.resolutions.iter().map(|made| {
        (
            "Resolved",
            format!(
                "{} by {}: {}",
                short(made.outcome().as_str_name()),
                made.resolved_by,
                made.note
            ),
        )
    }));
    facts.extend(
        payment.metadata.iter().map(|(key, value)| ("Metadata", format!("{key} = {value}"))),
    );
    let facts = facts
        .into_iter()
        .filter(|(_, value)| !value.is_empty())
        .map(|(name, value)| [name.to_owned(), value]);
    let operations = payment.operations.iter().map(|op| {
        [
            op.id.clone(),
            time(op.create_time),
            short(op.kind().as_str_name()),
            sum(&op.amount),
            short(op.state().as_str_name()),
            failure(&op.failure),
        ]
    });
    let sections = [
        table(["Payment", &payment.id], &Vec::from_iter(facts)),
        table(
            ["OPERATION", "BEGAN", "KIND", "AMOUNT", "STATE", "FAILURE"],
            &Vec::from_iter(operations),
        ),
    ];
    Vec::from_iter(
        sections.into_iter().chain(qr.and_then(|text| Picture::qr(&text)).map(|qr| qr.blocks())),
    )
    .join("\n\n")
}

/// What the payer must do, and the text of its QR code.
fn next_step(payment: &Payment) -> (String, Option<String>) {
    match payment.next_action.clone().and_then(|next| next.action) {
        Some(Action::Barcode(code)) => (
            format!("Show the barcode {}", code.text),
            (code.symbology() == Symbology::Qr).then_some(code.text),
        ),
        Some(Action::Link(link)) => (format!("Open {}", link.url), Some(link.url)),
        Some(Action::Redirect(page)) => (format!("Open {}", page.url), None),
        Some(Action::Html(_)) => ("Pass 3-D Secure".to_owned(), None),
        Some(Action::AwaitPayer(_)) => ("Wait for the payer".to_owned(), None),
        None => (String::new(), None),
    }
}
