//! The lines of one report. All are read before any is applied, so they are kept compressed.

use std::io::Write;

use flate2::Compression;
use flate2::read::DeflateDecoder;
use flate2::write::DeflateEncoder;

use crate::domain::report_line::ReportLine;

/// How many lines are compressed together, and later applied together.
const BATCH: usize = 512;

#[derive(Default)]
pub(crate) struct Lines {
    /// A batch that could not be compressed is empty, and is an error when it is read.
    packed: Vec<Vec<u8>>,
    last: Vec<ReportLine>,
}

impl Lines {
    pub(crate) fn push(&mut self, line: ReportLine) {
        self.last.push(line);
        if self.last.len() == BATCH {
            self.packed.push(pack(&self.last).unwrap_or_default());
            self.last.clear();
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.packed.len() * BATCH + self.last.len()
    }

    /// A batch is `None` if it cannot be unpacked.
    pub(crate) fn into_batches(self) -> impl Iterator<Item = Option<Vec<ReportLine>>> + Send {
        let unpack = |packed: Vec<u8>| {
            rmp_serde::from_read(std::io::BufReader::new(DeflateDecoder::new(&packed[..]))).ok()
        };
        self.packed.into_iter().map(unpack).chain([Some(self.last)])
    }
}

fn pack(lines: &[ReportLine]) -> Option<Vec<u8>> {
    let mut encoder = DeflateEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(&rmp_serde::to_vec_named(lines).ok()?).ok()?;
    let mut packed = encoder.finish().ok()?;
    packed.shrink_to_fit();
    Some(packed)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::report_line::LineKind;
    use crate::providers::testing::eur;

    #[test]
    fn lines_come_back_whole_and_in_order() {
        let line = |n: i64| ReportLine {
            fee: (n % 2 == 0).then_some(n),
            ..ReportLine::new(n.to_string(), LineKind::Refund, eur(n))
        };
        let mut lines = Lines::default();
        (0..1100).map(line).for_each(|line| lines.push(line));
        assert_eq!(lines.len(), 1100);
        let read = Vec::from_iter(lines.into_batches().flat_map(Option::unwrap));
        assert_eq!(read, Vec::from_iter((0..1100).map(line)));
    }
}
