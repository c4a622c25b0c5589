//! How amounts are spelled, and how a file settles its decimal mark.

use super::super::decimal::Decimal;
use super::super::{DecimalMark, Kind, Spelling};
use super::values;

fn decimals(cells: &[&str], decimal_mark: Option<DecimalMark>) -> Result<Vec<Decimal>, String> {
    values(Kind::Amount, cells, Spelling { decimal_mark, date_order: None }, |row| row.amount(0))
}

fn thousandths(cells: &[&str], mark: Option<DecimalMark>) -> Result<Vec<i64>, String> {
    Ok(decimals(cells, mark)?.iter().map(|amount| amount.exact(3).unwrap()).collect())
}

#[test]
fn usual_spellings_are_read() {
    #[rustfmt::skip]
    let cases: [(i64, &[&str]); 6] = [
        (12_500, &["12.50", "12,50", "+12.5", "€12.50", "12,50 €", "EUR 12.50", "12.50eur", "12,50 zł"]),
        (0, &[".00000", "0", "-0,00"]),
        (123, &["0.123", ",123", "1.23E-01"]),
        (1_234_500, &["1,234.50", "1.234,50", "1 234,50", "1\u{a0}234,500", "1'234.50", "1234.500", "1.23450E+03"]),
        (1_234_567_000, &["1,234,567", "1.234.567", "12,34,567.00"]),
        (-5_000, &["-5", "(5.00)", "5.00-", "\u{2212}5,00", "-$5", "$-5", "($5.00)", "(5,00) EUR", "'-5"]),
    ];
    for (expected, cells) in cases {
        for cell in cells {
            assert_eq!(thousandths(&[cell], None), Ok(vec![expected]), "{cell}");
        }
    }
}

#[test]
fn anything_that_could_change_the_value_is_refused() {
    #[rustfmt::skip]
    let cells = [
        "5 CR", "5k", "50¢", "5%", "--5", "(-5)", "(5", "12,-", "1,23.45", "1.2.3", "12 34", "1-2",
        "kr.50", "NaN", "-", "1.11E+03", "1,234 567.00", "9999999999999999999999999999999999999999",
    ];
    for cell in cells {
        assert!(decimals(&[cell], None).is_err(), "{cell}");
    }
}

#[test]
fn later_line_settles_an_ambiguous_amount() {
    assert_eq!(thousandths(&["1,234", "0,50"], None), Ok(vec![1_234, 500]));
    assert_eq!(thousandths(&["1,234", "0.50"], None), Ok(vec![1_234_000, 500]));
}

#[test]
fn ambiguous_amount_names_its_line_and_the_option() {
    let message = decimals(&["7", "1.234"], None).unwrap_err();
    assert!(message.starts_with("line 3: column \"Value\" has \"1.234\""), "{message}");
    assert!(message.ends_with("--decimal-mark point|comma"), "{message}");
    assert_eq!(thousandths(&["1.234"], Some(DecimalMark::Comma)), Ok(vec![1_234_000]));
    assert_eq!(thousandths(&["1.234"], Some(DecimalMark::Point)), Ok(vec![1_234]));
}

#[test]
fn contradiction_blames_the_rarer_spelling_and_settles_nothing() {
    let message = decimals(&["1,50", "2.50", "3.50", "1.234"], None).unwrap_err();
    let lines: Vec<&str> = message.lines().map(|line| &line[..6]).collect();
    assert_eq!(lines, ["line 2", "line 5"]);
}

#[test]
fn option_that_the_file_contradicts_is_a_problem() {
    assert!(decimals(&["12,50"], Some(DecimalMark::Point)).unwrap_err().contains("--decimal-mark"));
}

#[test]
fn minor_units_are_exact_or_rounded_away_from_zero() {
    let cells = ["0.125", "-0.125", "0.12499", "92233720368547758.08", "-0.0"];
    let amounts = decimals(&cells, None).unwrap();
    let each =
        |get: fn(Decimal) -> Option<i64>| amounts.iter().map(|it| get(*it)).collect::<Vec<_>>();
    assert_eq!(each(|it| it.exact(2)), [None, None, None, None, Some(0)]);
    assert_eq!(each(|it| it.rounded(2)), [Some(13), Some(-13), Some(12), None, Some(0)]);
    assert!(amounts[1].is_negative() && !amounts[4].is_negative());
    assert_eq!(amounts[0].exact(u32::MAX), None);
}
