//! The export's lines. A closed period's export must keep its bytes, so any change to what this
//! file writes has to be an option of the request.

use super::period::Period;
use crate::domain::book_entry::{BookEntry, BookItem, signed_decimal};
use crate::domain::movement::{MovementKind, MovementSource};
use crate::domain::time::Timestamp;

/// The reference is first because a spreadsheet that expects the other separator honours only the
/// quotes at the start of a line. Anywhere else, `a;=1+1` could give it a cell with a formula.
const COLUMNS: [&str; 17] = [
    "reference",
    "date",
    "account",
    "kind",
    "amount",
    "fee",
    "currency",
    "record_time",
    "time",
    "time_estimated",
    "time_zone",
    "source",
    "payment_id",
    "movement_id",
    "fee_id",
    "operation_id",
    "provider_id",
];

/// How words begin that a spreadsheet may take for part of a date, an amount or a truth value: the
/// months in the languages of Europe, the English weekdays, currencies, and true and false.
const VALUE_STEMS: &str = "\
    jan feb mar apr may jun jul aug sep oct nov dec mrz mai okt dez fev avr jui aou ene abr ago \
    dic gen mag giu lug set ott out mrt maa mei maj des sty lut kwi cze lip sie wrz paz lis gru \
    sau vas kov bal geg bir lie rug rgp rgs spa lap led uno bre dub kve cvn cvc srp zar rij pro \
    ian iun iul noi sij vel ozu tra svi kol ruj stu avg tam hel huh tou kes hei elo syy lok jou \
    jaa vee juu det sze oca sub nis haz tem agu eyl eki kas ara mon tue wed thu fri sat sun \
    eur usd gbp chf pln czk huf ron lei bgn sek nok dkk tru fal wah vra fau ver waa onw san usa";

pub(super) struct CsvFormat {
    pub(super) period: Period,
    /// Semicolons then separate the columns.
    pub(super) has_decimal_comma: bool,
}

impl CsvFormat {
    /// Without the byte order mark, spreadsheets read the file in the machine's old code page.
    pub(super) fn header(&self) -> String {
        format!("\u{feff}{}", self.line(COLUMNS.map(String::from)))
    }

    pub(super) fn row(&self, entry: &BookEntry) -> String {
        let id = &entry.payment;
        let movement = entry.movement();
        let (minor, currency, time, movement_number) = match &entry.item {
            BookItem::Movement(moved) => (moved.minor, moved.currency, moved.time, moved.number),
            BookItem::Fee(fee, _) => (fee.minor, fee.currency, fee.time, fee.movement),
        };
        let sum = signed_decimal(minor.into(), currency);
        let sum = if self.has_decimal_comma { sum.replace('.', ",") } else { sum };
        let (amount, fee, fee_id) = match &entry.item {
            BookItem::Movement(_) => (sum, String::new(), String::new()),
            BookItem::Fee(fee, _) => (String::new(), sum, id.fee_id(fee.number)),
        };
        let (kind, source, is_estimated) = match &entry.item {
            BookItem::Movement(moved) => {
                (kind_name(moved.kind), moved.source, moved.is_time_estimated)
            }
            BookItem::Fee(..) => ("FEE", MovementSource::Report, false),
        };
        self.line([
            text_cell(&entry.reference),
            self.period.local(entry.recorded()).date().to_string(),
            text_cell(&entry.account),
            kind.to_owned(),
            amount,
            fee,
            currency.to_string(),
            self.time_cell(entry.recorded()),
            self.time_cell(time),
            if is_estimated { "yes" } else { "no" }.to_owned(),
            self.period.zone_name().to_owned(),
            source_name(source).to_owned(),
            id.to_string(),
            id.movement_id(movement_number),
            fee_id,
            movement
                .and_then(|it| it.operation.as_ref())
                .map(ToString::to_string)
                .unwrap_or_default(),
            text_cell(movement.map_or("", |it| &it.provider_id)),
        ])
    }

    fn line(&self, cells: [String; COLUMNS.len()]) -> String {
        cells.join(if self.has_decimal_comma { ";" } else { "," }) + "\r\n"
    }

    /// Spreadsheets read this form as a time, which they do not if it has an offset.
    fn time_cell(&self, time: Timestamp) -> String {
        self.period.local(time).strftime("%Y-%m-%d %H:%M:%S").to_string()
    }
}

/// Quotes alone do not stop a spreadsheet from running `=1+1`, or from turning `007` into 7. An
/// apostrophe in front does. Text that begins with one gets another, so a program can always drop
/// the first.
pub(super) fn text_cell(text: &str) -> String {
    if text.is_empty() {
        return String::new();
    }
    let mark = if is_plainly_text(text) { "" } else { "'" };
    format!("\"{mark}{}\"", text.replace('"', "\"\""))
}

/// Whether it begins with a word of three or more ASCII letters that is part of no value.
fn is_plainly_text(text: &str) -> bool {
    let word = text.split(|c: char| !c.is_alphabetic()).next().unwrap_or_default();
    let stem = word.get(..3).filter(|_| word.is_ascii());
    stem.is_some_and(|stem| !VALUE_STEMS.split(' ').any(|it| it.eq_ignore_ascii_case(stem)))
}

fn kind_name(kind: MovementKind) -> &'static str {
    match kind {
        MovementKind::Payment => "PAYMENT",
        MovementKind::Refund => "REFUND",
        MovementKind::RefundReturned => "REFUND_RETURNED",
        MovementKind::Chargeback => "CHARGEBACK",
        MovementKind::ChargebackReturned => "CHARGEBACK_RETURNED",
        MovementKind::CashReturned => "CASH_RETURNED",
        MovementKind::Correction => "CORRECTION",
    }
}

fn source_name(source: MovementSource) -> &'static str {
    match source {
        MovementSource::Provider => "PROVIDER",
        MovementSource::Operator => "OPERATOR",
        MovementSource::Report => "REPORT",
    }
}
