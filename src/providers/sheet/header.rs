//! Finds the line of column titles, and the position of each wanted column in it.

use std::ops::ControlFlow;

use super::column::{Column, Kind};
use super::problem::{Problem, Problems, quoted};
use super::record::{Cell, Record, Table};

/// The header must be among this many first rows, not counting blank ones.
const MAX_SEARCHED_ROWS: usize = 100;
const MAX_LISTED_TITLES: usize = 60;

#[derive(Clone, Debug)]
pub(super) struct Header {
    pub(super) line: usize,
    titles: Vec<String>,
    /// For each wanted column, the first position that has its title.
    positions: Vec<Option<usize>>,
}

impl Header {
    pub(super) fn new(record: &Record, columns: &[Column]) -> Self {
        let position = |column: &Column| record.texts().position(|text| column.has_title(text));
        Self {
            line: record.line,
            titles: record.texts().map(str::to_owned).collect(),
            positions: columns.iter().map(position).collect(),
        }
    }

    /// Whether the record has the title of every required column, and of at least one column.
    pub(super) fn is_in(record: &Record, columns: &[Column]) -> bool {
        let is_titled = |column: &Column| record.texts().any(|text| column.has_title(text));
        columns.iter().filter(|column| column.is_required).all(is_titled)
            && columns.iter().any(is_titled)
    }

    pub(super) fn has_column(&self) -> Vec<bool> {
        self.positions.iter().map(Option::is_some).collect()
    }

    pub(super) fn width(&self) -> usize {
        self.titles.len()
    }

    /// The width without the empty titles that trailing separators leave.
    pub(super) fn titled_width(&self) -> usize {
        self.titles.iter().rposition(|title| !title.is_empty()).map_or(0, |last| last + 1)
    }

    pub(super) fn title(&self, column: usize) -> Option<&str> {
        self.titles.get(self.position(column)?).map(String::as_str)
    }

    /// An absent column gives an empty cell.
    pub(super) fn cell<'a>(&self, record: &'a Record, column: usize) -> Cell<'a> {
        self.position(column).map_or_else(Cell::default, |position| record.cell(position))
    }

    /// The record's cells, empty or not, in those columns of this kind that the file has.
    pub(super) fn cells_of_kind<'a>(
        &'a self,
        record: &'a Record,
        columns: &'a [Column],
        kind: Kind,
    ) -> impl Iterator<Item = Cell<'a>> {
        let wanted = columns.iter().zip(&self.positions).filter(move |(it, _)| it.kind == kind);
        wanted.filter_map(|(_, position)| Some(record.cell((*position)?)))
    }

    /// Reports a wanted column that two titles match.
    pub(super) fn ambiguity(&self, columns: &[Column]) -> Option<Problem> {
        columns.iter().find_map(|column| {
            let mut matches = (1_usize..).zip(&self.titles).filter(|(_, it)| column.has_title(it));
            let (first_number, first) = matches.next()?;
            let (second_number, second) = matches.next()?;
            let message = format!(
                "the titles {} (column {first_number}) and {} (column {second_number}) name the \
                 same thing; remove or rename the wrong column",
                quoted(first),
                quoted(second)
            );
            Some(Problem::on_line(self.line, message))
        })
    }

    fn position(&self, column: usize) -> Option<usize> {
        *self.positions.get(column)?
    }

    fn match_count(&self) -> usize {
        self.positions.iter().flatten().count()
    }

    fn filled_titles(&self) -> impl Iterator<Item = &String> {
        self.titles.iter().filter(|title| !title.is_empty())
    }

    /// Messages list a line's cells only if it passes this test, so that a file without a header
    /// does not have a payer's data echoed.
    fn looks_like_titles(&self) -> bool {
        let is_title = |text: &String| {
            text.contains(char::is_alphabetic)
                && !text.contains('@')
                && text.chars().filter(char::is_ascii_digit).count() <= 2
        };
        self.match_count() >= 2
            || (self.filled_titles().count() >= 2 && self.filled_titles().all(is_title))
    }

    fn missing(&self, columns: &[Column]) -> Problem {
        let missing =
            columns.iter().zip(&self.positions).filter(|(_, at)| at.is_none()).map(|(it, _)| it);
        let mut found: Vec<String> =
            self.filled_titles().take(MAX_LISTED_TITLES).map(|title| quoted(title)).collect();
        if self.filled_titles().count() > found.len() {
            found.push("...".to_owned());
        }
        let message = format!(
            "the header has no column {}; its titles are {}; export the report with what is \
             missing, or correct the titles",
            required_names(missing).join(", and no column "),
            found.join(", ")
        );
        Problem::on_line(self.line, message)
    }
}

/// The header of a table or, failing that, the line that comes closest to being one.
#[derive(Default)]
pub(super) struct Search {
    closest: Option<Header>,
    is_found: bool,
}

impl Search {
    pub(super) fn run(table: &mut dyn Table, columns: &[Column]) -> Result<Self, Problem> {
        let mut best = Self::default();
        let mut searched = 0;
        table.scan(&mut |record| {
            let header = Header::new(record, columns);
            let is_found = Header::is_in(record, columns);
            if record.fault.is_none() && (is_found || header.looks_like_titles()) {
                let candidate = Self { closest: Some(header), is_found };
                if candidate.is_better_than(&best) {
                    best = candidate;
                }
            }
            searched += 1;
            if best.is_found || searched == MAX_SEARCHED_ROWS {
                return ControlFlow::Break(());
            }
            ControlFlow::Continue(())
        })?;
        Ok(best)
    }

    pub(super) fn is_found(&self) -> bool {
        self.is_found
    }

    pub(super) fn is_better_than(&self, other: &Self) -> bool {
        let rank = |search: &Self| {
            let header = search.closest.as_ref()?;
            Some((search.is_found, header.match_count(), header.filled_titles().count()))
        };
        rank(self) > rank(other)
    }

    pub(super) fn into_header(self, columns: &[Column]) -> Result<Header, Problems> {
        let problem = match self.closest {
            Some(header) if self.is_found => match header.ambiguity(columns) {
                Some(problem) => problem,
                None => return Ok(header),
            },
            Some(header) => header.missing(columns),
            None => Problem::of_file(format!(
                "none of the first {MAX_SEARCHED_ROWS} rows is a header with the columns {}; \
                 export the report with its header, and keep each title in a cell of its own",
                required_names(columns.iter()).join(", ")
            )),
        };
        Err(problem.into())
    }
}

fn required_names<'a>(columns: impl Iterator<Item = &'a Column>) -> Vec<String> {
    let names = |column: &Column| {
        column.names.iter().map(|name| quoted(name)).collect::<Vec<_>>().join(" or ")
    };
    columns.filter(|column| column.is_required).map(names).collect()
}
