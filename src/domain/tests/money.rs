//! Amounts convert to and from decimal text exactly.

use proptest::prelude::*;

use super::testing::{money, seeded};
use crate::domain::money::{Currency, MAX_MINOR_UNITS, Money};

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
