//! What browsers report, in the narrower forms that 3-D Secure and the providers take.

use oxilangtag::LanguageTag;

/// The longest language tag that 3-D Secure carries.
const MAX_TAG_LENGTH: usize = 8;
const NOT_A_TAG: &str = "must be a BCP 47 language tag, such as de-AT";
const COLOR_DEPTHS: [i32; 8] = [1, 4, 8, 15, 16, 24, 32, 48];

/// The first tag of an `Accept-Language` header, or the tag of a locale such as `de_AT.UTF-8`.
fn first_tag(text: &str) -> Option<LanguageTag<String>> {
    let first = text.split([',', ';', '.', '@']).next()?.trim().replace('_', "-");
    LanguageTag::parse(first).ok()
}

/// A tag that fits 3-D Secure. A longer one loses its last subtags, as RFC 5646 says to do.
pub(crate) fn parse_language_tag(text: &str) -> Result<String, &'static str> {
    let Some(tag) = first_tag(text) else {
        // The card's bank only compares it with earlier payments, so it need not mean anything.
        let fits = text.chars().count() <= MAX_TAG_LENGTH && !text.contains(char::is_control);
        return fits.then(|| text.to_owned()).ok_or(NOT_A_TAG);
    };
    let mut subtags = Vec::from_iter(tag.as_str().split('-'));
    let is_too_long = |subtags: &[&str]| subtags.join("-").len() > MAX_TAG_LENGTH;
    // A single letter only introduces the subtags after it.
    while subtags.len() > 1
        && (is_too_long(&subtags) || subtags.last().is_some_and(|it| it.len() == 1))
    {
        subtags.pop();
    }
    Some(subtags.join("-")).filter(|tag| tag.len() > 1).ok_or(NOT_A_TAG)
}

/// The ISO 639-1 code, in lower case, of a language or of a tag such as `en-GB`.
pub(crate) fn parse_language(text: &str) -> Result<String, &'static str> {
    let language = first_tag(text).map(|tag| tag.primary_language().to_ascii_lowercase());
    (language.filter(|language| language.len() == 2))
        .ok_or("must be a language of two letters, such as en or en-GB")
}

/// The nearest depth below, if 3-D Secure does not have this one. HDR screens report 30.
pub(crate) fn standard_color_depth(depth: i32) -> i32 {
    COLOR_DEPTHS.into_iter().rfind(|&standard| standard <= depth).unwrap_or(depth)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_language_tag_loses_whole_subtags() {
        for (text, expected) in [
            ("de-AT", "de-AT"),
            ("zh-Hans-CN", "zh-Hans"),
            ("en-US-u-ca-gregory", "en-US"),
            ("ca-ES-valencia", "ca-ES"),
            ("es-419", "es-419"),
            ("de-AT,de;q=0.9,en;q=0.8", "de-AT"),
            ("pt_BR.UTF-8", "pt-BR"),
            ("*", "*"),
        ] {
            assert_eq!(parse_language_tag(text).as_deref(), Ok(expected));
        }
        assert!(parse_language_tag("Deutsch (Österreich)").is_err());
        assert!(parse_language_tag("x-klingon").is_err());
    }

    #[test]
    fn a_language_is_taken_from_its_tag() {
        for text in ["lt", "LT", "lt-LT", "lt_LT", "lt,en;q=0.5"] {
            assert_eq!(parse_language(text).as_deref(), Ok("lt"), "{text}");
        }
        assert!(["lit", "l", "Lithuanian", "l/"].iter().all(|text| parse_language(text).is_err()));
    }

    #[test]
    fn a_color_depth_is_rounded_down_to_a_standard_one() {
        assert_eq!(
            [0, 1, 24, 30, 32, 36, 64].map(standard_color_depth),
            [0, 1, 24, 24, 32, 32, 48]
        );
    }
}
