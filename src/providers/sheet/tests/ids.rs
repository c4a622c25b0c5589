//! Which ids are trusted.

use super::super::{Kind, Spelling};
use super::values;

fn id(cell: &str) -> Result<String, String> {
    let ids =
        values(Kind::Id, &[cell], Spelling::default(), |row| Ok(row.id(0)?.map(str::to_owned)));
    ids.map(|ids| ids.concat())
}

#[test]
fn rounded_id_is_refused() {
    for cell in ["1.23457E+11", "1,23457E+11", "1E+15", "1.2345678E7", "1234567890123450000"] {
        assert!(id(cell).unwrap_err().contains("has rounded this id"), "{cell}");
    }
}

#[test]
fn reformatted_id_is_refused() {
    for cell in ["1,234,567", "1.234.567", "1\u{a0}234", "1,234.00", "12.000", "#REF!", "#####"] {
        assert!(id(cell).unwrap_err().contains("a spreadsheet has"), "{cell}");
    }
}

#[test]
fn intact_id_is_unchanged() {
    for cell in ["0123", "123e45", "1234567890123456789", "123456789012340", "2026.10", "total-1"] {
        assert_eq!(id(cell).as_deref(), Ok(cell));
    }
}

#[test]
fn text_guards_and_zero_decimals_are_removed() {
    for cell in ["=\"0123\"", "\"=\"\"0123\"\"\"", "'0123", " 0123\u{a0}"] {
        assert_eq!(id(cell).as_deref(), Ok("0123"), "{cell}");
    }
    assert_eq!(id("12345.0").as_deref(), Ok("12345"));
    assert_eq!(id("12345,00").as_deref(), Ok("12345"));
}
