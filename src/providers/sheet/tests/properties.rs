//! Seeded checks that no input panics, and that no damage loses a row unnoticed.

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

use super::super::{Kind, Spelling};
use super::workbooks::{edited, sample};
use super::{HEADER, gzip, read_all, values};

fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

fn damaged(mut bytes: Vec<u8>, changes: &[(Index, u8)]) -> Vec<u8> {
    for (index, byte) in changes {
        *index.get_mut(&mut bytes) = *byte;
    }
    bytes
}

proptest! {
    #![proptest_config(config(2_000))]

    #[test]
    fn no_cell_panics(cell in "([0-9]{1,9}|[-+.,:/ '\"()=TZeE€é\u{a0}\u{2212}]|Dec|PM|E-|2026-12-31 ){0,9}") {
        let _ = values(Kind::Amount, &[&cell], Spelling::default(), |row| {
            let _ = (row.id(0), row.time(0));
            Ok(row.amount(0)?.map(|amount| (amount.exact(2), amount.rounded(0))))
        });
    }
}

proptest! {
    #![proptest_config(config(200))]

    #[test]
    fn no_damaged_file_panics(changes in prop::collection::vec(any::<(Index, u8)>(), 1..8)) {
        let text = format!("{HEADER}\n\"a\",\"1,50\",31.12.2026 14:05,é\nTotal,1,,\n");
        let utf16 = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for file in [gzip(text.as_bytes()), utf16, text.into_bytes()] {
            let _ = read_all(damaged(file, &changes));
        }
    }

    #[test]
    fn cut_file_is_refused_or_keeps_every_row_that_it_starts(cut: Index) {
        let rows = "17,1.50,2026-12-31,x\n\"b\",\"2\",\"2026-12-31\",\"\"\n".repeat(2);
        let rows = &rows[..cut.index(rows.len())];
        if let Ok((_, count)) = read_all(format!("{HEADER}\n{rows}")) {
            prop_assert_eq!(count, rows.lines().count());
        }
    }
}

proptest! {
    #![proptest_config(config(32))]

    #[test]
    fn no_damaged_workbook_panics(changes in prop::collection::vec(any::<(Index, u8)>(), 1..3)) {
        let file = sample();
        let _ = read_all(edited(&file, |xml| {
            if xml.contains("<sheetData>") { damaged(xml.into(), &changes) } else { xml.into() }
        }));
        let _ = read_all(damaged(file, &changes));
    }
}
