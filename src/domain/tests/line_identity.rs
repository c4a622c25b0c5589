//! A row counts once, even if its id changes with the report's columns.

use super::*;
use crate::domain::report_line::RowIdentity;

const MINUTE: u64 = 60 * SECOND;

/// The first refund of 0.30 EUR on its day, in a fetched report.
fn row(id: &str, day: &str) -> KnownLine {
    let row = RowIdentity { id: String::new(), day: day.into(), count: 1, is_from_file: false };
    line(id, LineKind::Refund, 30).dated(2 * DAY).with(|line| line.row = Some(Box::new(row)))
}

fn changed(known: KnownLine, change: impl FnOnce(&mut RowIdentity)) -> KnownLine {
    known.with(|line| change(line.row.as_mut().unwrap()))
}

fn count_once(first: KnownLine, second: KnownLine) -> bool {
    paid_payment().read(&[first]).read(&[second]).payment.net() == 70
}

#[test]
fn rows_without_ids_are_one_if_their_order_kind_amount_day_and_place_agree() {
    let second = || row("b", "Monday");
    assert!(count_once(row("a", "Monday"), second()));
    for other in [
        second().with(|line| line.provider_payment_id = "other".into()),
        second().with(|line| line.kind = LineKind::Chargeback),
        second().with(|line| line.amount = eur(31)),
        changed(second(), |row| row.count = 2),
        row("b", "Tuesday"),
    ] {
        assert!(!count_once(row("a", "Monday"), other.clone()), "{other:?}");
    }
}

#[test]
fn ids_decide_only_if_both_rows_have_one() {
    let first = || row("a", "Monday").with_ids("x", "");
    assert!(count_once(first(), row("b", "Tuesday").with_ids("x", "")));
    assert!(!count_once(first(), row("b", "Monday").with_ids("y", "")));
    assert!(count_once(first(), row("b", "Monday")));
    assert!(count_once(row("b", "Monday"), first()));
}

#[test]
fn a_row_of_a_file_on_another_day_is_the_same_if_a_time_zone_explains_its_time() {
    for (shift, expected) in [
        (30 * MINUTE, true),
        (180 * MINUTE + 59 * SECOND, true),
        (DAY - 30 * MINUTE, true),
        (181 * MINUTE, false),
        (DAY, false),
    ] {
        let of_file = changed(row("b", "Tuesday"), |row| row.is_from_file = true);
        assert_eq!(
            count_once(row("a", "Monday"), of_file.dated(2 * DAY + shift)),
            expected,
            "{shift}"
        );
    }
}

#[test]
fn a_row_keeps_its_first_id_so_that_its_discrepancy_stays_the_same() {
    let unknown_kind = |id| row(id, "Monday").with(|line| line.kind = LineKind::Other);
    let state = paid_payment()
        .read(&[unknown_kind("a")])
        .read(&[unknown_kind("b").fetched_at(15).with_ids("x", "")]);
    assert_eq!(Vec::from_iter(state.differences().into_iter().map(|it| it.subject)), ["a"]);
}
