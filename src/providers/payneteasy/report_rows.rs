//! Turns the rows of a transaction report into neutral lines. The gateway does not document its
//! columns, so the account's settings name them.

use std::collections::BTreeMap;

use sha2::{Digest, Sha256};

use super::wire::{TransactionStatus, TransactionType};
use crate::domain::days::day_of;
use crate::domain::ids::PaymentId;
use crate::domain::input::is_digits;
use crate::domain::report_line::{LineKind, LineState, ReportLine, RowIdentity};
use crate::domain::violation::excerpt;
use crate::providers::report::{Field, Layout, Lines};
use crate::providers::sheet::{self, Kind, Problem, Problems, Row, Spelling};

const fn field(key: &'static str, kind: Kind, is_required: bool) -> Field {
    Field { key, titles: &[], kind, is_required }
}

pub(super) const FIELDS: &[Field] = &[
    field("order_id", Kind::Id, true),
    field("type", Kind::Text, true),
    field("status", Kind::Text, true),
    field("amount", Kind::Amount, true),
    field("currency", Kind::Text, true),
    field("time", Kind::Time, true),
    field("client_order_id", Kind::Text, false),
    field("transaction_id", Kind::Id, false),
    field("serial_number", Kind::Id, false),
    field("processor_id", Kind::Id, false),
    field("fee", Kind::Amount, false),
];
const ORDER_ID: usize = 0;
const TYPE: usize = 1;
const STATUS: usize = 2;
const AMOUNT: usize = 3;
const CURRENCY: usize = 4;
const TIME: usize = 5;
const OUR_ID: usize = 6;
const TRANSACTION_ID: usize = 7;
const SERIAL: usize = 8;
const MARK: usize = 9;
const FEE: usize = 10;

pub(super) struct RowReader {
    pub(super) layout: Layout,
}

impl RowReader {
    /// Also returns how many rows the report has.
    pub(super) fn read(
        &self,
        report: &[u8],
        spelling: Spelling,
        is_from_file: bool,
    ) -> Result<(Lines, usize), Problems> {
        let mut lines = Lines::default();
        // Hashes stand for the rows, so that a large report takes little memory.
        let mut counts = BTreeMap::<Hash, u32>::new();
        let mut seen = BTreeMap::<Hash, usize>::new();
        let mut on_row = |row: &Row| {
            let Some(mut line) = self.line(row)? else { return Ok(()) };
            let row_id = Layout::id(row, TRANSACTION_ID)?;
            let zone = &self.layout.time_zone;
            let day = line.time.map(|time| day_of(time, zone)).unwrap_or_default().to_string();
            // An id need not be unique beyond its order and type.
            let subject = format!("{} {:?}", line.provider_payment_id, line.kind);
            let place = format!("{subject} {} {day}", line.amount);
            let count = counts.entry(hash(&place)).and_modify(|count| *count += 1).or_insert(1);
            line.id = match [&line.provider_id, &row_id] {
                [serial, _] if !serial.is_empty() => format!("{subject} serial {serial}"),
                [_, id] if !id.is_empty() => format!("{subject} id {id}"),
                _ => {
                    let whole = format!("{place} {:?} {:?} {}", line.time, line.state, line.mark);
                    let first = *seen.entry(hash(&whole)).or_insert(row.line());
                    // The gateway repeats no row, but a person may have pasted two exports together.
                    if is_from_file && line.is_done() && first != row.line() {
                        return Err(Problem::on_line(row.line(), repeats(first)));
                    }
                    format!("{place} {count}")
                }
            };
            line.row = Some(Box::new(RowIdentity { id: row_id, day, count: *count, is_from_file }));
            lines.push(line);
            Ok(())
        };
        let rows = sheet::read(report, &self.layout.columns, spelling, &mut on_row)?;
        Ok((lines, rows))
    }

    /// `None` for a row that only gives notice of something. The line has no id yet.
    fn line(&self, row: &Row) -> Result<Option<ReportLine>, Problem> {
        let Some(kind) = kind(row)? else { return Ok(None) };
        let order_id = Layout::required_id(row, ORDER_ID)?;
        if !is_digits(&order_id, 1..=20) {
            return Err(row.problem(ORDER_ID, "must be the gateway's order id, which is a number"));
        }
        let state = match TransactionStatus::named(row.text(STATUS)) {
            TransactionStatus::Approved => LineState::Done,
            TransactionStatus::Refused => LineState::Refused,
            TransactionStatus::Open | TransactionStatus::Unknown => LineState::Open,
            TransactionStatus::Unrecognized => {
                let hint = "must be approved, declined, filtered, error, processing or unknown";
                return Err(row.problem(STATUS, hint));
            }
        };
        let (amount, is_negative) = Layout::money(row, AMOUNT, CURRENCY)?;
        if is_negative && kind == LineKind::Payment {
            return Err(row.problem(AMOUNT, "must not be negative for a sale or a capture"));
        }
        Ok(Some(ReportLine {
            state,
            fee: Layout::fee(row, FEE, amount.currency())?,
            time: self.layout.time(row, TIME)?,
            provider_payment_id: order_id,
            payment: PaymentId::from_token(row.text(OUR_ID)),
            provider_id: Layout::id(row, SERIAL)?,
            mark: excerpt(&Layout::id(row, MARK)?),
            ..ReportLine::new(String::new(), kind, amount)
        }))
    }
}

type Hash = [u8; 16];

fn hash(text: &str) -> Hash {
    Sha256::digest(text).first_chunk().copied().unwrap_or_default()
}

fn repeats(first: usize) -> String {
    format!(
        "has no id and equals line {first}: delete it if it is a copy, or else export the report \
         with the transactions' ids"
    )
}

fn kind(row: &Row) -> Result<Option<LineKind>, Problem> {
    let name = row.text(TYPE);
    Ok(Some(match TransactionType::named(name) {
        TransactionType::Sale | TransactionType::Capture => LineKind::Payment,
        TransactionType::Hold => LineKind::Hold,
        TransactionType::Release => LineKind::Release,
        TransactionType::Refund => LineKind::Refund,
        TransactionType::Chargeback => LineKind::Chargeback,
        TransactionType::Void => LineKind::Void,
        TransactionType::Unnamed => return Err(row.problem(TYPE, "must be a type, such as sale")),
        _ if ["fraud", "retrieval"].iter().any(|notice| name.eq_ignore_ascii_case(notice)) => {
            return Ok(None);
        }
        TransactionType::Other => LineKind::Other,
    }))
}
