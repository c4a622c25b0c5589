//! Lets fuzz targets reach the readers of the amounts and times on the command line.

use super::{amount, lists, parse_amount};
use crate::domain::money::{Currency, Money};

/// What each reader makes of the text, in each of the currencies if it needs one.
pub(crate) fn amounts(text: &str, currencies: &[Currency]) -> Vec<Money> {
    let mut sums = Vec::from_iter(currencies.iter().flat_map(|it| amount::parse(text, *it)));
    sums.extend(amount::parse_with_currency_or_zero(text));
    sums.extend(parse_amount(text));
    sums
}

/// A time that is taken is one that protobuf allows.
pub(crate) fn time(text: &str) {
    if let Ok(time) = lists::parse_time(text) {
        assert!((0..1_000_000_000).contains(&time.nanos), "{time:?}");
    }
}
