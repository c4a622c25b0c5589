//! Reads a table from a file, as providers send it and as people save it.
//!
//! The file is streamed twice. The first pass learns how it spells amounts and dates, because a
//! later line may be the only one that says what `1,234` means. The second pass hands out the rows.

mod amount;
mod archive;
mod body;
mod clock;
mod column;
mod date;
mod decimal;
mod delimited;
mod footer;
mod format;
mod header;
mod id;
mod limits;
mod lines;
mod problem;
mod record;
mod row;
mod spelling;
mod survey;
#[cfg(test)]
mod tests;
mod time;
mod workbook;

use self::body::Body;
pub(crate) use self::column::{Column, Kind};
pub(crate) use self::limits::MAX_LINES;
pub(crate) use self::problem::{Problem, Problems};
pub(crate) use self::row::Row;
pub(crate) use self::spelling::{DateOrder, DecimalMark, Spelling};
use self::survey::Survey;

/// Calls `on_row` for each row of a CSV, gzip CSV or xlsx file, in the file's order, and returns
/// how many there are.
///
/// Reading goes on after a problem, so that all are counted. The caller must therefore apply
/// nothing until this returns `Ok`. A cell is checked when `on_row` asks for its value, so a row
/// that the caller ignores cannot fail on its amounts, times or ids.
pub(crate) fn read(
    file: &[u8],
    columns: &[Column],
    spelling: Spelling,
    on_row: &mut dyn FnMut(&Row) -> Result<(), Problem>,
) -> Result<usize, Problems> {
    let (mut table, header) = format::open(file, columns)?;

    let mut survey = Survey::new(columns, spelling);
    Body::new(columns, &header).scan(table.as_mut(), &mut |line| {
        if let Ok((record, header)) = line {
            survey.observe(record, header);
        }
    })?;

    let mut rows = 0;
    let mut problems = Problems::default();
    Body::new(columns, &header).scan(table.as_mut(), &mut |line| {
        let outcome = line.and_then(|(record, header)| {
            rows += 1;
            on_row(&Row { record, header, columns, survey: &survey })
        });
        if let Err(problem) = outcome {
            problems.push(problem);
        }
    })?;
    if problems.count > 0 {
        return Err(problems);
    }
    Ok(rows)
}
