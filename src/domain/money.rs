//! Money as whole minor units, and its exact decimal text.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Keeps every amount exact in languages whose only number is a double, and every sum far from
/// overflow.
pub(crate) const MAX_MINOR_UNITS: i64 = 999_999_999_999_999;

/// An ISO 4217 code. Stored as text, so that a code withdrawn from the standard still opens.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) struct Currency([u8; 3]);

impl Currency {
    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        let code = text.trim().to_ascii_uppercase();
        exponent_of(&code).ok_or("must be an ISO 4217 currency code, such as EUR")?;
        Self::try_from(code)
    }

    pub(crate) fn code(&self) -> &str {
        std::str::from_utf8(&self.0).unwrap_or("XXX")
    }

    /// How many decimal places the minor unit stands for.
    pub(crate) fn exponent(self) -> u32 {
        exponent_of(self.code()).map_or(2, u32::from)
    }
}

/// The old Belarusian rouble has left the standard, but a wallet code can still be capped in it.
fn exponent_of(code: &str) -> Option<u16> {
    let current = iso_currency::Currency::from_code(code).and_then(|currency| currency.exponent());
    current.or((code == "BYR").then_some(0))
}

impl TryFrom<String> for Currency {
    type Error = &'static str;

    fn try_from(code: String) -> Result<Self, Self::Error> {
        code.as_bytes().try_into().map(Self).map_err(|_| "a currency code has three letters")
    }
}

impl From<Currency> for String {
    fn from(currency: Currency) -> Self {
        currency.code().to_owned()
    }
}

impl fmt::Display for Currency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.code())
    }
}

impl fmt::Debug for Currency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.code())
    }
}

/// An amount from zero to [`MAX_MINOR_UNITS`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Money {
    minor: i64,
    currency: Currency,
}

impl Money {
    pub(crate) fn new(minor: i64, currency: Currency) -> Option<Self> {
        (0..=MAX_MINOR_UNITS).contains(&minor).then_some(Self { minor, currency })
    }

    pub(crate) fn minor(self) -> i64 {
        self.minor
    }

    pub(crate) fn currency(self) -> Currency {
        self.currency
    }

    /// Another amount, held within range, in the same currency.
    pub(crate) fn with_minor(self, minor: i64) -> Self {
        Self { minor: minor.clamp(0, MAX_MINOR_UNITS), ..self }
    }

    /// Major units with all of the currency's decimals: `10.50`.
    pub(crate) fn decimal(self) -> String {
        let exponent = self.currency.exponent();
        let unit = 10_i64.pow(exponent);
        match usize::try_from(exponent) {
            Ok(width @ 1..) => format!("{}.{:0width$}", self.minor / unit, self.minor % unit),
            _ => self.minor.to_string(),
        }
    }

    /// Reads major units (`10`, `10.5`, `10.500`) exactly. Anything that would need rounding,
    /// and any sign or exponent, is `None`.
    pub(crate) fn from_decimal(text: &str, currency: Currency) -> Option<Self> {
        let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
        let fraction = fraction.trim_end_matches('0');
        let width = usize::try_from(currency.exponent()).ok()?;
        let digits = format!("{whole}{fraction:0<width$}");
        let exact = !whole.is_empty()
            && fraction.len() <= width
            && digits.bytes().all(|byte| byte.is_ascii_digit());
        Self::new(digits.parse().ok().filter(|_| exact)?, currency)
    }
}

impl fmt::Display for Money {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.decimal(), self.currency)
    }
}
