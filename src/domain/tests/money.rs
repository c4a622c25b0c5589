//! Amounts convert to and from decimal text exactly.

use proptest::prelude::*;

use super::*;
use crate::domain::money::{Currency, MAX_MINOR_UNITS};

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn decimal_text_round_trips_exactly(minor in 0..=MAX_MINOR_UNITS, code in "EUR|JPY|KWD") {
        let amount = money(minor, &code);
        prop_assert_eq!(Money::from_decimal(&amount.decimal(), amount.currency()), Some(amount));
    }
}

#[test]
fn decimal_text_follows_the_currency_and_is_never_rounded() {
    for (minor, code, text) in
        [(1999, "EUR", "19.99"), (5, "EUR", "0.05"), (1999, "JPY", "1999"), (1999, "KWD", "1.999")]
    {
        assert_eq!(money(minor, code).decimal(), text);
    }
    let eur = Currency::parse("EUR").unwrap();
    for text in ["10.5", "10.500"] {
        assert_eq!(Money::from_decimal(text, eur), Some(money(1050, "EUR")));
    }
    for text in ["10.505", "-1", "+1", "1e2", "", ".5", "1,50", "99999999999999999999"] {
        assert_eq!(Money::from_decimal(text, eur), None, "{text}");
    }
}

#[test]
fn a_currency_is_an_iso_code_in_either_case_or_the_old_belarusian_rouble() {
    let eur = Currency::parse(" eur ").unwrap();
    assert_eq!([eur.to_string(), format!("{eur:?}"), eur.into()], ["EUR"; 3]);
    assert!(Currency::parse("ABC").is_err());
    assert_eq!(money(1050, "BYR").to_string(), "1050 BYR");
}

#[test]
fn a_derived_amount_keeps_its_currency_and_stays_within_range() {
    for (minor, kept) in [(-1, 0), (7, 7), (i64::MAX, 999_999_999_999_999)] {
        assert_eq!(money(100, "GBP").with_minor(minor), money(kept, "GBP"));
    }
}
