//! Tests of `read`, through the interface that an adapter uses.

mod amounts;
mod files;
mod ids;
mod layout;
mod properties;
mod times;
mod workbooks;

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::{Column, Kind, Problem, Problems, Row, Spelling, read};

const HEADER: &str = "Id,Amount,Time,Note";

fn columns() -> [Column; 4] {
    [
        Column::required(&["Id", "Номер"], Kind::Id),
        Column::required(&["Amount", "Gross amount"], Kind::Amount),
        Column::required(&["Time"], Kind::Time),
        Column::optional(&["Note"], Kind::Text),
    ]
}

/// Describes each row as `line id cents time note`, and needs an id as an adapter would.
fn read_all(file: impl AsRef<[u8]>) -> Result<(Vec<String>, usize), Problems> {
    let mut rows = Vec::new();
    let count = read(file.as_ref(), &columns(), Spelling::default(), &mut |row| {
        let id = row.id(0)?.ok_or_else(|| row.problem(0, "an id is needed"))?;
        let cents = row.amount(1)?.and_then(|amount| amount.exact(2));
        let cents = cents.ok_or_else(|| row.problem(1, "whole cents are needed"))?;
        let time = row.time(2)?.ok_or_else(|| row.problem(2, "a time is needed"))?;
        let text = format!("{} {id} {cents} {} {}", row.line(), time.to_iso(), row.text(3));
        rows.push(text.trim_end().to_owned());
        Ok(())
    })?;
    Ok((rows, count))
}

#[track_caller]
fn rows(file: impl AsRef<[u8]>) -> Vec<String> {
    read_all(file).unwrap().0
}

#[track_caller]
fn assert_refused(file: impl AsRef<[u8]>, line: usize, words: &str) {
    let problems = read_all(file).unwrap_err();
    assert_eq!(problems.first[0].line, line, "{problems}");
    assert!(problems.first[0].message.contains(words), "{problems}");
}

/// Reads `cells` as one column of a file, with the first cell on line 2.
fn values<T>(
    kind: Kind,
    cells: &[&str],
    spelling: Spelling,
    get: impl Fn(&Row) -> Result<Option<T>, Problem>,
) -> Result<Vec<T>, String> {
    let lines: Vec<String> = cells.iter().map(|cell| format!("{cell}|key\n")).collect();
    let file = format!("Value|Key\n{}", lines.concat());
    let columns = [Column::required(&["Value"], kind), Column::required(&["Key"], Kind::Id)];
    let mut values = Vec::new();
    read(file.as_bytes(), &columns, spelling, &mut |row| get(row).map(|it| values.extend(it)))
        .map_err(|problems| problems.to_string())?;
    Ok(values)
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}
