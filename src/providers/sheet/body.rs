//! Sorts the lines below the header into rows, lines to skip and problems.

use std::ops::ControlFlow;

use super::column::Column;
use super::footer::{self, Footer};
use super::header::Header;
use super::problem::Problem;
use super::record::{Record, Table};

/// The most lines of notes and unlabelled sums after a table.
const MAX_FOOTER_LINES: usize = 100;

/// Receives each row with the header above it, or the reason why a line is not a row.
pub(super) type OnLine<'a> = dyn FnMut(Result<(&Record, &Header), Problem>) + 'a;

pub(super) struct Body<'a> {
    columns: &'a [Column],
    header: Header,
    /// The line and width of the first row below the header.
    first_row: Option<(usize, usize)>,
    /// Lines that are a footer only if no row follows them.
    possible_footer: Vec<usize>,
}

impl<'a> Body<'a> {
    pub(super) fn new(columns: &'a [Column], header: &Header) -> Self {
        Self { columns, header: header.clone(), first_row: None, possible_footer: Vec::new() }
    }

    pub(super) fn scan(
        mut self,
        table: &mut dyn Table,
        on_line: &mut OnLine<'_>,
    ) -> Result<(), Problem> {
        table.scan(&mut |record| {
            if record.line > self.header.line
                && let Err(problem) = self.sort(record, on_line)
            {
                on_line(Err(problem));
            }
            ControlFlow::Continue(())
        })
    }

    fn sort(&mut self, record: &Record, on_line: &mut OnLine<'_>) -> Result<(), Problem> {
        if let Some(fault) = record.fault {
            return Err(Problem::on_line(record.line, fault));
        }
        if Header::is_in(record, self.columns) {
            return self.start_joined_file(record);
        }
        match footer::recognise(record, &self.header, self.columns) {
            Some(Footer::Anywhere) => {}
            Some(Footer::AtTheEnd) if self.possible_footer.len() < MAX_FOOTER_LINES => {
                self.possible_footer.push(record.line);
            }
            Some(Footer::AtTheEnd) => return Err(not_a_row(record.line)),
            None => {
                for line in self.possible_footer.drain(..) {
                    on_line(Err(not_a_row(line)));
                }
                self.check_width(record)?;
                on_line(Ok((record, &self.header)));
            }
        }
        Ok(())
    }

    /// A repeated header may have its columns in another order.
    fn start_joined_file(&mut self, record: &Record) -> Result<(), Problem> {
        let header = Header::new(record, self.columns);
        let has_same_columns = header.has_column() == self.header.has_column();
        self.header = header;
        self.first_row = None;
        self.possible_footer.clear();
        if !has_same_columns {
            let message = "this header has other columns than the one above it; \
                           send each report as its own file";
            return Err(Problem::on_line(record.line, message));
        }
        self.header.ambiguity(self.columns).map_or(Ok(()), Err)
    }

    /// One separator too many or too few moves every later cell into the wrong column. Trailing
    /// separators are therefore accepted only if all rows have them.
    fn check_width(&mut self, record: &Record) -> Result<(), Problem> {
        if !record.is_delimited {
            return Ok(());
        }
        let width = record.width();
        let titles = self.header.titled_width();
        let message = if width < titles {
            format!(
                "the row has only {width} of the header's {titles} cells; the file may be cut \
                 short, so export it again"
            )
        } else if record.texts().skip(self.header.width()).any(|text| !text.is_empty()) {
            format!(
                "the row has {width} cells but the header has {titles}; put quotes around any \
                 cell that contains the separator"
            )
        } else {
            let (first_line, first_width) = *self.first_row.get_or_insert((record.line, width));
            if width == first_width {
                return Ok(());
            }
            format!(
                "the row has {width} cells but line {first_line} has {first_width}; remove the \
                 extra separator, or put quotes around the cell that contains it"
            )
        };
        Err(Problem::on_line(record.line, message))
    }
}

fn not_a_row(line: usize) -> Problem {
    let message = "the line looks like a note or a sum, but it is not at the end of the table; \
                   complete it if it is a transaction, and remove it otherwise";
    Problem::on_line(line, message)
}
