//! Amounts as Stripe counts them, which for a few currencies is not as ISO 4217 does.

use crate::domain::failure::FailureCode;
use crate::domain::money::{Currency, MAX_MINOR_UNITS, Money};
use crate::providers::error::ProviderError;
use crate::providers::loose::Scalar;

const WITHOUT_DECIMALS: [&str; 15] = [
    "BIF", "CLP", "DJF", "GNF", "JPY", "KMF", "KRW", "MGA", "PYG", "RWF", "VND", "VUV", "XAF",
    "XOF", "XPF",
];
/// Stripe takes at most twelve digits for a card.
const MOST: i64 = 999_999_999_999;

/// How many decimals Stripe counts in a currency. `None` where its documents leave that in doubt:
/// they contradict themselves about UGX, and no longer describe currencies with three decimals.
fn exponent(currency: Currency) -> Option<u32> {
    match currency.code() {
        code if WITHOUT_DECIMALS.contains(&code) => Some(0),
        "ISK" => Some(2),
        _ => (currency.exponent() == 2).then_some(2),
    }
}

/// A currency that an account may take.
pub(super) fn parse_currency(code: &str) -> Result<Currency, &'static str> {
    Some(Currency::parse(code)?).filter(|&currency| exponent(currency).is_some()).ok_or(
        "must be a currency whose unit Stripe documents, which rules out UGX and those with three \
         decimals",
    )
}

/// The same amount with `to` decimals in place of `from`, and what was cut off.
fn rescale(amount: i64, from: u32, to: u32) -> Option<(i64, i64)> {
    let scaled = amount.checked_mul(10_i64.pow(to))?;
    let unit = 10_i64.pow(from);
    Some((scaled / unit, scaled % unit))
}

/// The number to send. The error completes a sentence that begins with the amount's field.
pub(super) fn write(money: Money) -> Result<i64, String> {
    let currency = money.currency();
    let decimals = exponent(currency).ok_or_else(|| format!("cannot be in {currency}"))?;
    match rescale(money.minor(), currency.exponent(), decimals) {
        Some((amount @ ..=MOST, 0)) => Ok(amount),
        Some((_, 1..)) => {
            Err(format!("must be a multiple of 100: Stripe takes only whole {currency}"))
        }
        _ => Err("must be smaller: Stripe takes at most twelve digits".to_owned()),
    }
}

/// Like [`write`], for a call that is about to be sent.
pub(super) fn write_for_call(money: Money) -> Result<i64, ProviderError> {
    let refusal = |hint| format!("The amount {hint}.");
    write(money).map_err(|hint| ProviderError::refused(FailureCode::InvalidAmount, refusal(hint)))
}

/// `None` unless the amount is a whole number of the currency's minor units, and not negative.
pub(super) fn read(amount: &Scalar, currency: &Scalar) -> Option<Money> {
    let currency = Currency::parse(currency.as_str()).ok()?;
    let (minor, rest) = in_minor_units(amount.whole()?, currency)?;
    Money::new(minor, currency).filter(|_| rest == 0)
}

/// A signed amount in minor units. A fraction of one, as a fee in ISK may have, is cut off.
pub(super) fn read_signed(amount: &Scalar, currency: Currency) -> Option<i64> {
    let (minor, _) = in_minor_units(amount.whole()?, currency)?;
    (-MAX_MINOR_UNITS..=MAX_MINOR_UNITS).contains(&minor).then_some(minor)
}

fn in_minor_units(amount: i64, currency: Currency) -> Option<(i64, i64)> {
    rescale(amount, exponent(currency)?, currency.exponent())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::providers::testing::money;

    fn read_text(amount: i64, currency: &str) -> Option<Money> {
        let scalar = |json: String| serde_json::from_str(&json).unwrap();
        read(&scalar(amount.to_string()), &scalar(format!("\"{}\"", currency.to_lowercase())))
    }

    #[test]
    fn each_currency_is_written_and_read_in_stripes_own_unit() {
        // The ISO minor units, and what Stripe's page on currencies says to send.
        let cases = [
            (1050, "EUR", 1050),
            (500, "JPY", 500),
            (5, "ISK", 500),
            (1200, "MGA", 12),
            (17_550, "HUF", 17_550),
        ];
        for (minor, currency, sent) in cases {
            assert_eq!(write(money(minor, currency)), Ok(sent), "{currency}");
            assert_eq!(read_text(sent, currency), Some(money(minor, currency)), "{currency}");
        }
    }

    #[test]
    fn nothing_is_rounded() {
        assert!(write(money(1250, "MGA")).unwrap_err().contains("whole MGA"));
        assert_eq!([read_text(550, "ISK"), read_text(-1, "EUR")], [None; 2]);
        assert!(write(money(MOST, "EUR")).is_ok());
        assert!(write(money(MOST + 1, "EUR")).is_err() && write(money(MOST, "ISK")).is_err());
    }

    #[test]
    fn a_currency_whose_unit_is_in_doubt_is_refused() {
        for code in ["UGX", "KWD", "BHD", "CLF", "UYI"] {
            assert!(parse_currency(code).is_err(), "{code}");
            assert_eq!(read_text(1000, code), None, "{code}");
        }
    }
}
