//! Checks that a zip file is an xlsx workbook of a bounded size, before it is parsed.

use std::io::{self, Cursor, Read};

use zip::ZipArchive;

use super::limits::MAX_UNPACKED_BYTES;
use super::problem::Problem;

const MAX_PARTS: usize = 2_000;
/// Real workbooks unpack to between 5 and 30 times their size.
const MAX_RATIO: u64 = 100;
/// A small file may exceed the ratio up to this size.
const ALWAYS_ALLOWED_BYTES: u64 = 16 << 20;
/// The parser keeps these parts in memory, so they have lower limits than the streamed sheets.
const MAX_BYTES_BY_NAME: &[(&str, u64)] = &[
    ("sharedstrings.xml", 512 << 20),
    ("styles.xml", 16 << 20),
    ("workbook.xml", 16 << 20),
    (".rels", 16 << 20),
];

pub(super) fn damaged() -> Problem {
    Problem::of_file("the xlsx file is damaged or cut short; download or save it again")
}

pub(super) fn check(file: &[u8]) -> Result<(), Problem> {
    let mut archive = ZipArchive::new(Cursor::new(file)).map_err(|_| damaged())?;
    if let Some(advice) = other_zip_format(&archive) {
        return Err(Problem::of_file(advice));
    }
    if archive.len() > MAX_PARTS {
        return Err(too_large());
    }
    let mut allowed = (file.len() as u64)
        .saturating_mul(MAX_RATIO)
        .clamp(ALWAYS_ALLOWED_BYTES, MAX_UNPACKED_BYTES);
    // Each part is really unpacked, because the sizes in the directory can be false. This also
    // verifies the checksums, which the parser skips when it stops before the end of a part.
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(|_| damaged())?;
        let name = String::from_utf8_lossy(part.name_raw()).to_ascii_lowercase();
        let limit = MAX_BYTES_BY_NAME
            .iter()
            .find(|(ending, _)| name.ends_with(ending))
            .map_or(allowed, |(_, limit)| allowed.min(*limit));
        let size = io::copy(&mut part.take(limit + 1), &mut io::sink()).map_err(|_| damaged())?;
        if size > limit {
            return Err(too_large());
        }
        allowed -= size;
    }
    Ok(())
}

fn too_large() -> Problem {
    Problem::of_file("the workbook unpacks to more than can be read safely; save the sheet as CSV")
}

fn other_zip_format(archive: &ZipArchive<Cursor<&[u8]>>) -> Option<&'static str> {
    let has = |name| archive.index_for_name(name).is_some();
    if has("mimetype") {
        Some("the file is an OpenDocument (.ods) file; save it as xlsx or CSV")
    } else if has("xl/workbook.bin") {
        Some("the file is a binary (.xlsb) workbook; save it as xlsx or CSV")
    } else if has("word/document.xml") || !has("[Content_Types].xml") {
        Some("the file is a zip archive but not an xlsx workbook; send the CSV or xlsx file itself")
    } else {
        None
    }
}
