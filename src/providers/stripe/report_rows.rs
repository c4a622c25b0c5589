//! Turns a balance transaction into a report line. No I/O.
//!
//! A refund that fails, or a dispute that is won, has a second row. Both rows give the same line,
//! which has the id of that refund or dispute and says where its money is now.

use super::disputes::{self, Funds};
use super::wire::{self, BalanceTransaction, Transaction};
use super::{amounts, refunds};
use crate::domain::money::{Currency, Money};
use crate::domain::report_line::{LineKind, LineState, ReportLine};

/// Rows whose type begins with one of these move the merchant's own money, or charge for no one payment.
const ABOUT_NO_PAYMENT: [&str; 8] = [
    "payout",
    "topup",
    "stripe_fee",
    "stripe_fx_fee",
    "tax_fee",
    "reserve",
    "advance",
    "contribution",
];

pub(super) fn is_about_no_payment(row: &BalanceTransaction) -> bool {
    ABOUT_NO_PAYMENT.iter().any(|start| row.kind.as_str().starts_with(start))
}

/// `None` if the row lacks something that a line needs.
pub(super) fn line_of(row: &BalanceTransaction) -> Option<ReportLine> {
    let kind = row.kind.as_str();
    let currency = Currency::parse(row.currency.as_str()).ok()?;
    let size = Money::new(amounts::read_signed(&row.amount, currency)?.abs(), currency)?;
    let fee = amounts::read_signed(&row.fee, currency);
    let plain = ReportLine {
        fee,
        time: wire::time(&row.created),
        ..ReportLine::new(wire::id(&row.id)?.to_owned(), LineKind::Other, size)
    };
    let Some(source) = &row.source.object else {
        // Only the source says whose money a payment's row is.
        let needs_source = ["charge", "payment", "refund"].iter().any(|it| kind.starts_with(it));
        return (!needs_source).then_some(plain);
    };
    let plain = ReportLine {
        provider_payment_id: source.payment_intent.id().unwrap_or_default().to_owned(),
        payment: source.metadata.payment(),
        ..plain
    };
    let line = match source.object.as_str() {
        "charge" if matches!(kind, "charge" | "payment") => payment(plain, source)?,
        "refund" => refund(plain, source, kind.ends_with("refund"))?,
        "dispute" => dispute(plain, source)?,
        _ => plain,
    };
    let settlement_currency = Some(currency).filter(|&it| it != line.amount.currency());
    Some(ReportLine { settlement_currency, ..line })
}

/// The row's amount is the money that moved, unless Stripe has converted it. Then `original` is.
fn unconverted(row: Money, source: &Transaction, original: Option<Money>) -> Option<Money> {
    let is_converted =
        Currency::parse(source.currency.as_str()).is_ok_and(|it| it != row.currency());
    if is_converted { original } else { Some(row) }
}

fn payment(plain: ReportLine, charge: &Transaction) -> Option<ReportLine> {
    let captured = amounts::read(&charge.amount_captured, &charge.currency);
    let amount = unconverted(plain.amount, charge, captured)?;
    Some(ReportLine { kind: LineKind::Payment, is_final: true, amount, ..plain })
}

/// `is_first_row` is false for the row that brings a failed refund's money back.
fn refund(plain: ReportLine, refund: &Transaction, is_first_row: bool) -> Option<ReportLine> {
    let id = wire::id(&refund.id)?.to_owned();
    // Even a refund that is still pending has left the balance once it has a row.
    let has_left = is_first_row && refunds::state_of(refund) != LineState::Refused;
    Some(ReportLine {
        kind: LineKind::Refund,
        state: if has_left { LineState::Done } else { LineState::Refused },
        amount: unconverted(plain.amount, refund, refund.money())?,
        fee: plain.fee.filter(|_| is_first_row),
        operation: refund.metadata.operation(),
        provider_id: id.clone(),
        id,
        ..plain
    })
}

fn dispute(plain: ReportLine, dispute: &Transaction) -> Option<ReportLine> {
    let id = wire::id(&dispute.id)?.to_owned();
    let currency = plain.amount.currency();
    let mut fees = dispute.rows().iter().map(|row| amounts::read_signed(&row.fee, currency));
    let total = fees.try_fold(0_i64, |sum, fee| sum.checked_add(fee?));
    let is_withdrawn = disputes::funds(dispute)? == Funds::Withdrawn;
    Some(ReportLine {
        kind: LineKind::Chargeback,
        state: if is_withdrawn { LineState::Done } else { LineState::Refused },
        amount: dispute.money()?,
        fee: total.filter(|_| !dispute.rows().is_empty()).or(plain.fee.filter(|&fee| fee != 0)),
        time: disputes::last_moved(dispute).or(plain.time),
        times_moved: disputes::moves(dispute).count(),
        provider_id: id.clone(),
        id,
        ..plain
    })
}
