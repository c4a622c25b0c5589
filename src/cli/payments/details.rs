//! One payment in full, as text for a terminal.

use super::view::{plain, reasons, short, sum, table, time};
use crate::api::images::Picture;
use crate::v1::next_action::Action;
use crate::v1::{self, OperationKind, OperationState, Payment, Symbology};

pub(super) fn of(payment: &Payment) -> String {
    let (step, qr) = next_step(payment);
    let sections = [
        Some(facts(payment, step)),
        Some(operations(payment)),
        movements(payment),
        qr.and_then(|text| Picture::qr(&text)).map(|qr| qr.blocks()),
        Some(resolve_commands(payment)),
    ];
    Vec::from_iter(sections.into_iter().flatten()).join("\n\n")
}

fn facts(payment: &Payment, next_step: String) -> String {
    let card =
        payment.card.as_ref().map(|card| format!("{} {}", card.brand, card.last_four_digits));
    let mut facts = vec![
        ("Status", short(payment.status().as_str_name())),
        ("Version", payment.version.to_string()),
        ("Amount", sum(&payment.amount)),
        ("Captured", sum(&payment.captured_amount)),
        ("Refunded", sum(&payment.refunded_amount)),
        ("Net", sum(&payment.net_amount)),
        ("Method", short(payment.method().as_str_name())),
        ("Card", card.unwrap_or_default().trim().to_owned()),
        ("Account", payment.account.clone()),
        ("Provider's id", payment.provider_payment_id.clone()),
        ("Reference", payment.reference.clone()),
        ("Description", payment.description.clone()),
        ("Created", time(payment.create_time)),
        ("Succeeded", time(payment.succeed_time)),
        ("Expires", time(payment.expire_time)),
        ("Erased", time(payment.erase_time)),
        ("Next", next_step),
        ("Failure", failure(&payment.failure)),
        ("Review", reasons(payment)),
    ];
    facts.extend(payment.review_notes.iter().map(|note| ("", note.clone())));
    for tried in &payment.tried_accounts {
        let reason = short(tried.reason().as_str_name());
        let when = time(tried.time);
        facts.push(("Tried first", format!("{} {reason} {when} {}", tried.account, tried.message)));
    }
    for attempt in &payment.attempts {
        let state = short(attempt.state().as_str_name());
        facts.push((
            "Attempt",
            format!("{} {state} {}", attempt.provider_payment_id, sum(&attempt.amount)),
        ));
    }
    for dispute in &payment.disputes {
        let state = short(dispute.state().as_str_name());
        facts.push((
            "Dispute",
            format!("{state} {} {}", sum(&dispute.amount), time(dispute.deadline)),
        ));
    }
    facts.extend(payment.resolutions.iter().map(|made| ("Resolved", decision(made))));
    facts.extend(
        payment.metadata.iter().map(|(key, value)| ("Metadata", format!("{key} = {value}"))),
    );
    facts.retain(|(_, value)| !value.is_empty());
    let rows = facts.into_iter().map(|(name, value)| [name.to_owned(), value]);
    table(["Payment", &payment.id], &Vec::from_iter(rows))
}

fn decision(made: &v1::Resolution) -> String {
    let parts = [
        time(made.create_time),
        made.operation_id.clone(),
        short(made.outcome().as_str_name()),
        made.amount.as_ref().map(|_| sum(&made.amount)).unwrap_or_default(),
        if made.override_provider { "against the provider's word" } else { "" }.to_owned(),
        format!("by {}: {}", made.resolved_by, made.note),
    ];
    Vec::from_iter(parts.into_iter().filter(|part| !part.is_empty())).join(" ")
}

fn operations(payment: &Payment) -> String {
    let rows = payment.operations.iter().map(|op| {
        [
            op.id.clone(),
            time(op.create_time),
            short(op.kind().as_str_name()),
            sum(&op.amount),
            short(op.state().as_str_name()),
            op.requested_by.clone(),
            op.provider_id.clone(),
            failure(&op.failure),
        ]
    });
    let headings =
        ["OPERATION", "BEGAN", "KIND", "AMOUNT", "STATE", "BY", "PROVIDER'S ID", "FAILURE"];
    table(headings, &Vec::from_iter(rows))
}

fn movements(payment: &Payment) -> Option<String> {
    let rows = payment.movements.iter().map(|moved| {
        let remark = if moved.time_estimated { " (estimated)" } else { "" };
        [
            short(moved.kind().as_str_name()),
            time(moved.time) + remark,
            sum(&moved.amount),
            short(moved.source().as_str_name()),
            moved.provider_id.clone(),
        ]
    });
    let headings = ["MOVEMENT", "TIME", "AMOUNT", "SOURCE", "PROVIDER'S ID"];
    (!payment.movements.is_empty()).then(|| table(headings, &Vec::from_iter(rows)))
}

/// The commands name the version that is shown, so a decision cannot cover what came after it.
fn resolve_commands(payment: &Payment) -> String {
    let command = |operation: &str| {
        format!(
            "\n  tillway payments resolve {}{operation} --expected-version {} --outcome OUTCOME --note \"what you checked\"",
            payment.id, payment.version
        )
    };
    let unknown = (payment.operations.iter())
        .filter(|op| op.state() == OperationState::Unknown && op.kind() != OperationKind::Create);
    let commands =
        unknown.map(|op| command(&format!(" --operation {}", op.id))).chain([command("")]);
    format!("To record a decision on this version:{}", commands.collect::<String>())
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

/// What the payer must do, with a QR code if there is one.
pub(in crate::cli) fn describe_next_step(payment: &Payment) -> String {
    if let Some(Action::AwaitPayer(_)) =
        payment.next_action.as_ref().and_then(|it| it.action.as_ref())
    {
        return "The provider will contact you, for example by SMS".to_owned();
    }
    let (step, qr) = next_step(payment);
    let picture = qr.and_then(|text| Picture::qr(&text)).map(|qr| format!("\n{}", qr.blocks()));
    plain(&step) + &picture.unwrap_or_default()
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
