//! Streams the rows of an xlsx sheet.

use std::io::Cursor;
use std::panic::{AssertUnwindSafe, catch_unwind};

use calamine::{DataRef, Reader, SheetType, Xlsx, XlsxError};

use super::archive::{self, damaged};
use super::column::Column;
use super::header::{Header, Search};
use super::lines::{MAX_ROW_BYTES, row_too_long};
use super::problem::{Problem, Problems, quoted};
use super::record::{Epoch, Record, Stored, Table, Visit};
use super::time;

const MAX_SHEETS: usize = 100;
/// Cells further to the right are ignored.
const MAX_COLUMNS: usize = 1_000;

pub(super) struct Workbook<'a> {
    xlsx: Xlsx<Cursor<&'a [u8]>>,
    /// The name of the sheet that `scan` reads.
    sheet: String,
}

impl<'a> Workbook<'a> {
    pub(super) fn open(file: &'a [u8]) -> Result<Self, Problem> {
        archive::check(file)?;
        Ok(Self { xlsx: parse(|| Xlsx::new(Cursor::new(file)))?, sheet: String::new() })
    }

    /// Selects the sheet that has the header. Two such sheets are refused: reading one could lose
    /// transactions, and reading both could count a copy twice.
    pub(super) fn choose_sheet(&mut self, columns: &[Column]) -> Result<Header, Problems> {
        let sheets = self.xlsx.sheets_metadata().to_vec();
        if sheets.len() > MAX_SHEETS {
            let message =
                format!("the workbook has more than {MAX_SHEETS} sheets; save one sheet as CSV");
            return Err(Problem::of_file(message).into());
        }
        let mut best = Search::default();
        let mut best_sheet = String::new();
        for sheet in sheets.into_iter().filter(|sheet| sheet.typ == SheetType::WorkSheet) {
            self.sheet = sheet.name;
            let search = Search::run(self, columns)?;
            if search.is_found() && best.is_found() {
                let message = format!(
                    "the sheets {} and {} both have the report's columns; \
                     save each as its own file",
                    quoted(&best_sheet),
                    quoted(&self.sheet)
                );
                return Err(Problem::of_file(message).into());
            }
            if search.is_better_than(&best) {
                best = search;
                best_sheet.clone_from(&self.sheet);
            }
        }
        self.sheet = best_sheet;
        best.into_header(columns)
    }
}

impl Table for Workbook<'_> {
    fn scan(&mut self, visit: &mut Visit<'_>) -> Result<(), Problem> {
        let epoch = if self.xlsx.has_1904_epoch() { Epoch::Year1904 } else { Epoch::Year1900 };
        let mut cells = parse(|| self.xlsx.worksheet_cells_reader(&self.sheet))?;
        let mut record = Record::default();
        while let Some(cell) = parse(|| cells.next_cell())? {
            let (row, position) = cell.get_position();
            let line = row as usize + 1;
            let position = position as usize;
            // Rows must ascend, which also bounds their number by the format's 1,048,576.
            if line < record.line || (line == record.line && position < record.width()) {
                return Err(damaged());
            }
            if line > record.line {
                if !record.is_blank() && visit(&record).is_break() {
                    return Ok(());
                }
                record.start(line);
            }
            if position < MAX_COLUMNS && *cell.get_value() != DataRef::Empty {
                for _ in record.width()..position {
                    record.push("", Stored::Text);
                }
                push_value(&mut record, cell.get_value(), epoch);
            }
            if record.bytes() > MAX_ROW_BYTES {
                return Err(row_too_long(line));
            }
        }
        if !record.is_blank() {
            let _ = visit(&record);
        }
        Ok(())
    }
}

/// A float is printed as the shortest decimal that reads back the same, which is what was typed.
fn push_value(record: &mut Record, value: &DataRef<'_>, epoch: Epoch) {
    match value {
        DataRef::Int(number) => record.push(&number.to_string(), Stored::Number(epoch)),
        DataRef::Float(number) => record.push(&number.to_string(), Stored::Number(epoch)),
        DataRef::DateTime(date) => {
            let serial = date.as_f64().to_string();
            let text = time::from_serial(&serial, epoch).map_or(serial, |time| time.to_iso());
            record.push(&text, Stored::Date);
        }
        DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => record.push(text, Stored::Date),
        DataRef::String(text) => record.push(text, Stored::Text),
        DataRef::SharedString(text) => record.push(text, Stored::Text),
        DataRef::Bool(value) => record.push(if *value { "TRUE" } else { "FALSE" }, Stored::Text),
        DataRef::Error(error) => record.push(&error.to_string(), Stored::Text),
        DataRef::Empty => record.push("", Stored::Text),
    }
}

/// Calls the parser, which makes no promise not to panic on a malformed file. Its error text is
/// dropped because it may quote any cell.
fn parse<T>(call: impl FnOnce() -> Result<T, XlsxError>) -> Result<T, Problem> {
    catch_unwind(AssertUnwindSafe(call)).ok().and_then(Result::ok).ok_or_else(damaged)
}
