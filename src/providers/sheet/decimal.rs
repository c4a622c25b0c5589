//! An exact decimal number, and its conversion to minor units.

/// Zeros at the end of the fraction are not kept, so equal numbers compare equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Decimal {
    units: i128,
    /// The number is `units` divided by ten to this power.
    scale: u32,
}

impl Decimal {
    /// Returns `None` if a character is not a digit, or if there are more than about 38 digits.
    pub(super) fn from_digits(whole: impl Iterator<Item = char>, fraction: &str) -> Option<Self> {
        let fraction = fraction.trim_end_matches('0');
        let units = whole.chain(fraction.chars()).try_fold(0_i128, |units, digit| {
            units.checked_mul(10)?.checked_add(digit.to_digit(10)?.into())
        })?;
        let scale = u32::try_from(fraction.len()).ok()?;
        10_i128.checked_pow(scale).map(|_| Self { units, scale })
    }

    pub(super) fn negated(self) -> Self {
        Self { units: -self.units, ..self }
    }

    /// Zero is not negative, even if it was written `-0.00`.
    pub(crate) fn is_negative(self) -> bool {
        self.units < 0
    }

    /// The signed count of minor units, or `None` if digits would be lost or it overflows.
    pub(crate) fn exact(self, decimals: u32) -> Option<i64> {
        if self.scale > decimals { None } else { self.rounded(decimals) }
    }

    /// The signed count of minor units, with a half rounded away from zero, or `None` if it
    /// overflows.
    pub(crate) fn rounded(self, decimals: u32) -> Option<i64> {
        let power = 10_i128.checked_pow(self.scale.abs_diff(decimals))?;
        let units = if self.scale <= decimals {
            self.units.checked_mul(power)?
        } else {
            let rounds_up = (self.units % power).abs() >= power / 2;
            self.units / power + if rounds_up { self.units.signum() } else { 0 }
        };
        i64::try_from(units).ok()
    }
}
