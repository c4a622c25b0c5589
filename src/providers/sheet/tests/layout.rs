//! Headers, totals, notes and rows of the wrong shape.

use super::{HEADER, assert_refused, read_all, rows};

const ROW: &str = "a,1.50,2026-12-31,x";
const READ: &str = "2 a 150 2026-12-31 x";

#[test]
fn header_is_found_below_titles_in_any_order_and_spelling() {
    let file =
        "Report, December\n\n TIME ;x;x;gross_amount;\"I\nD\";\n 31.12.2026 ;;; \"1,50\" ;a;\n";
    assert_eq!(rows(file), ["5 a 150 2026-12-31"]);
}

#[test]
fn joined_files_may_order_their_columns_differently() {
    let second = "Second report\n\u{feff}\"Note\",Time,Amount,Id\ny,2026-12-30,2,b\n\u{1a}";
    let file = format!("{HEADER}\n{ROW}\n,1.50,,\n{second}");
    assert_eq!(rows(file), [READ, "6 b 200 2026-12-30 y"]);
    assert_refused(format!("{HEADER}\n{ROW}\nId,Amount,Time\n"), 3, "other columns");
}

#[test]
fn totals_and_notes_at_the_end_are_skipped() {
    #[rustfmt::skip]
    let footers = [
        "Total,1.50,,", ",1.50,,Summe:", "Grand total (EUR),1.50", ",1.50,Total,", ",1.50,,EUR",
        "Generated on 2026-12-31", "End of report,,,", "Total: 1 transaction",
        "All amounts include tax\n",
    ];
    for footer in footers {
        assert_eq!(rows(format!("{HEADER}\n{ROW}\n{footer}")), [READ], "{footer}");
    }
}

#[test]
fn labelled_subtotal_is_skipped_between_rows_but_a_bare_sum_is_not() {
    assert_eq!(rows(format!("{HEADER}\n{ROW}\nSubtotal,1.50,,\n{ROW}\n")).len(), 2);
    assert_refused(format!("{HEADER}\n,1.50,,\n{ROW}\n"), 2, "not at the end");
}

#[test]
fn transaction_is_never_taken_for_a_total() {
    let file = format!("{HEADER}\nb,1,2026-12-31,Total\nTotal,1,2026-12-31,\n");
    assert_eq!(rows(file).len(), 2);
    for last in [",1,2026-12-31,Total", "b,1,,Total", "7,1,,", ",1,,approved", "Total,1,,approved"]
    {
        assert_refused(format!("{HEADER}\n{ROW}\n{last}\n"), 3, "is needed");
    }
}

#[test]
fn row_cut_short_is_a_problem() {
    for last in ["b", "17", "b,1.5", ",1.5", "b,1.50,2026-12-31", "b,1.50,2026-12-31,\"x"] {
        assert_refused(format!("{HEADER}\n{ROW}\n{last}"), 3, "cut short");
    }
}

#[test]
fn stray_quote_cannot_swallow_rows() {
    let file = format!("{HEADER}\na,1,2026-12-31,\"x\n{ROW}\nc,1,2026-12-31,\"z\"\n");
    assert_refused(file, 2, "quote");
}

#[test]
fn unquoted_separator_cannot_shift_cells() {
    assert_refused(format!("{HEADER}\n{ROW},y\n"), 2, "put quotes");
    assert_refused("Id,Time,Amount,Note\na,2026-12-31,1,\nb,2026-12-31,1,50,\n", 3, "put quotes");
    assert_eq!(rows(format!("{HEADER}\n{ROW},,\n")), [READ]);
}

#[test]
fn missing_column_is_named_with_the_titles_found() {
    let words =
        "no column \"Amount\" or \"Gross amount\"; its titles are \"Id\", \"Sum\", \"Time\"";
    assert_refused("Report\nId;Sum;Time\na;1;2026-12-31\n", 2, words);
    assert_refused("Ref;Sum;Day\na;1;2026-12-31\n", 1, "its titles are \"Ref\", \"Sum\", \"Day\"");
}

#[test]
fn wanted_column_with_two_titles_is_a_problem() {
    assert_refused(
        "Id,Amount,Time,Gross Amount\n",
        1,
        "(column 2) and \"Gross Amount\" (column 4)",
    );
    assert!(read_all("Id,Amount,Time,Amount %\n").is_ok());
}

#[test]
fn problems_never_echo_other_columns() {
    for file in [
        "Id,Amount,Time,Payer\na,bad,2026-12-31,Jane\nb,1,2026-12-31,Jane,Jane\nJane\n",
        "a,1.50,2026-12-31,Jane,Amount\n",
    ] {
        assert!(!read_all(file).unwrap_err().to_string().contains("Jane"));
    }
}

#[test]
fn all_problems_are_counted_and_their_cells_are_safe_to_print() {
    let row = format!("a,\u{1b}[2J{},2026-12-31,\n", "9".repeat(500));
    let problems = read_all(format!("{HEADER}\n{}", row.repeat(25))).unwrap_err();
    assert_eq!((problems.first.len(), problems.count), (20, 25));
    assert!(problems.first[0].message.len() < 200);
    let text = problems.to_string();
    assert!(!text.contains('\u{1b}') && text.ends_with("and 5 more"));
}
