//! Stripe's amounts, which in a few currencies are not ISO 4217 minor units.

use super::errors::ApiError;

pub(super) const MAX_AMOUNT: u64 = 99_999_999;

/// A currency, with the decimals that Stripe and ISO 4217 each give it.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct StripeCurrency {
    /// As ISO 4217 writes it. It is empty for a card that is only saved.
    pub(super) code: &'static str,
    decimals: u32,
    iso_decimals: u32,
}

impl StripeCurrency {
    pub(super) fn parse(code: &str) -> Option<Self> {
        let known = iso_currency::Currency::from_code(&code.to_ascii_uppercase())?;
        let decimals = match known.code() {
            "BIF" | "CLP" | "DJF" | "GNF" | "JPY" | "KMF" | "KRW" | "MGA" | "PYG" | "RWF"
            | "VND" | "VUV" | "XAF" | "XOF" | "XPF" => 0,
            "BHD" | "JOD" | "KWD" | "OMR" | "TND" => 3,
            _ => 2,
        };
        Some(Self { code: known.code(), decimals, iso_decimals: known.exponent()?.into() })
    }

    /// As the API writes it.
    pub(super) fn name(self) -> String {
        self.code.to_ascii_lowercase()
    }

    /// The amount that is one euro, dollar or yen.
    pub(super) fn one(self) -> u64 {
        10_u64.pow(self.decimals)
    }

    /// Every amount is a multiple of this.
    fn step(self) -> u64 {
        if self.decimals == 3 {
            10
        } else {
            10_u64.pow(self.decimals.saturating_sub(self.iso_decimals))
        }
    }

    fn minimum(self) -> u64 {
        match self.code {
            "USD" | "EUR" | "CHF" | "CAD" | "AUD" | "BRL" | "JPY" => 50,
            "GBP" => 30,
            "PLN" | "RON" => 200,
            "DKK" => 250,
            "SEK" | "NOK" => 300,
            "MXN" => 1000,
            "CZK" => 1500,
            "HUF" => 17_500,
            _ => 1,
        }
    }

    pub(super) fn round_down(self, amount: u64) -> u64 {
        amount - amount % self.step()
    }

    pub(super) fn minor_units(self, amount: u64) -> u64 {
        amount * 10_u64.pow(self.iso_decimals) / self.one()
    }

    /// Stripe's amount for so many minor units, if it has one.
    pub(super) fn amount(self, minor_units: u64) -> Option<u64> {
        let amount = minor_units.checked_mul(self.one())? / 10_u64.pow(self.iso_decimals);
        let is_valid = self.check_part("amount", amount, MAX_AMOUNT).is_ok();
        (is_valid && self.minor_units(amount) == minor_units).then_some(amount)
    }

    /// An amount as a payer reads it.
    pub(super) fn show(self, amount: u64) -> String {
        let whole = amount / self.one();
        match self.decimals as usize {
            0 => format!("{whole} {}", self.code),
            width => format!("{whole}.{:0width$} {}", amount % self.one(), self.code),
        }
    }

    pub(super) fn check_payment(self, param: &str, amount: u64) -> Result<u64, ApiError> {
        if amount < self.minimum() {
            let message = format!("The amount must be at least {}.", self.show(self.minimum()));
            return Err(ApiError::invalid(param, &message).code("amount_too_small"));
        }
        self.check_part(param, amount, MAX_AMOUNT)
    }

    /// Checks the amount of a capture or a refund, for which there is no minimum.
    pub(super) fn check_part(self, param: &str, amount: u64, most: u64) -> Result<u64, ApiError> {
        if amount > most {
            let message = format!("The amount must be at most {}.", self.show(most));
            return Err(ApiError::invalid(param, &message).code("amount_too_large"));
        }
        if amount == 0 || self.round_down(amount) != amount {
            let message = format!("The amount must be a positive multiple of {}.", self.step());
            return Err(ApiError::invalid(param, &message).code("parameter_invalid_integer"));
        }
        Ok(amount)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_convert_to_minor_units_and_back() {
        let cases = [("eur", 1234, 1234), ("jpy", 500, 500), ("isk", 500, 5), ("mga", 7, 700)];
        for (code, amount, minor_units) in cases {
            let currency = StripeCurrency::parse(code).unwrap();
            assert_eq!(currency.minor_units(amount), minor_units, "{code}");
            assert_eq!(currency.amount(minor_units), Some(amount), "{code}");
        }
    }

    #[test]
    fn minor_units_that_stripe_cannot_express_have_no_amount() {
        for (code, minor_units) in [("mga", 750), ("kwd", 1001), ("eur", 0), ("eur", u64::MAX)] {
            assert_eq!(StripeCurrency::parse(code).unwrap().amount(minor_units), None, "{code}");
        }
    }
}
