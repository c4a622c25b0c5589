//! Reads an amount as people type it.

use crate::domain::input;
use crate::domain::money::{Currency, Money};

/// Takes `12.50`, `12,5`, `€ 12.50`, `1 234,50 eur` and the like. It refuses whatever could mean two
/// sums, such as `1,250`.
pub(super) fn parse(text: &str, currency: Currency) -> Result<Money, String> {
    let text = input::code(text);
    let is_mark = |c: char| !c.is_ascii_digit() && !".,-−(".contains(c);
    let number = text.trim_matches(is_mark);
    let (before, after) = text.split_once(number).unwrap_or_default();
    if !number.is_empty() && ![before, after].into_iter().all(|it| names(it.trim(), currency)) {
        return Err(format!("must be in the payment's currency, {currency}"));
    }
    let example = Money::new(1250, currency).map(Money::decimal).unwrap_or_default();
    let decimal = plain_decimal(number, currency.exponent())
        .ok_or_else(|| format!("must be a sum that can be read in one way, such as {example}"))?;
    (Money::from_decimal(&decimal, currency).filter(|sum| sum.minor() > 0)).ok_or_else(|| {
        format!("must be above zero, with at most {} decimals in {currency}", currency.exponent())
    })
}

/// Like [`parse`], for a text that has its currency's code.
pub(super) fn parse_with_currency(text: &str) -> Result<Money, String> {
    let code = String::from_iter(input::code(text).matches(char::is_alphabetic));
    let currency = Currency::parse(&code);
    parse(text, currency.map_err(|_| "must have a currency's code, as in \"12.50 EUR\"")?)
}

/// Like [`parse_with_currency`], but it also takes zero.
pub(in crate::cli) fn parse_with_currency_or_zero(text: &str) -> Result<Money, String> {
    let code = text.trim_matches(|c: char| !c.is_alphabetic());
    let number = text.replace(code, "").replace(',', ".");
    let sum = Currency::parse(code).ok().and_then(|it| Money::from_decimal(number.trim(), it));
    sum.filter(|sum| sum.minor() == 0).map_or_else(|| parse_with_currency(text), Ok)
}

/// Whether `mark` is nothing, or the currency's code or symbol.
fn names(mark: &str, currency: Currency) -> bool {
    let known = iso_currency::Currency::from_code(currency.code());
    mark.is_empty()
        || mark.eq_ignore_ascii_case(currency.code())
        || known.is_some_and(|known| known.symbol().to_string() == mark)
}

/// The number with a decimal point and without grouping.
fn plain_decimal(number: &str, exponent: u32) -> Option<String> {
    let (whole, fraction) = match number.rfind(['.', ',']).map(|at| number.split_at(at)) {
        None => (number, "0"),
        Some((whole, rest)) => {
            let (mark, digits) = rest.split_at(1);
            let may_be_group = digits.len() == 3 && !whole.starts_with('0');
            if whole.contains(mark) || (may_be_group && exponent == 0) {
                (number, "0")
            } else if may_be_group && input::is_digits(whole, 1..=3) {
                return None;
            } else {
                (whole, digits)
            }
        }
    };
    let is_separator = |c: char| c.is_whitespace() || ".,'’".contains(c);
    let mut separators = whole.matches(is_separator);
    let first_separator = separators.next();
    let groups = Vec::from_iter(whole.split(is_separator));
    let (first, rest) = groups.split_first()?;
    let is_sound = input::is_digits(first, if rest.is_empty() { 1..=15 } else { 1..=3 })
        && rest.iter().all(|group| input::is_digits(group, 3..=3))
        && separators.all(|separator| Some(separator) == first_separator)
        && input::is_digits(fraction, 1..=15);
    is_sound.then(|| format!("{}.{fraction}", groups.concat()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn minor(text: &str, currency: &str) -> Option<i64> {
        parse(text, Currency::parse(currency).unwrap()).ok().map(Money::minor)
    }

    #[test]
    fn usual_spellings_are_read() {
        for text in
            ["1234.5", "1234,50", "€1,234.50", "1.234,50 €", "eur 1\u{a0}234,5", "1'234.50EUR"]
        {
            assert_eq!(minor(text, "EUR"), Some(123_450), "{text}");
        }
        assert_eq!(minor("１２", "EUR"), Some(1200));
        assert_eq!(minor("1,234,567", "EUR"), Some(123_456_700));
        assert_eq!(minor("1,250", "JPY"), Some(1250));
        assert_eq!(minor("0.250", "KWD"), Some(250));
    }

    #[test]
    fn what_could_mean_another_sum_is_refused() {
        let texts = [
            "1,250",
            "1.250",
            "12.505",
            "-5",
            "−5",
            "5-",
            "(5)",
            "0",
            "",
            "EUR",
            "5 USD",
            "$5",
            "5k",
            "1e3",
            "12 50",
            "1,2,3",
            ".5",
            "5.",
            "1.234,567,890",
            "50%",
        ];
        for text in texts {
            assert_eq!(minor(text, "EUR"), None, "{text}");
        }
        assert_eq!(minor("1.250", "KWD"), None);
        assert_eq!(minor("12.5", "JPY"), None);
    }
}
