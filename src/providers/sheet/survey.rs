//! What the first pass over a file learns about its amounts and dates.

use super::column::{Column, Kind};
use super::header::Header;
use super::record::{Cell, Record, Stored};
use super::spelling::{DateOrder, DecimalMark, Evidence, Reading, Spelling};
use super::{amount, time};

const MONTHS: i8 = 12;

pub(super) struct Survey {
    pub(super) decimal_mark: Evidence<DecimalMark>,
    pub(super) date_order: Evidence<DateOrder>,
    columns: Vec<(Kind, DateCells)>,
}

/// What the cells of one time column have in common.
#[derive(Clone, Copy, Default)]
pub(super) struct DateCells {
    /// A date cell has a time of day, so a whole day in this column means midnight.
    pub(super) has_time_of_day: bool,
    has_late_day_as_date: bool,
    has_late_day_as_text: bool,
}

impl DateCells {
    /// A spreadsheet that expects the other order turns days 1 to 12 into wrong dates, and leaves
    /// the later days as text.
    pub(super) fn may_be_swapped(self) -> bool {
        self.has_late_day_as_text && !self.has_late_day_as_date
    }

    fn observe(&mut self, cell: Cell<'_>, reading: &Reading<DateOrder, time::Time>) {
        match (cell.stored, reading) {
            (Stored::Text, Reading::Only(..)) => self.has_late_day_as_text = true,
            (Stored::Date | Stored::Number(_), Reading::Same(time)) => {
                self.has_time_of_day |= time.has_time_of_day;
                self.has_late_day_as_date |= time.civil.day() > MONTHS;
            }
            _ => {}
        }
    }
}

impl Survey {
    pub(super) fn new(columns: &[Column], spelling: Spelling) -> Self {
        Self {
            decimal_mark: Evidence::new(spelling.decimal_mark),
            date_order: Evidence::new(spelling.date_order),
            columns: columns.iter().map(|column| (column.kind, DateCells::default())).collect(),
        }
    }

    pub(super) fn observe(&mut self, record: &Record, header: &Header) {
        for (column, (kind, date_cells)) in self.columns.iter_mut().enumerate() {
            let cell = header.cell(record, column);
            match kind {
                Kind::Amount => self.decimal_mark.observe(&amount::read(cell), record.line),
                Kind::Time => {
                    let reading = time::read(cell);
                    self.date_order.observe(&reading, record.line);
                    date_cells.observe(cell, &reading);
                }
                Kind::Text | Kind::Id => {}
            }
        }
    }

    pub(super) fn date_cells(&self, column: usize) -> DateCells {
        self.columns.get(column).map(|(_, date_cells)| *date_cells).unwrap_or_default()
    }
}
