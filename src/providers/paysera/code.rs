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

/// Why a maximum amount cannot be written into a code.
#[derive(Debug, PartialEq)]
pub(super) enum CapError {
    /// The currency cannot be capped. These currencies can.
    Currency(Vec<&'static str>),
    /// The amount cannot be written. These are the nearest below and above that can, in hundredths.
    Amount(Vec<u64>),
}

/// The two bytes that cap a code at exactly this sum.
pub(super) fn cap(currency: &str, hundredths: u64) -> Result<[u8; 2], CapError> {
    let &(_, id, step) = (CAPS.iter().find(|(code, ..)| *code == currency))
        .ok_or_else(|| CapError::Currency(CAPS.map(|(code, ..)| code).into()))?;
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
        CapError::Amount(nearest.into_iter().flatten().collect())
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
    /// The parameters come from the provider and decide how much time and memory each code takes,
    /// so they must be within bounds.
    pub(super) fn are_usable(self) -> bool {
        [self.secret_iterations, self.sign_iterations].iter().all(|n| (1..=100_000).contains(n))
            && (1..=128).contains(&self.secret_length)
            && (1..=32).contains(&self.sign_length)
    }

    /// `salt` is the seed for the first secret, and the previous secret for every later one.
    pub(super) fn next_secret(self, mac_key: &str, salt: &[u8]) -> Vec<u8> {
        let mut secret = vec![0; self.secret_length];
        pbkdf2_hmac::<Sha256>(mac_key.as_bytes(), salt, self.secret_iterations, &mut secret);
        secret
    }

    /// Returns the bytes of a whole code, with its signature. `lifetime` is at most [`MAX_LIFETIME`].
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
pub(super) fn read_scanned(text: &str) -> Option<String> {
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
        // Identifiers have their top bit set, so a code without a prefix never starts with 9999.
        _ => text.strip_prefix(BARCODE_PREFIX).filter(|rest| rest.len() % 2 == 0).unwrap_or(text),
    };
    let digits = digits.trim_start_matches('0');
    ((16..=120).contains(&digits.len()) && digits.bytes().all(|b| b.is_ascii_digit()))
        .then(|| even(digits))
}

#[cfg(test)]
mod tests {
    //! The expected values are the provider's published examples, and continuations of them that
    //! other tools computed.

    use base64::prelude::*;
    use proptest::prelude::*;
    use proptest::sample::{Index, select};
    use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

    use super::*;

    const MAC_KEY: &str = "NlNypbXcTGxK10fy8BsYAFtD9mP39uzL";
    const SEED: &str = "m1ZSFUArP1iN/xc1/iGCCci7B8QQ1SEu9JCnBz22Dss=";
    const PARAMS: Params =
        Params { secret_iterations: 512, secret_length: 32, sign_iterations: 1024, sign_length: 4 };

    fn bytes(base64: &str) -> Vec<u8> {
        BASE64_STANDARD.decode(base64).unwrap()
    }

    #[test]
    fn the_chain_of_four_codes_matches() {
        let capped = |currency, hundredths| cap(currency, hundredths).unwrap().to_vec();
        let rows = [
            (
                2_147_483_784,
                2113,
                vec![],
                "MhhNKPdt3gGuNb3iRCfiWuN3eXred/uVnOKfw3iMfog=",
                "gAAAiAAIQQ==",
                "hxVs/Q==",
                "0154742514710514401052814589",
            ),
            (
                2_147_483_782,
                2173,
                [capped("USD", 1200), vec![ALLOWANCES]].concat(),
                "BULycPtSHbzpXnucmEpZszA9Rom3NEBVJEblsOurrJA=",
                "gAAAhgAIfVAMAQ==",
                "zNbTHw==",
                "2596148591263630246308602000626463",
            ),
            (
                2_147_483_784,
                2233,
                capped("EUR", 1300),
                "Zf38icaW5jD2VKfqZjPp6ePlKh6pAPCQboqUH9ovlMA=",
                "gAAAiAAIuUYN",
                "M5xHWA==",
                "10141205444068305492890883999576",
            ),
            (
                2_147_483_782,
                2293,
                capped("EUR", 30_000),
                "cocJbyrqw0IpzF/vYle8nelQniYgFtzZF0HcHkdIs+A=",
                "gAAAhgAI9WYe",
                "M4xKoA==",
                "10141205434623589450907581696672",
            ),
        ];
        let mut salt = bytes(SEED);
        for (identifier, lifetime, extensions, secret, info, signature, decimal) in rows {
            salt = PARAMS.next_secret(MAC_KEY, &salt);
            assert_eq!(salt, bytes(secret));
            let signed = PARAMS.sign(&salt, identifier, lifetime, &extensions);
            assert_eq!(signed, [bytes(info), bytes(signature)].concat());
            assert_eq!(forms(&signed)[0], decimal);
        }
    }

    #[test]
    fn decimal_qr_and_barcode_forms_match_and_read_back() {
        let examples = [
            ("PcJKPsUUN4kUytE=", "74661983676274174854482641", "999974661983676274174854482641"),
            (
                "Pw2q40XZFOKbat0rqyXoRUsEmw==",
                "1406137557324345164655494461243726425100059803",
                "99991406137557324345164655494461243726425100059803",
            ),
            ("rp7X/eHUSn/w", "3221179364949818507248", "99993221179364949818507248"),
            ("+9HTizWCgbFNnA==", "1189184600047884648402332", "999901189184600047884648402332"),
            ("hD4APgOzxeNEwOg=", "159870999379681886848991464", "99990159870999379681886848991464"),
        ];
        for (code, decimal, barcode) in examples {
            let written = forms(&bytes(code));
            assert_eq!(written, [&barcode[4..], &format!("PAYSERA${decimal}"), barcode]);
            for scanned in written.iter().map(String::as_str).chain([decimal]) {
                assert_eq!(read_scanned(scanned).as_ref(), Some(&written[0]));
            }
        }
        // Only the signed part of the cash-out guide's code can be checked.
        let guide: BigUint = "0155567464130298871198969060".parse().unwrap();
        assert_eq!(PARAMS.sign(b"", 2_158_932_257, 1250, &[])[..7], guide.to_bytes_be()[..7]);
    }

    #[test]
    fn a_cap_is_exact_or_names_its_nearest_neighbours() {
        // Euros go up to 255.00 in steps of 1.00, and up to 2,550.00 in steps of 10.00.
        assert_eq!(cap("EUR", 255_000), Ok([0x66, 255]));
        assert_eq!(cap("EUR", 1250), Err(CapError::Amount(vec![1200, 1300])));
        assert_eq!(cap("EUR", 25_600), Err(CapError::Amount(vec![25_500, 26_000])));
        assert_eq!(cap("EUR", 255_100), Err(CapError::Amount(vec![255_000])));
        assert!(matches!(cap("RON", 100), Err(CapError::Currency(_))));
    }

    const SPLINTERS: &str = "\" = , & % %00 %ff _ - + . \\ \n \r \0 ] 9999 0 -1 1e9 18446744073709551616 é İ 💳 \u{202e} PAYSERA$ AC_";

    #[derive(Clone, Debug)]
    enum Mutation {
        Replace(Vec<u8>),
        Repeat(usize),
        FlipBit(u8),
    }

    /// `good`, with one to three short stretches of it changed, and sometimes its end cut off.
    fn mutations_of(good: &'static [u8]) -> impl Strategy<Value = Vec<u8>> {
        let splinters = Vec::from_iter(SPLINTERS.split(' '));
        let mutation = prop_oneof![
            Just(Mutation::Replace(Vec::new())),
            any::<u8>().prop_map(|byte| Mutation::Replace(vec![byte])),
            select(splinters).prop_map(|splinter| Mutation::Replace(splinter.into())),
            (2..30_usize).prop_map(Mutation::Repeat),
            (0..6_u8).prop_map(Mutation::FlipBit),
        ];
        let edit = (any::<Index>(), 0..12_usize, mutation, 0..10_u8);
        proptest::collection::vec(edit, 1..4).prop_map(|edits| {
            let mut input = good.to_vec();
            for (place, length, mutation, one_in_ten) in edits {
                let from = place.index(input.len() + 1);
                let to = (from + length).min(input.len());
                let new = match mutation {
                    Mutation::Replace(bytes) => bytes,
                    Mutation::Repeat(times) => input[from..to].repeat(times),
                    Mutation::FlipBit(bit) => {
                        input[from..to].iter().map(|b| b ^ (1 << bit)).collect()
                    }
                };
                input.splice(from..if one_in_ten == 0 { input.len() } else { to }, new);
            }
            input
        })
    }

    #[test]
    fn a_damaged_scan_is_refused_or_gives_a_well_formed_code() {
        let config = Config { cases: 2000, failure_persistence: None, ..Config::default() };
        let seeded = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
        let scans = mutations_of(b"]Q1PAYSERA$154742514710514401052814589");
        let outcome = TestRunner::new_with_rng(config, seeded).run(&scans, |input| {
            let code = read_scanned(&String::from_utf8_lossy(&input));
            if let Some(code) = code.filter(|code| !code.starts_with("AC_")) {
                assert!(code.len() % 2 == 0 && code.bytes().all(|byte| byte.is_ascii_digit()));
                assert_eq!(read_scanned(&format!("9999{code}")), Some(code));
            }
            Ok(())
        });
        outcome.unwrap();
    }
}
