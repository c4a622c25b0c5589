//! Recognises totals and notes. Any line in doubt is left to be a row, so that it fails loudly.

use super::amount;
use super::column::{Column, Kind};
use super::header::Header;
use super::record::Record;
use super::time;

#[rustfmt::skip]
const TOTAL_WORDS: &[&str] = &[
    "total", "totals", "subtotal", "sub-total", "sum", "summe", "gesamt", "gesamtsumme",
    "gesamtbetrag", "gesamtergebnis", "zwischensumme", "insgesamt", "totale", "totaal", "totalt",
    "totaux", "somme", "suma", "summa", "soma", "razem", "celkem", "összesen", "viso", "kopā",
    "kokku", "yhteensä", "toplam", "итого", "итог", "всего", "сумма", "разом", "всього",
];

#[rustfmt::skip]
const NOTE_WORDS: &[&str] = &[
    "generated", "exported", "printed", "created", "report", "export", "end", "page", "period",
    "source", "note", "rows", "records", "count", "erstellt", "seite", "отчет", "отчёт", "страница",
];

/// A label may come after one other word, as in "Grand total".
const MAX_WORDS_BEFORE_LABEL: usize = 1;
const MAX_NOTE_CELLS: usize = 2;
const MIN_SENTENCE_WORDS: usize = 4;

/// Where a line that is not a transaction may be skipped.
pub(super) enum Footer {
    Anywhere,
    /// Only if no row follows before the end of the file or the next header.
    AtTheEnd,
}

pub(super) fn recognise(record: &Record, header: &Header, columns: &[Column]) -> Option<Footer> {
    let line = Line { record, header, columns };
    if line.is_note() {
        let is_total = line.is_labelled_total();
        return Some(if is_total { Footer::Anywhere } else { Footer::AtTheEnd });
    }
    if line.filled(Kind::Time).any(|text| text.contains(|c: char| c.is_ascii_digit()))
        && !line.filled(Kind::Time).all(is_total_label)
    {
        return None;
    }
    if line.is_labelled_total() {
        return Some(Footer::Anywhere);
    }
    line.is_only_amounts().then_some(Footer::AtTheEnd)
}

struct Line<'a> {
    record: &'a Record,
    header: &'a Header,
    columns: &'a [Column],
}

impl Line<'_> {
    fn filled(&self, kind: Kind) -> impl Iterator<Item = &str> {
        let cells = self.header.cells_of_kind(self.record, self.columns, kind);
        cells.map(|cell| cell.text).filter(|text| !text.is_empty())
    }

    fn has_column(&self, kind: Kind) -> bool {
        self.header.cells_of_kind(self.record, self.columns, kind).next().is_some()
    }

    fn is_short(&self) -> bool {
        self.record.is_delimited && self.record.width() < self.header.titled_width()
    }

    fn fills_required_columns(&self) -> bool {
        let mut required = self.columns.iter().enumerate().filter(|(_, column)| column.is_required);
        required.all(|(column, _)| !self.header.cell(self.record, column).text.is_empty())
    }

    fn is_labelled_total(&self) -> bool {
        // A status or a type in a text column is a sign of a transaction that has lost its id.
        let fits_a_total = |text| is_total_label(text) || is_part_of_sum(text);
        if !self.filled(Kind::Id).all(is_total_label) || !self.filled(Kind::Text).all(fits_a_total)
        {
            return false;
        }
        // Without an id column, the label's place is all that tells it from a shop named "Total".
        let searched = if self.has_column(Kind::Id) { usize::MAX } else { 1 };
        self.record.filled_texts().take(searched).any(is_total_label)
    }

    fn is_only_amounts(&self) -> bool {
        self.has_column(Kind::Id)
            && !self.is_short()
            && self.filled(Kind::Id).next().is_none()
            && self.filled(Kind::Amount).next().is_some()
            && self.record.filled_texts().all(is_part_of_sum)
    }

    /// Recognises lines such as "Generated on 31.12.2026" and "End of report".
    fn is_note(&self) -> bool {
        let cells = self.record.filled_texts().take(MAX_NOTE_CELLS + 1).count();
        if cells > MAX_NOTE_CELLS
            || self.fills_required_columns()
            || self.filled(Kind::Amount).any(amount::is_amount)
        {
            return false;
        }
        let text = self.record.filled_texts().next().unwrap_or_default();
        if text.starts_with("# ") || words(text).any(|word| is_one_of(word, NOTE_WORDS)) {
            return true;
        }
        // Any other sentence could be the first cell of a row in which the file was cut.
        let may_be_cut = self.is_short() && self.record.is_unterminated;
        cells == 1
            && !may_be_cut
            && words(text).count() >= MIN_SENTENCE_WORDS
            && !time::is_time(text)
    }
}

fn is_part_of_sum(text: &str) -> bool {
    amount::is_amount(text) || amount::is_currency(text)
}

/// Words are split at spaces only, so that an id such as `total-17` is not a label.
fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split_whitespace()
        .map(|word| word.trim_matches(|c: char| !c.is_alphanumeric()))
        .filter(|word| !word.is_empty())
}

fn is_total_label(text: &str) -> bool {
    words(text).take(MAX_WORDS_BEFORE_LABEL + 1).any(|word| is_one_of(word, TOTAL_WORDS))
}

fn is_one_of(word: &str, list: &[&str]) -> bool {
    list.contains(&word.to_lowercase().as_str())
}
