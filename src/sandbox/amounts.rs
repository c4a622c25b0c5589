//! Reads and writes amounts as the providers do: with two decimal places.

/// Parses `12`, `12.3` or `12.34` into hundredths.
pub(super) fn hundredths(text: &str) -> Option<u64> {
    let (units, cents) = text.split_once('.').unwrap_or((text, "0"));
    let number = |digits: &str| digits.parse::<u64>().ok().filter(|_| !digits.starts_with('+'));
    let scale = [10, 1].get(cents.len().checked_sub(1)?)?;
    number(units)?.checked_mul(100)?.checked_add(number(cents)? * scale)
}

pub(super) fn two_decimals(hundredths: u64) -> String {
    format!("{}.{:02}", hundredths / 100, hundredths % 100)
}
