//! One line of cells, in the same form for every file format.

use std::ops::{ControlFlow, Range};

use super::problem::Problem;

/// A file, or one sheet of it, that can be streamed from its start any number of times.
pub(super) trait Table {
    /// Visits each record that is not blank, until `visit` breaks. An error means that the rest of
    /// the file cannot be read.
    fn scan(&mut self, visit: &mut Visit<'_>) -> Result<(), Problem>;
}

pub(super) type Visit<'a> = dyn FnMut(&Record) -> ControlFlow<()> + 'a;

/// How the file stores a cell. Everything in a CSV file is text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Stored {
    #[default]
    Text,
    /// The text has a decimal point and no grouping. The epoch applies if the number is a date.
    Number(Epoch),
    /// The text is in ISO 8601 if the date is in the supported range.
    Date,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Cell<'a> {
    pub(super) text: &'a str,
    pub(super) stored: Stored,
}

/// The buffers are reused from line to line.
#[derive(Debug, Default)]
pub(super) struct Record {
    /// The line on which the record starts.
    pub(super) line: usize,
    /// In a text file, a cell's column is known only by counting separators.
    pub(super) is_delimited: bool,
    /// The file ends in this record, without a line break.
    pub(super) is_unterminated: bool,
    /// Why the cells cannot be trusted.
    pub(super) fault: Option<&'static str>,
    text: String,
    cells: Vec<(Range<usize>, Stored)>,
}

impl Record {
    pub(super) fn start(&mut self, line: usize) {
        self.line = line;
        self.fault = None;
        self.text.clear();
        self.cells.clear();
    }

    pub(super) fn push(&mut self, text: &str, stored: Stored) {
        let start = self.text.len();
        self.text.push_str(unguarded(text));
        self.cells.push((start..self.text.len(), stored));
    }

    pub(super) fn width(&self) -> usize {
        self.cells.len()
    }

    pub(super) fn bytes(&self) -> usize {
        self.text.len()
    }

    pub(super) fn is_blank(&self) -> bool {
        self.text.is_empty() && self.fault.is_none()
    }

    /// A position past the end gives an empty cell.
    pub(super) fn cell(&self, position: usize) -> Cell<'_> {
        self.cells.get(position).map_or_else(Cell::default, |(range, stored)| Cell {
            text: self.text.get(range.clone()).unwrap_or_default(),
            stored: *stored,
        })
    }

    pub(super) fn texts(&self) -> impl Iterator<Item = &str> {
        (0..self.width()).map(|position| self.cell(position).text)
    }

    pub(super) fn filled_texts(&self) -> impl Iterator<Item = &str> {
        self.texts().filter(|text| !text.is_empty())
    }
}

/// Removes padding, and the `="0123"` or `'0123` that makes a spreadsheet keep a cell as text.
fn unguarded(text: &str) -> &str {
    let text = text.trim_matches(is_padding);
    let inner = match text.strip_prefix('\'') {
        Some(rest) => Some(rest.strip_suffix('\'').unwrap_or(rest)),
        None => text.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')),
    };
    inner.map_or(text, |inner| inner.trim_matches(is_padding))
}

/// Besides spaces, this covers the invisible marks that come with pasted text, and the end-of-file
/// character that `copy` on Windows appends to joined files.
fn is_padding(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{1a}')
}

/// The year from which a workbook counts its days.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Epoch {
    Year1900,
    Year1904,
}
