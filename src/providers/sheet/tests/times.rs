//! How times are spelled, and how a file settles the order of day and month.

use super::super::{DateOrder, Kind, Spelling};
use super::values;

fn times(cells: &[&str], date_order: Option<DateOrder>) -> Result<Vec<String>, String> {
    let spelling = Spelling { decimal_mark: None, date_order };
    let times = values(Kind::Time, cells, spelling, |row| row.time(0))?;
    let described = times.iter().map(|time| match time.offset {
        Some(offset) => format!("{} {}", time.to_iso(), offset.seconds() / 60),
        None => time.to_iso(),
    });
    Ok(described.collect())
}

#[test]
fn usual_spellings_are_read() {
    #[rustfmt::skip]
    let cases: [(&str, &[&str]); 8] = [
        ("2026-12-31", &[
            "2026-12-31", "31/12/26", "2026/12/31", "31-Dec-2026", "31-DEC-26", "Dec 31, 2026",
            "Thursday, December 31st, 2026", "31. Dezember 2026", "31 дек. 2026 г.", "20261231",
            "31-12-2026", "31Dec2026", "46387",
        ]),
        ("2026-12-31T14:05:00", &[
            "2026-12-31T14:05", "2026-12-31 14:05:00.000", "31.12.2026 14:05", "12/31/2026 2:05 PM",
            "Dec 31, 2026 at 2:05\u{202f}p.m.", "20261231T140500", "20261231140500", "46387,58680556",
        ]),
        ("2026-12-31T00:05:00", &["12/31/2026 12:05 AM"]),
        ("2026-12-31T12:05:00", &["12/31/2026 12:05 PM"]),
        ("2026-12-31T14:05:09.25", &["2026-12-31 14:05:09.25", "31.12.2026 14:05:09,250"]),
        ("2026-12-31T14:05:00 0", &["2026-12-31T14:05:00Z", "2026-12-31 14:05 UTC"]),
        ("2026-12-31T14:05:00 120", &["2026-12-31 14:05:00+02", "2026-12-31 14:05 GMT+2"]),
        ("2026-12-31T14:05:00 -210", &["2026-12-31T14:05:00-03:30", "Thu, 31 Dec 2026 14:05:00 -0330"]),
    ];
    for (expected, cells) in cases {
        for cell in cells {
            assert_eq!(times(&[cell], None), Ok(vec![expected.to_owned()]), "{cell}");
        }
    }
}

#[test]
fn impossible_or_incomplete_times_are_refused() {
    #[rustfmt::skip]
    let cells = [
        "2026-02-30", "13/13/2026", "31.12.202", "2026-12", "Dec 2026", "Dec 31", "26-12-31", "14:05",
        "2026-12-31 14", "2026-12-31 14:0", "2026-12-31 25:00", "2026-12-31 14:05 PM", "17",
        "2026-12-31 14:05 CST", "2026-12-31 14:05+", "0000-00-00 00:00:00", "########",
    ];
    for cell in cells {
        assert!(times(&[cell], None).is_err(), "{cell}");
    }
}

#[test]
fn later_line_settles_the_order() {
    assert_eq!(times(&["01/02/2026", "13/02/2026"], None).unwrap()[0], "2026-02-01");
    assert_eq!(times(&["01/02/2026", "01/13/2026"], None).unwrap()[0], "2026-01-02");
}

#[test]
fn ambiguous_date_names_its_line_and_the_option() {
    let message = times(&["02/02/2026", "01/02/2026"], None).unwrap_err();
    assert!(message.starts_with("line 3: "), "{message}");
    assert!(message.ends_with("--date-order day-first|month-first"), "{message}");
    assert_eq!(times(&["01/02/2026"], Some(DateOrder::MonthFirst)).unwrap(), ["2026-01-02"]);
}

#[test]
fn both_orders_in_one_file_are_a_problem() {
    let message = times(&["13/02/2026", "02/14/2026"], None).unwrap_err();
    assert!(message.starts_with("line 3: ") && message.contains("line 2 has the day first"));
}

#[test]
fn time_reduced_to_minutes_and_seconds_is_explained() {
    assert!(times(&["05:23.4"], None).unwrap_err().contains("only the minutes and seconds"));
}
