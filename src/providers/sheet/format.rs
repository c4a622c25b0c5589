//! Recognises a file's format and finds the table in it, or says what to send instead.

use std::io::Read;

use super::column::Column;
use super::delimited::{Delimited, declared_separator};
use super::header::{Header, Search};
use super::lines::{Lines, unpacked};
use super::problem::{Problem, Problems};
use super::record::Table;
use super::workbook::Workbook;

const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];
const SIGNATURE_BYTES: u64 = 8;
const ZIP_SIGNATURE: &[u8] = b"PK\x03\x04";

const UTF_32: &str = "the file is in UTF-32; save it as CSV in UTF-8";
const PACKED_TWICE: &str = "the gzip file holds another archive or a workbook; unpack it first";

/// The first bytes of formats that cannot be read, after gzip is unpacked.
const REFUSED: &[(&[u8], &str)] = &[
    (b"%PDF-", "the file is a PDF; export the report as CSV or xlsx"),
    (
        b"\xd0\xcf\x11\xe0",
        "the file is an old .xls workbook or has a password; save it as xlsx or CSV without one",
    ),
    (b"\xff\xfe\0\0", UTF_32),
    (b"\0\0\xfe\xff", UTF_32),
    (b"\x1f\x8b", PACKED_TWICE),
    (ZIP_SIGNATURE, PACKED_TWICE),
];

pub(super) fn open<'a>(
    file: &'a [u8],
    columns: &[Column],
) -> Result<(Box<dyn Table + 'a>, Header), Problems> {
    if file.starts_with(ZIP_SIGNATURE) {
        let mut workbook = Workbook::open(file)?;
        let header = workbook.choose_sheet(columns)?;
        return Ok((Box::new(workbook), header));
    }
    let mut start = Vec::new();
    // If the gzip stream is damaged, reading its lines reports that.
    let _ = unpacked(file).take(SIGNATURE_BYTES).read_to_end(&mut start);
    if let Some((_, advice)) = REFUSED.iter().find(|(signature, _)| start.starts_with(signature)) {
        return Err(Problem::of_file(*advice).into());
    }
    let (table, header) = open_text(file, columns)?;
    Ok((Box::new(table), header))
}

/// The separator is the one that reveals the header. Counting characters instead would be misled
/// by titles and decimal commas.
fn open_text<'a>(file: &'a [u8], columns: &[Column]) -> Result<(Delimited<'a>, Header), Problems> {
    let first_line = first_line(file)?;
    let mut best = Search::default();
    let mut best_separator = ',';
    let mut failure = None;
    for separator in declared_separator(&first_line).into_iter().chain(SEPARATORS) {
        match Search::run(&mut Delimited { file, separator }, columns) {
            Ok(search) if search.is_better_than(&best) => {
                best = search;
                best_separator = separator;
            }
            Ok(_) => {}
            Err(problem) => failure = Some(problem),
        }
    }
    if !best.is_found()
        && let Some(problem) = other_text_format(&first_line).map(Problem::of_file).or(failure)
    {
        return Err(problem.into());
    }
    Ok((Delimited { file, separator: best_separator }, best.into_header(columns)?))
}

fn first_line(file: &[u8]) -> Result<String, Problem> {
    let mut lines = Lines::new(file);
    let mut line = String::new();
    while lines.read(&mut line)? {
        if !line.trim().is_empty() {
            return Ok(line);
        }
    }
    Err(Problem::of_file("the file is empty; export the report again"))
}

/// This is asked only when no header was found, because a title may start with a bracket too.
fn other_text_format(first_line: &str) -> Option<&'static str> {
    match first_line.trim_start().chars().next()? {
        '<' => Some(
            "the file is HTML or XML, perhaps an error or login page; export the report again as \
             CSV or xlsx, or, if it opens in a spreadsheet, save it from there as xlsx",
        ),
        '{' | '[' => {
            Some("the file is JSON, perhaps an error reply; export the report as CSV or xlsx")
        }
        _ if first_line.contains(|c: char| c.is_control() && c != '\t') => {
            Some("the file is neither text nor a workbook; export the report as CSV or xlsx")
        }
        _ => None,
    }
}
