//! Cleans what people type or paste. Every such field passes through here before it is parsed.
//!
//! A backend's own identifiers and prose do not: an idempotency key, a reference, a customer's id,
//! metadata, a description. They must come back, and compare, exactly as they were sent.

use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;

/// The first digit of each script whose keyboards type digits of their own: Arabic, Persian,
/// Devanagari, Bengali and Thai.
const ZEROS: [char; 5] = ['\u{660}', '\u{6f0}', '\u{966}', '\u{9e6}', '\u{e50}'];

/// The marks that phones, spreadsheets and chat programs put into copied text, and that nobody sees.
fn is_invisible(c: char) -> bool {
    matches!(c,
        '\u{ad}' | '\u{61c}' | '\u{180e}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{feff}'
        | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2064}' | '\u{2066}'..='\u{2069}')
}

/// These are invisible too, but they are part of the spelling in Persian, in Indian scripts and in
/// emoji.
fn is_joiner(c: char) -> bool {
    matches!(c, '\u{200c}' | '\u{200d}' | '\u{fe00}'..='\u{fe0f}')
}

/// Whether it is white space or an invisible mark.
pub(super) fn is_blank(c: char) -> bool {
    c.is_whitespace() || is_invisible(c)
}

/// Drops white space and invisible marks from both ends.
pub(crate) fn trimmed(text: &str) -> &str {
    text.trim_matches(is_blank)
}

/// Cleans words in any script, such as a name or a street.
pub(crate) fn words(text: &str) -> String {
    trimmed(text).replace(is_invisible, "")
}

/// Cleans a number, a code, an id or an address for machines. The wide forms of East Asian keyboards
/// and the digits of other scripts become ASCII.
pub(crate) fn code(text: &str) -> String {
    let visible = text.chars().filter(|&c| !is_invisible(c) && !is_joiner(c));
    visible.map(narrow).collect::<String>().trim().to_owned()
}

fn narrow(c: char) -> char {
    let number = u32::from(c);
    let digit = |zero: char| char::from_digit(number.checked_sub(zero.into())?, 10);
    match c {
        '\u{ff01}'..='\u{ff5e}' => char::from_u32(number - 0xfee0).unwrap_or(c),
        _ => ZEROS.into_iter().find_map(digit).unwrap_or(c),
    }
}

/// Drops the spaces and dashes that people and word processors put into numbers, and `also`.
pub(crate) fn without_separators(text: &str, also: &[char]) -> String {
    let is_dash = |c: char| matches!(c, '-' | '\u{2010}'..='\u{2015}' | '\u{2212}' | '\u{30fc}');
    text.chars().filter(|&c| !c.is_whitespace() && !is_dash(c) && !also.contains(&c)).collect()
}

pub(crate) fn is_digits(text: &str, count: RangeInclusive<usize>) -> bool {
    count.contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Reads an address as servers and proxies write it: with or without a port, brackets or a zone.
/// An IPv4 address that a dual-stack socket shows as IPv6 becomes IPv4 again.
pub(crate) fn parse_ip(text: &str) -> Result<IpAddr, &'static str> {
    if text.contains(',') {
        return Err("must be one address, not a list: from X-Forwarded-For, take the payer's");
    }
    let bare = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(text);
    let without_zone = bare.split_once('%').map_or(bare, |(address, _)| address);
    let with_port = || text.parse::<SocketAddr>().map(|address| address.ip());
    (without_zone.parse::<IpAddr>().or_else(|_| with_port()))
        .map(|address| address.to_canonical())
        .map_err(|_| "must be an IPv4 or IPv6 address")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_lose_invisible_marks_but_keep_their_spelling() {
        assert_eq!(words("\u{202d} Mei\u{ad}er\u{200b} \u{202c}"), "Meier");
        for name in ["علی\u{200c}رضا", "山田　太郎", "Ｏ’Neil"] {
            assert_eq!(words(name), name);
        }
    }

    #[test]
    fn a_code_becomes_ascii() {
        assert_eq!(code("\u{feff}\u{3000}＋４３\u{200d} ٦٦٠ ۱۲३\u{202c}"), "+43 660 123");
        assert_eq!(code("a½é"), "a½é");
    }

    #[test]
    fn an_ip_address_is_read_in_every_spelling_of_one_address() {
        let read = |text| parse_ip(text).map(|address| address.to_string());
        for text in ["192.0.2.7", "::ffff:192.0.2.7", "192.0.2.7:51234", "[::ffff:c000:207]:80"] {
            assert_eq!(read(text).as_deref(), Ok("192.0.2.7"), "{text}");
        }
        for text in ["2001:DB8::1", "[2001:db8::1]", "[2001:db8::1]:443", "2001:db8::1%eth0"] {
            assert_eq!(read(text).as_deref(), Ok("2001:db8::1"), "{text}");
        }
        assert!(read("192.0.2.7, 10.0.0.1").unwrap_err().contains("not a list"));
        assert!(read("192.0.2").is_err() && read("unknown").is_err());
    }
}
