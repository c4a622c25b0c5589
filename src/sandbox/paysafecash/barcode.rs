//! Makes up barcode numbers.

/// The product prefix, a reference of five digits or more, and a check digit.
pub(super) fn barcode_digits(number: u64) -> String {
    let digits = format!("9120005818927{}", 44_206 + number);
    let weighted: u32 =
        digits.bytes().zip([1, 3].into_iter().cycle()).map(|(d, w)| u32::from(d - b'0') * w).sum();
    format!("{digits}{}", (10 - weighted % 10) % 10)
}
