//! Reservation codes: the chain of secrets, the signed bytes, and their written forms.

use num_bigint::BigUint;
use pbkdf2::pbkdf2_hmac;
use serde::{Deserialize, Serialize};
use sha2::Sha256;

/// The most seconds since enrolment that a code's three bytes can hold: about 194 days.
pub(super) const MAX_LIFETIME: u32 = 0xff_ffff;
pub(super) const ALLOWANCES: u8 = 1;
const QR_PREFIX: &str = "PAYSERA$";
const BARCODE_PREFIX: &str = "9999";

/// Each currency's extension for a maximum sum, and its step in hundredths. The extension 32 above
/// it has ten times the step.
const CAPS: [(&str, u8, u64); 15] = [
    ("AUD", 64, 100),
    ("BYR", 65, 1_000_000),
    ("CAD", 66, 100),
    ("CHF", 67, 100),
    ("CZK", 68, 1000),
    ("DKK", 69, 100),
    ("EUR", 70, 100),
    ("GBP", 71, 100),
    ("HUF", 72, 10_000),
    ("JPY", 73, 10_000),
    ("NOK", 76, 1000),
    ("PLN", 77, 100),
    ("RUB", 78, 1000),
    ("SEK", 79, 1000),
    ("USD", 80, 100),
];

#[derive(Debug, PartialEq)]
pub(super) enum NoCap {
    /// These currencies have one.
    Currency(Vec<&'static str>),
    /// The nearest that can be written, below and above, in hundredths.
    Amount(Vec<u64>),
}

/// The two bytes that cap a code at exactly this sum.
pub(super) fn cap(currency: &str, hundredths: u64) -> Result<[u8; 2], NoCap> {
    let &(_, id, step) = (CAPS.iter().find(|(code, ..)| *code == currency))
        .ok_or_else(|| NoCap::Currency(CAPS.map(|(code, ..)| code).into()))?;
    let all = || {
        let steps = [(id, step), (id + 32, step * 10)].into_iter();
        steps.flat_map(|(id, step)| {
            (1..=255).map(move |count| ([id, count], u64::from(count) * step))
        })
    };
    all().find(|&(_, sum)| sum == hundredths).map(|(bytes, _)| bytes).ok_or_else(|| {
        let sums = || all().map(|(_, sum)| sum);
        let nearest = [
            sums().filter(|&sum| sum < hundredths).max(),
            sums().filter(|&sum| sum > hundredths).min(),
        ];
        NoCap::Amount(nearest.into_iter().flatten().collect())
    })
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Params {
    pub(super) secret_iterations: u32,
    pub(super) secret_length: usize,
    pub(super) sign_iterations: u32,
    pub(super) sign_length: usize,
}

impl Params {
    /// They come from the provider, and decide how much time and memory each code takes.
    pub(super) fn are_usable(self) -> bool {
        [self.secret_iterations, self.sign_iterations].iter().all(|n| (1..=100_000).contains(n))
            && (1..=128).contains(&self.secret_length)
            && (1..=32).contains(&self.sign_length)
    }

    /// `salt` is the seed for the first secret, and after that the secret before.
    pub(super) fn next_secret(self, mac_key: &str, salt: &[u8]) -> Vec<u8> {
        let mut secret = vec![0; self.secret_length];
        pbkdf2_hmac::<Sha256>(mac_key.as_bytes(), salt, self.secret_iterations, &mut secret);
        secret
    }

    /// A whole code. `lifetime` is at most [`MAX_LIFETIME`].
    pub(super) fn sign(
        self,
        secret: &[u8],
        identifier: u32,
        lifetime: u32,
        extensions: &[u8],
    ) -> Vec<u8> {
        let info =
            [&identifier.to_be_bytes()[..], &lifetime.to_be_bytes()[1..], extensions].concat();
        let mut signature = vec![0; self.sign_length];
        pbkdf2_hmac::<Sha256>(secret, &info, self.sign_iterations, &mut signature);
        [info, signature].concat()
    }
}

fn even(digits: &str) -> String {
    format!("{}{digits}", if digits.len() % 2 == 1 { "0" } else { "" })
}

/// The forms for the API, a QR code and a barcode. All but the QR code's have an even length.
pub(super) fn forms(code: &[u8]) -> [String; 3] {
    let digits = BigUint::from_bytes_be(code).to_string();
    [even(&digits), format!("{QR_PREFIX}{digits}"), format!("{BARCODE_PREFIX}{}", even(&digits))]
}

/// The API's form of a code that was typed or scanned.
pub(crate) fn read_scanned(text: &str) -> Option<String> {
    let text: String = text.chars().filter(|c| !c.is_whitespace() && !c.is_control()).collect();
    // A reader may put the symbology's three-character AIM identifier in front.
    let text = if text.starts_with(']') { text.get(3..)? } else { &text };
    if text.starts_with("AC_") {
        let is_plain =
            text.len() <= 100 && text.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'_');
        return is_plain.then(|| text.to_owned());
    }
    let digits = match text.split_at_checked(QR_PREFIX.len()) {
        Some((prefix, digits)) if prefix.eq_ignore_ascii_case(QR_PREFIX) => digits,
        // No bare code begins with these nines while identifiers have their top bit set.
        _ => text.strip_prefix(BARCODE_PREFIX).filter(|rest| rest.len() % 2 == 0).unwrap_or(text),
    };
    let digits = digits.trim_start_matches('0');
    ((16..=120).contains(&digits.len()) && digits.bytes().all(|b| b.is_ascii_digit()))
        .then(|| even(digits))
}
