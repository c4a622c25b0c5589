//! Workbooks, and zip files that are not safe or are not workbooks.

use std::io::{Cursor, Read, Write};

use rust_xlsxwriter::{Format, Workbook, Worksheet};
use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use self::Value::{Date, Number, Text};
use super::{assert_refused, read_all, rows};

enum Value {
    Text(&'static str),
    Number(f64),
    Date(f64),
}

/// The title is on line 1, the header on line 3, and the table starts in the second column.
fn sheet(rows: &[[Value; 3]]) -> Worksheet {
    let mut sheet = Worksheet::new();
    let date_format = Format::new().set_num_format("mm:ss.0");
    sheet.write(0, 0, "Settlement").unwrap();
    sheet.write_row(2, 1, ["Id", "Amount", "Time", "Note"]).unwrap();
    for (row, values) in (3..).zip(rows) {
        for (column, value) in (1..).zip(values) {
            match *value {
                Text(text) => sheet.write(row, column, text),
                Number(number) => sheet.write(row, column, number),
                Date(serial) => sheet.write_with_format(row, column, serial, &date_format),
            }
            .unwrap();
        }
    }
    sheet
}

fn workbook(sheets: impl IntoIterator<Item = Worksheet>) -> Vec<u8> {
    let mut workbook = Workbook::new();
    for sheet in sheets {
        workbook.push_worksheet(sheet);
    }
    workbook.save_to_buffer().unwrap()
}

pub(super) fn sample() -> Vec<u8> {
    workbook([sheet(&[
        [Number(12345.0), Number(1.234e3), Date(46_387.586_805_555_555)],
        [Text("0123"), Number(-19.99), Number(46_386.0)],
        [Text("c"), Text("1,50"), Text("29.12.2026")],
        [Text("Total"), Number(1215.51), Text("")],
    ])])
}

fn zipped(parts: impl IntoIterator<Item = (String, Vec<u8>)>) -> Vec<u8> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in parts {
        writer.start_file(name, SimpleFileOptions::default()).unwrap();
        writer.write_all(&bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// Edits each XML part of a workbook, and keeps the archive valid.
pub(super) fn edited(file: &[u8], edit: impl Fn(String) -> Vec<u8>) -> Vec<u8> {
    let mut archive = ZipArchive::new(Cursor::new(file)).unwrap();
    zipped((0..archive.len()).map(|index| {
        let mut part = archive.by_index(index).unwrap();
        let mut text = String::new();
        part.read_to_string(&mut text).unwrap();
        (String::from_utf8_lossy(part.name_raw()).into_owned(), edit(text))
    }))
}

#[test]
fn number_date_and_text_cells_are_read() {
    let (rows, _) = read_all(sample()).unwrap();
    let expected = [
        "4 12345 123400 2026-12-31T14:05:00",
        "5 0123 -1999 2026-12-30T00:00:00",
        "6 c 150 2026-12-29",
    ];
    assert_eq!(rows, expected);
}

#[test]
fn days_may_be_counted_from_1904() {
    let file = workbook([sheet(&[
        [Text("a"), Number(1.0), Date(44_925.0)],
        [Text("b"), Number(1.0), Number(44_925.0)],
    ])]);
    let file = edited(&file, |xml| xml.replace("<workbookPr", "<workbookPr date1904=\"1\"").into());
    assert_eq!(rows(file), ["4 a 100 2026-12-31", "5 b 100 2026-12-31"]);
}

#[test]
fn cells_that_a_spreadsheet_has_changed_are_refused() {
    let day = || Date(46_387.0);
    for (row, words) in [
        ([Number(1_234_567_890_123_456.0), Number(1.0), day()], "rounded this id"),
        ([day(), Number(1.0), day()], "formatted this id"),
        ([Text("a"), day(), day()], "amount into a date"),
    ] {
        assert_refused(workbook([sheet(&[row])]), 4, words);
    }
}

#[test]
fn dates_that_were_swapped_on_import_are_refused() {
    let file = workbook([sheet(&[
        [Text("a"), Number(1.0), Date(46_358.0)],
        [Text("b"), Number(1.0), Text("13/02/2026")],
    ])]);
    assert_refused(file, 4, "swapped the day and the month");
}

#[test]
fn only_one_sheet_may_have_the_header() {
    let table = || sheet(&[[Text("a"), Number(1.0), Date(46_387.0)]]);
    assert_eq!(rows(workbook([Worksheet::new(), table(), Worksheet::new()])).len(), 1);
    assert_refused(workbook([table(), table()]), 0, "\"Sheet1\" and \"Sheet2\"");
    assert_refused(workbook([Worksheet::new()]), 0, "header");
}

#[test]
fn other_zip_files_say_what_to_send() {
    for (name, words) in [("mimetype", ".ods"), ("xl/workbook.bin", ".xlsb"), ("a.csv", "zip")] {
        assert_refused(zipped([(name.to_owned(), Vec::new())]), 0, words);
    }
}

#[test]
fn workbook_that_is_cut_short_or_out_of_order_is_refused() {
    let file = sample();
    assert_refused(&file[..file.len() / 2], 0, "damaged");
    assert_refused(edited(&file, |xml| xml.replace("r=\"B6\"", "r=\"B4\"").into()), 0, "damaged");
}

#[test]
fn workbook_that_unpacks_too_far_is_refused() {
    let file = zipped([("[Content_Types].xml".to_owned(), vec![b' '; 17 << 20])]);
    assert_refused(file, 0, "unpacks to more");
}
