//! One row, as the caller sees it.

use std::fmt::Display;

use super::column::Column;
use super::decimal::Decimal;
use super::header::Header;
use super::problem::{Problem, quoted};
use super::record::{Cell, Record, Stored};
use super::survey::Survey;
use super::time::{self, Time};
use super::{amount, id};

const SWAPPED: &str = "a spreadsheet seems to have swapped the day and the month, because it left \
    the days after the 12th as text; export again and import the column as text";

/// Each `column` is an index into the columns that were asked for. An absent column reads as an
/// empty cell, which gives `""` or `None`.
pub(crate) struct Row<'a> {
    pub(super) record: &'a Record,
    pub(super) header: &'a Header,
    pub(super) columns: &'a [Column],
    pub(super) survey: &'a Survey,
}

impl<'a> Row<'a> {
    pub(crate) fn line(&self) -> usize {
        self.record.line
    }

    /// The cell without padding or text guards.
    pub(crate) fn text(&self, column: usize) -> &str {
        self.header.cell(self.record, column).text
    }

    pub(crate) fn id(&self, column: usize) -> Result<Option<&str>, Problem> {
        let Some(cell) = self.filled(column) else { return Ok(None) };
        id::read(cell).map(Some).map_err(|why| self.problem(column, why))
    }

    pub(crate) fn amount(&self, column: usize) -> Result<Option<Decimal>, Problem> {
        let Some(cell) = self.filled(column) else { return Ok(None) };
        match self.survey.decimal_mark.resolve(amount::read(cell)) {
            Ok(None) => Err(self.problem(column, amount::why_invalid(cell))),
            resolved => resolved.map_err(|why| self.problem(column, why)),
        }
    }

    pub(crate) fn time(&self, column: usize) -> Result<Option<Time>, Problem> {
        let Some(cell) = self.filled(column) else { return Ok(None) };
        let mut time = (self.survey.date_order.resolve(time::read(cell)))
            .map_err(|why| self.problem(column, why))?
            .ok_or_else(|| self.problem(column, time::why_invalid(cell)))?;
        if cell.stored != Stored::Text {
            let date_cells = self.survey.date_cells(column);
            if date_cells.may_be_swapped() && time.civil.day() != time.civil.month() {
                return Err(self.problem(column, SWAPPED));
            }
            time.has_time_of_day |= date_cells.has_time_of_day;
        }
        Ok(Some(time))
    }

    /// Builds a problem that reads `line 7: column "Amount" has "abc": {what}`.
    pub(crate) fn problem(&self, column: usize, what: impl Display) -> Problem {
        let message = match (self.header.title(column), self.text(column)) {
            (None, _) => {
                let name = self.columns.get(column).and_then(|column| column.names.first());
                format!("column {} is absent: {what}", quoted(name.map_or("", String::as_str)))
            }
            (Some(title), "") => format!("column {} is empty: {what}", quoted(title)),
            (Some(title), text) => format!("column {} has {}: {what}", quoted(title), quoted(text)),
        };
        Problem::on_line(self.line(), message)
    }

    fn filled(&self, column: usize) -> Option<Cell<'a>> {
        Some(self.header.cell(self.record, column)).filter(|cell| !cell.text.is_empty())
    }
}
