//! Reads an id, and refuses one that a spreadsheet has changed.

use super::amount::is_grouped;
use super::record::{Cell, Stored};

/// A spreadsheet keeps this many digits of a number and replaces the others with zeros.
const KEPT_DIGITS: usize = 15;
const ERROR_VALUES: &[&str] =
    &["#N/A", "#REF!", "#VALUE!", "#NAME?", "#NUM!", "#DIV/0!", "#NULL!", "#NV", "#WERT!"];

const ROUNDED: &str =
    "a spreadsheet has rounded this id; export again and import the column as text";
const REFORMATTED: &str = "a spreadsheet has formatted this id as a number or a date; \
    export again and import the column as text";
const LOST: &str = "a spreadsheet has put an error in place of this id; export again";

pub(super) fn read(cell: Cell<'_>) -> Result<&str, &'static str> {
    let text = cell.text;
    match cell.stored {
        Stored::Date => Err(REFORMATTED),
        Stored::Number(_) if text.contains('.') => Err(REFORMATTED),
        Stored::Number(_) if text.trim_start_matches('-').len() > KEPT_DIGITS => Err(ROUNDED),
        Stored::Number(_) => Ok(text),
        Stored::Text if is_scientific(text) => Err(ROUNDED),
        Stored::Text if ERROR_VALUES.contains(&text) || text.chars().all(|c| c == '#') => Err(LOST),
        Stored::Text if has_thousands_separators(text) => Err(REFORMATTED),
        Stored::Text => {
            let id = without_zero_fraction(text);
            if has_lost_digits(id) { Err(ROUNDED) } else { Ok(id) }
        }
    }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A decimal mark or a plus sign is required, because `123e45` is a valid hexadecimal id.
fn is_scientific(text: &str) -> bool {
    let Some((mantissa, exponent)) = text.split_once(['e', 'E']) else { return false };
    match mantissa.split_once(['.', ',']) {
        Some((whole, fraction)) => {
            is_digits(whole)
                && is_digits(fraction)
                && is_digits(exponent.strip_prefix(['+', '-']).unwrap_or(exponent))
        }
        None => is_digits(mantissa) && exponent.strip_prefix('+').is_some_and(is_digits),
    }
}

/// One point or plain space occurs in real ids, such as `12.345`, and is kept. The exception is
/// `12.000`, which may mean 12 or 12000.
fn has_thousands_separators(text: &str) -> bool {
    let whole = text.strip_suffix(".00").or_else(|| text.strip_suffix(",00")).unwrap_or(text);
    [',', '\u{a0}', '\u{202f}'].into_iter().any(|separator| is_grouped(whole, separator))
        || ['.', ' ', '\'']
            .into_iter()
            .any(|it| whole.matches(it).count() > 1 && is_grouped(whole, it))
        || (text.ends_with(".000") && is_grouped(text, '.'))
}

fn without_zero_fraction(text: &str) -> &str {
    match text.split_once(['.', ',']) {
        Some((whole, zeros))
            if is_digits(whole) && !zeros.is_empty() && zeros.bytes().all(|byte| byte == b'0') =>
        {
            whole
        }
        _ => text,
    }
}

/// An id that still has a leading zero was never treated as a number.
fn has_lost_digits(id: &str) -> bool {
    is_digits(id)
        && !id.starts_with('0')
        && id.len() > KEPT_DIGITS
        && id.bytes().skip(KEPT_DIGITS).all(|byte| byte == b'0')
}
