//! Report files from the providers' back offices, and single cells of them.

use std::io::{Cursor, Write};

use flate2::Compression;
use flate2::write::GzEncoder;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::accounts::{PAYNETEASY, PAYSAFECASH, PAYSERA, offline_adapter};
use super::input::{join, seeds, significant_digits, split, text};
use crate::domain::money::{Currency, MAX_MINOR_UNITS, Money};
use crate::domain::report_line::ReportLine;
use crate::providers::contract::ReportError;
use crate::providers::sheet::{self, Column, DateOrder, DecimalMark, Kind, Problem, Row, Spelling};

const FILES: &[&str] = &[
    "TransactionID,GrossAmount,Currency,DebitTimestamp,FeeAmount,BusinessType,MID,DebitNr,\
     OriginalTransactionID\n\
     pay_1000000001_0123456789abcdefghjk_EUR,10.00,EUR,2030-01-01 10:00:00,0.125,L,1000000001,1,\n\
     ref_1000000001_0123456789abcdefghjm_EUR,\"-1,002.50\",EUR,2030-01-02T10:00:00+01:00,,R,,,x\n",
    "\u{feff}sep=;\r\nTransactions\r\n\r\nOrder ID;Merchant order ID;Serial number;Processor ID;Type;\
     Status;Amount;Currency;Fee;Created\r\n\
     7;0123456789abcdefghjk;s-1;p-1;sale;approved;1.234,50;EUR;0,30;31.01.2030 14:05\r\n\
     7;;;;reversal;approved;(2,50);EUR;;01.02.2030\r\nTotal;;;;;;1.232,00;;;\r\n",
    "transaction_key\tstatus\tprice_decimal\tcurrency\n=\"0abc\"\tdone\t€ 10.5\tEUR\nb\tcanceled\t7\tJPY\n",
];

pub(super) fn file_seeds() -> Vec<Vec<u8>> {
    let mut files = seeds(FILES);
    files.push(format!("\u{feff}{}", FILES[2]).encode_utf16().flat_map(u16::to_le_bytes).collect());
    files.push(gzip(FILES[0].as_bytes()));
    files.push(zip(&workbook_seeds()[0]));
    for file in &files {
        assert!(read(file).iter().any(Option::is_some), "{}", text(file));
    }
    files
}

/// A file means the same whether or not it is compressed.
pub(super) fn file(input: &[u8]) {
    let lines = read(input);
    if lines.iter().any(Option::is_some) && !input.starts_with(b"PK") && input[0] != 0x1f {
        assert_eq!(read(&gzip(input)), lines);
    }
}

/// What each adapter that takes files makes of this one.
fn read(file: &[u8]) -> [Option<Vec<ReportLine>>; 3] {
    [PAYSAFECASH, PAYNETEASY, PAYSERA].map(|provider| {
        match offline_adapter(provider).reports().read_file(file, Spelling::default()) {
            Ok(lines) => {
                let lines = Vec::from_iter(lines.into_batches().flat_map(Option::unwrap));
                for line in &lines {
                    assert!((1..=2048).contains(&line.id.len()), "{line:?}");
                    assert!(line.fee.is_none_or(|fee| fee.abs() <= MAX_MINOR_UNITS), "{line:?}");
                }
                Some(lines)
            }
            Err(ReportError::Unreadable(problems)) => {
                assert!((1..=20).contains(&problems.first.len()), "{problems}");
                assert!(problems.first.iter().all(|it| it.message.len() <= 4096), "{problems}");
                None
            }
            Err(other) => panic!("{other:?}"),
        }
    })
}

fn gzip(file: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(file).unwrap();
    encoder.finish().unwrap()
}

pub(super) fn workbook_seeds() -> Vec<Vec<u8>> {
    let sheet = r#"<worksheet><dimension ref="A1:D3"/><sheetData><row r="1">
<c r="A1" t="s"><v>0</v></c><c r="B1" t="s"><v>1</v></c><c r="C1" t="s"><v>2</v></c>
<c r="D1" t="inlineStr"><is><t>DebitTimestamp</t></is></c></row><row r="2">
<c r="A2"><v>12345</v></c><c r="B2"><v>19.99</v></c><c r="C2" t="str"><v>EUR</v></c>
<c r="D2" s="1"><v>47484.5</v></c><c r="E2" t="b"><v>1</v></c><c r="F2" t="e"><v>#N/A</v></c></row>
<row><c t="str"><v>a</v></c><c><v>-1E3</v></c><c t="str"><v>EUR</v></c>
<c t="d"><v>2030-01-01T10:00:00</v></c></row></sheetData></worksheet>"#;
    let strings = r#"<sst uniqueCount="3"><si><t>TransactionID</t></si>
<si><r><t>Gross</t></r><r><t>Amount</t></r></si><si><t>Currency</t></si></sst>"#;
    let styles = r#"<styleSheet><numFmts><numFmt numFmtId="164" formatCode="yyyy-mm-dd"/></numFmts>
<cellXfs><xf numFmtId="0"/><xf numFmtId="164"/></cellXfs></styleSheet>"#;
    let book = r#"<workbook xmlns:r="http://schemas.openxmlformats.org/officeDocument/2006/relationships">
<workbookPr date1904="0"/><sheets><sheet name="One" sheetId="1" r:id="rId1"/></sheets></workbook>"#;
    vec![join([sheet, strings, styles, book])]
}

/// An input is the XML parts of a workbook, since a changed zip file would only fail its checksums.
pub(super) fn workbook(input: &[u8]) {
    read(&zip(input));
}

fn zip(mut input: &[u8]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |name: &str, content: &[u8]| {
        let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
        archive.start_file(name, options).unwrap();
        archive.write_all(content).unwrap();
    };
    let link = |kind: &str, target: &str| {
        format!(
            "<Relationships><Relationship Id=\"rId1\" Target=\"{target}\" Type=\"http://schemas.\
             openxmlformats.org/officeDocument/2006/relationships/{kind}\"/></Relationships>"
        )
    };
    add("[Content_Types].xml", b"<Types/>");
    add("_rels/.rels", link("officeDocument", "xl/workbook.xml").as_bytes());
    add("xl/_rels/workbook.xml.rels", link("worksheet", "worksheets/sheet1.xml").as_bytes());
    for name in ["worksheets/sheet1", "sharedStrings", "styles", "workbook"] {
        let part;
        (part, input) = split(input);
        add(&format!("xl/{name}.xml"), part);
    }
    archive.finish().unwrap().into_inner()
}

/// The text and the value of the one cell of a file, if that is read as a row and has a value.
fn cell<T>(
    content: &str,
    kind: Kind,
    spelling: Spelling,
    value: impl Fn(&Row) -> Result<Option<T>, Problem>,
) -> Option<(String, T)> {
    let file = format!("Value|Key\n\"{}\"|key\n", content.replace('"', "\"\""));
    let columns = [Column::required(&["Value"], kind), Column::required(&["Key"], Kind::Id)];
    let mut found = None;
    let mut keep = |row: &Row| {
        found = value(row)?.map(|value| (row.text(0).to_owned(), value));
        Ok(())
    };
    sheet::read(file.as_bytes(), &columns, spelling, &mut keep).ok()?;
    found
}

pub(super) const AMOUNTS: &[&str] =
    &["1,234.50", "-1.234,5 €", "(12,34,567.00)", "1.10752E+03", "kr. 1 000", "USD 7−", ".5"];

/// An amount keeps its digits, agrees with the strict reader of amounts, and is read without a
/// stated decimal mark only as it would be with one.
pub(super) fn amount(input: &[u8]) {
    let read = |decimal_mark| {
        let spelling = Spelling { decimal_mark, date_order: None };
        cell(&text(input), Kind::Amount, spelling, |row| row.amount(0))
    };
    let stated = [DecimalMark::Point, DecimalMark::Comma].map(|mark| read(Some(mark)));
    for (text, amount) in stated.iter().flatten() {
        if let Some(units) = amount.exact(4).filter(|_| !text.contains(['e', 'E'])) {
            assert_eq!(significant_digits(&units.to_string()), significant_digits(text));
        }
    }
    if let Some((text, amount)) = &stated[0]
        && let Some(strict) = Money::from_decimal(text, Currency::parse("EUR").unwrap())
    {
        assert_eq!(amount.exact(2), Some(strict.minor()));
    }
    let unstated = read(None);
    assert!(unstated.is_none() || stated.iter().flatten().all(|it| Some(it) == unstated.as_ref()));
}

pub(super) const TIMES: &[&str] = &[
    "2030-01-31T14:05:09.250+01:00",
    "1/2/2030 2:05 PM",
    "Monday, 3rd Feb 2030 at 14:05 UTC",
    "20300131140509",
    "47484.5",
    "31.01.30",
];

/// A time agrees with jiff's reading of ISO 8601, and is read the same once it is written that way.
pub(super) fn time(input: &[u8]) {
    for order in [DateOrder::DayFirst, DateOrder::MonthFirst] {
        let spelling = Spelling { decimal_mark: None, date_order: Some(order) };
        let read = |text: &str| cell(text, Kind::Time, spelling, |row| row.time(0));
        let Some((text, time)) = read(&text(input)) else { continue };
        if let Ok(civil) = text.parse::<jiff::civil::DateTime>() {
            assert_eq!(time.civil, civil);
        }
        if let Ok(moment) = text.parse::<jiff::Timestamp>() {
            assert_eq!(time.offset.unwrap().to_timestamp(time.civil).unwrap(), moment);
        }
        assert_eq!(read(&time.civil.to_string()).unwrap().1.civil, time.civil);
    }
}
