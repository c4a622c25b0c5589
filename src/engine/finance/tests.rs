//! Days, sums and the export's bytes.

use super::csv::{CsvFormat, text_cell};
use super::period::Period;
use super::totals::{MAX_TOTALS, Sums, Totals};
use crate::domain::book_entry::{BookEntry, signed_decimal};
use crate::domain::money::{Currency, MAX_MINOR_UNITS};
use crate::domain::movement::MovementKind;
use crate::domain::time::{HOUR, Timestamp};
use crate::domain::violation::Violations;

fn period(from: &str, to: &str, zone: &str) -> Period {
    Period::parse(from, to, zone, &mut Violations::default()).unwrap()
}

fn at(text: &str) -> Timestamp {
    Timestamp::from_civil(text.parse().unwrap())
}

#[test]
fn a_day_on_which_the_clocks_change_has_its_real_start_and_length() {
    for (day, zone, start, hours) in [
        ("2026-03-29", "Europe/Vienna", "2026-03-28T23:00Z", 23),
        ("2026-10-25", "europe/vienna", "2026-10-24T22:00Z", 25),
        // This day has no midnight, and the next one has it twice.
        ("2024-03-10", "America/Havana", "2024-03-10T05:00Z", 23),
        ("2024-11-03", "America/Havana", "2024-11-03T04:00Z", 25),
        ("2026/1/5", "Asia/Kathmandu", "2026-01-04T18:15Z", 24),
        (" 2026.01.05 ", "", "2026-01-05T00:00Z", 24),
        ("1970-01-01", "Asia/Tokyo", "1970-01-01T00:00Z", 15),
    ] {
        assert_eq!(period(day, day, zone).times, at(start)..at(start) + HOUR * hours, "{day}");
    }
    let leap_year = period("2028-01-01", "2028-12-31", "america/new york");
    assert_eq!((leap_year.day_count(), leap_year.zone_name()), (366, "America/New_York"));
}

#[test]
fn a_day_or_zone_that_is_ambiguous_or_does_not_exist_is_refused() {
    let bad_fields = |from, to, zone| {
        let mut bad = Violations::default();
        assert!(Period::parse(from, to, zone, &mut bad).is_none());
        Vec::from_iter(bad.iter().map(|it| it.field.clone()))
    };
    for day in [
        "",
        "01/02/2026",
        "26-01-02",
        "2026-02-30",
        "2026-01",
        "2026-01-02T10:00",
        "1969-12-31",
        "9999-12-31",
    ] {
        assert_eq!(bad_fields(day, day, ""), ["from_date", "to_date"], "{day}");
    }
    for zone in ["+02:00", "Vienna", "Etc/Unknown", "../UTC"] {
        assert_eq!(
            bad_fields("2026-01-02", "2026-01-01", zone),
            ["time_zone", "to_date"],
            "{zone}"
        );
    }
}

#[test]
fn a_fee_counts_on_its_own_day_under_the_kind_of_its_movement() {
    let period = period("2026-03-28", "2026-03-30", "Europe/Vienna");
    let paid = BookEntry::paid(1000, "EUR", at("2026-03-29T21:59:59.999Z"));
    let fees = [paid.charged(-30, paid.recorded()), paid.charged(-5, at("2026-03-29T22:00Z"))];
    let mut totals = Totals::default();
    for entry in [paid.clone(), paid].into_iter().chain(fees) {
        totals.add(&period, entry).unwrap();
    }
    let found =
        Vec::from_iter(totals.sums.iter().map(|(of, sums)| (of.date.day(), of.kind, *sums)));
    let kind = Some(MovementKind::Payment);
    let first = Sums { count: 2, amount: 2000, fees: -30, net: 1970 };
    let second = Sums { count: 0, amount: 0, fees: -5, net: -5 };
    assert_eq!(found, [(29, kind, first), (30, kind, second)]);
}

#[test]
fn a_sum_that_would_overflow_and_too_many_totals_are_errors() {
    let period = period("1970-01-01", "1970-01-01", "");
    let entry = BookEntry::paid(MAX_MINOR_UNITS, "EUR", Timestamp::default());
    let mut totals = Totals::default();
    let added = (0..10_000).take_while(|_| totals.add(&period, entry.clone()).is_ok());
    assert_eq!(added.count(), 9223);

    let mut totals = Totals::default();
    let of_account = |number: usize| BookEntry { account: number.to_string(), ..entry.clone() };
    let added = (0..2 * MAX_TOTALS).take_while(|&it| totals.add(&period, of_account(it)).is_ok());
    assert_eq!(added.count(), MAX_TOTALS);
}

#[test]
fn the_bytes_of_a_movement_and_of_its_fee_are_frozen() {
    let paid = BookEntry::paid(1050, "EUR", at("2026-07-01T22:30:05.900Z"));
    let fee = paid.charged(-7, at("2026-07-03T08:00Z"));
    let file = |has_decimal_comma| {
        let period = period("2026-07-01", "2026-07-31", "Europe/Vienna");
        let format = CsvFormat { period, has_decimal_comma };
        format.header() + &format.row(&paid) + &format.row(&fee)
    };
    let expected = "\u{feff}reference,date,account,kind,amount,fee,currency,record_time,time,\
        time_estimated,time_zone,source,payment_id,movement_id,fee_id,operation_id,provider_id\r\n\
        \"order\",2026-07-02,\"shop\",PAYMENT,10.50,,EUR,2026-07-02 00:30:05,1970-01-01 01:00:00,no,\
        Europe/Vienna,PROVIDER,pmt_00000000010000000001,mov_00000000010000000001_1,,,\"'42\"\r\n\
        \"order\",2026-07-03,\"shop\",FEE,,-0.07,EUR,2026-07-03 10:00:00,1970-01-01 01:00:00,no,\
        Europe/Vienna,REPORT,pmt_00000000010000000001,mov_00000000010000000001_1,\
        fee_00000000010000000001_1,,\"'42\"\r\n";
    assert_eq!(file(false), expected);
    assert_eq!(file(true), expected.replace(',', ";").replace('.', ","));
}

#[test]
fn an_amount_has_the_decimals_of_its_currency() {
    let text = |minor, code| signed_decimal(minor, Currency::parse(code).unwrap());
    let texts = [text(-5, "EUR"), text(1500, "JPY"), text(-1500, "KWD"), text(0, "EUR")];
    assert_eq!(texts, ["-0.05", "1500", "-1.500", "0.00"]);
}

#[test]
fn text_that_a_spreadsheet_could_take_for_anything_else_is_marked() {
    let formulas =
        ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r=1", " =1", "＝1", "'quoted", "#N/A"];
    let numbers = ["007", "12345678901234567890", "1E5", "50%", "(5)", "$5", "EUR 5", "R5", "١٢"];
    let others =
        ["2026-01-02", "1/2", "12:30", "MARCH1", "Okt 5", "März 5", "май 5", "TRUE", "Falsch"];
    for text in [&formulas[..], &numbers, &others].concat() {
        assert_eq!(text_cell(text), format!("\"'{text}\""));
    }
    for text in ["order-17", "INV/2026/001", "Bestellung für Zoë", "cart;=1,2"] {
        assert_eq!(text_cell(text), format!("\"{text}\""));
    }
    assert_eq!([text_cell("the \"big\"\none"), text_cell("")], ["\"the \"\"big\"\"\none\"", ""]);
}
