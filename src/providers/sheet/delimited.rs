//! Splits the lines of a text file into cells.
//!
//! The `csv` crate is not used here because it accepts a quote that never closes. That would hide
//! a file that is cut short, and let one stray quote swallow the transactions after it.

use super::lines::{Lines, MAX_ROW_BYTES, row_too_long};
use super::problem::Problem;
use super::record::{Record, Stored, Table, Visit};

const UNCLOSED_QUOTE: &str = "a quote opens in this row and does not close where a cell ends; \
    the file may be cut short, so export it again";

pub(super) struct Delimited<'a> {
    pub(super) file: &'a [u8],
    pub(super) separator: char,
}

impl Table for Delimited<'_> {
    fn scan(&mut self, visit: &mut Visit<'_>) -> Result<(), Problem> {
        let mut lines = Lines::new(self.file);
        let mut line = String::new();
        let mut splitter = Splitter::new(self.separator);
        while lines.read(&mut line)? {
            if declared_separator(&line).is_some() {
                continue;
            }
            splitter.record.start(lines.number);
            let mut row_bytes = line.len();
            while !splitter.feed(&line) {
                if !lines.read(&mut line)? {
                    splitter.record.fault = Some(UNCLOSED_QUOTE);
                    break;
                }
                row_bytes += line.len() + 1;
                if row_bytes > MAX_ROW_BYTES {
                    return Err(row_too_long(splitter.record.line));
                }
            }
            splitter.record.is_unterminated = !lines.has_line_break;
            if !splitter.record.is_blank() && visit(&splitter.record).is_break() {
                break;
            }
        }
        Ok(())
    }
}

/// Reads Excel's `sep=;` line.
pub(super) fn declared_separator(line: &str) -> Option<char> {
    let (key, value) = line.trim_start_matches('"').split_at_checked(4)?;
    let separator = value.chars().next().filter(|_| key.eq_ignore_ascii_case("sep="))?;
    let is_alone = value.chars().all(|c| c == separator || matches!(c, '"' | ' ' | ',' | ';'));
    is_alone.then_some(separator)
}

struct Splitter {
    separator: char,
    record: Record,
    /// The text so far of a quoted cell.
    quoted: String,
    /// A quoted cell goes on from the previous line.
    is_continued: bool,
}

impl Splitter {
    fn new(separator: char) -> Self {
        let mut record = Record::default();
        record.is_delimited = true;
        Self { separator, record, quoted: String::new(), is_continued: false }
    }

    /// Adds a line's cells to the record. Returns false if the line ends inside quotes.
    fn feed(&mut self, line: &str) -> bool {
        let mut rest = Some(line);
        while let Some(text) = rest {
            let inside =
                if self.is_continued { Some(text) } else { self.after_opening_quote(text) };
            let Some(inside) = inside else {
                let (cell, after) = self.up_to_separator(text);
                self.record.push(cell, Stored::Text);
                rest = after;
                continue;
            };
            let Some(outside) = self.read_quoted(inside) else {
                self.quoted.push('\n');
                self.is_continued = true;
                return false;
            };
            // Text after the closing quote is harmless within a line, as in `"Best" shop`. Across
            // lines it means that a stray quote has paired with the opening quote of another row.
            let (tail, after) = self.up_to_separator(outside);
            if std::mem::take(&mut self.is_continued) && !tail.trim().is_empty() {
                self.record.fault = Some(UNCLOSED_QUOTE);
            }
            self.quoted.push_str(tail);
            self.record.push(&self.quoted, Stored::Text);
            self.quoted.clear();
            rest = after;
        }
        true
    }

    fn after_opening_quote<'a>(&self, text: &'a str) -> Option<&'a str> {
        let text = text.trim_start_matches(|c: char| c != self.separator && c.is_whitespace());
        text.strip_prefix('=').unwrap_or(text).strip_prefix('"')
    }

    fn up_to_separator<'a>(&self, text: &'a str) -> (&'a str, Option<&'a str>) {
        text.split_once(self.separator).map_or((text, None), |(cell, rest)| (cell, Some(rest)))
    }

    /// Collects text up to the closing quote and returns what follows, if this line has that quote.
    fn read_quoted<'a>(&mut self, mut text: &'a str) -> Option<&'a str> {
        while let Some((before, after)) = text.split_once('"') {
            self.quoted.push_str(before);
            let Some(after_doubled_quote) = after.strip_prefix('"') else { return Some(after) };
            self.quoted.push('"');
            text = after_doubled_quote;
        }
        self.quoted.push_str(text);
        None
    }
}
