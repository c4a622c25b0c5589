//! Turns the rows of a settlement report into neutral lines.

use std::collections::BTreeSet;

use super::settings::is_merchant_id;
use super::wire::TransactionId;
use crate::domain::ids::OperationId;
use crate::domain::report_line::{LineKind, ReportLine};
use crate::providers::report::{Field, Layout, Lines};
use crate::providers::sheet::{self, DecimalMark, Kind, Problem, Problems, Row, Spelling};

/// How the provider's API writes a report.
pub(super) const SPELLING: Spelling =
    Spelling { decimal_mark: Some(DecimalMark::Point), date_order: None };

const fn field(
    key: &'static str,
    titles: &'static [&'static str],
    kind: Kind,
    is_required: bool,
) -> Field {
    Field { key, titles, kind, is_required }
}

pub(super) const FIELDS: &[Field] = &[
    field("transaction_id", &["TransactionID"], Kind::Id, true),
    field("amount", &["GrossAmount"], Kind::Amount, true),
    field("currency", &["Currency"], Kind::Text, true),
    field("time", &["DebitTimestamp"], Kind::Time, false),
    field("fee", &["FeeAmount"], Kind::Amount, false),
    field("type", &["BusinessType"], Kind::Text, false),
    field("merchant_id", &["MID"], Kind::Text, false),
    field("debit_number", &["DebitNr"], Kind::Text, false),
    field("original_transaction_id", &["OriginalTransactionID"], Kind::Id, false),
];
const ID: usize = 0;
const AMOUNT: usize = 1;
const CURRENCY: usize = 2;
const TIME: usize = 3;
const FEE: usize = 4;
const TYPE: usize = 5;
const MERCHANT_ID: usize = 6;
const DEBIT_NUMBER: usize = 7;
const ORIGINAL_ID: usize = 8;

pub(super) struct RowReader {
    pub(super) layout: Layout,
    pub(super) merchant_ids: BTreeSet<String>,
}

impl RowReader {
    /// Returns how many rows the report has.
    pub(super) fn read(
        &self,
        file: &[u8],
        spelling: Spelling,
        lines: &mut Lines,
    ) -> Result<usize, Problems> {
        let mut on_row = |row: &Row| {
            self.line(row)?.into_iter().for_each(|line| lines.push(line));
            Ok(())
        };
        sheet::read(file, &self.layout.columns, spelling, &mut on_row)
    }

    /// `None` for a row of another account's merchant id, which a back office exports too.
    fn line(&self, row: &Row) -> Result<Option<ReportLine>, Problem> {
        let id = Layout::required_id(row, ID)?;
        let (amount, is_negative) = Layout::money(row, AMOUNT, CURRENCY)?;
        let kind = match row.text(TYPE).to_ascii_uppercase().as_str() {
            "R" => LineKind::Refund,
            _ if id.starts_with("ref_") => LineKind::Refund,
            // How returned cash shows is not documented, but a negative payment can mean nothing else.
            "L" | "I" | "" if is_negative => LineKind::CashReturn,
            "L" | "I" | "" => LineKind::Payment,
            _ => LineKind::Other,
        };
        let is_refund = kind == LineKind::Refund;
        let provider_payment_id =
            if is_refund { Layout::id(row, ORIGINAL_ID)? } else { id.clone() };
        let line = ReportLine {
            is_final: true,
            fee: Layout::fee(row, FEE, amount.currency())?,
            time: self.layout.time(row, TIME)?,
            payment: TransactionId::parse(&provider_payment_id).map(|named| named.payment),
            operation: refund_of(&id),
            provider_id: if is_refund { id.clone() } else { String::new() },
            provider_payment_id,
            ..ReportLine::new(line_id(&id, kind, row.text(DEBIT_NUMBER)), kind, amount)
        };
        let named = id.split('_').nth(1).filter(|mid| is_merchant_id(mid));
        let mid = named.or(Some(row.text(MERCHANT_ID)).filter(|mid| is_merchant_id(mid)));
        let is_ours = mid.is_none_or(|mid| self.merchant_ids.contains(mid));
        // A merchant id that has been removed still has payments of ours.
        Ok((is_ours || line.payment.is_some() || line.operation.is_some()).then_some(line))
    }
}

/// Our part of `ref_<mid>_<ours>_<CUR>`.
fn refund_of(id: &str) -> Option<OperationId> {
    let ["ref", _, ours, _] = Vec::from_iter(id.split('_'))[..] else { return None };
    OperationId::from_token(ours)
}

/// A return or a further debit has the id of its payment, and must not pass for a copy of that row.
fn line_id(id: &str, kind: LineKind, debit_number: &str) -> String {
    let returned = if kind == LineKind::CashReturn { " returned" } else { "" };
    let further = debit_number.parse::<u8>().ok().filter(|number| *number > 1);
    format!("{id}{returned}{}", further.map(|number| format!(" {number}")).unwrap_or_default())
}
