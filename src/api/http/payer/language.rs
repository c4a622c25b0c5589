//! Chooses the page's language from `Accept-Language`.

use std::cmp::Reverse;

use axum::http::HeaderMap;
use axum::http::header::ACCEPT_LANGUAGE;

use crate::domain::input::is_digits;

/// The most entries of the header that are read.
const MAX_RANGES: usize = 32;
/// Weights are counted in thousandths.
const FULL_WEIGHT: u16 = 1000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Language {
    English,
    German,
    French,
    Spanish,
    Italian,
}

impl Language {
    const ALL: [Self; 5] =
        [Self::English, Self::German, Self::French, Self::Spanish, Self::Italian];

    pub(super) fn tag(self) -> &'static str {
        match self {
            Self::English => "en",
            Self::German => "de",
            Self::French => "fr",
            Self::Spanish => "es",
            Self::Italian => "it",
        }
    }

    /// The language with the highest weight, and of those the first in the header. Regions are
    /// ignored. It is English if the payer accepts none of ours.
    pub(super) fn wanted(headers: &HeaderMap) -> Self {
        let values = headers.get_all(ACCEPT_LANGUAGE).iter().filter_map(|it| it.to_str().ok());
        let ranges = values.flat_map(|value| value.split(',')).take(MAX_RANGES);
        let ranges = Vec::from_iter(ranges.filter_map(parse_range).enumerate());
        let rank_of = |tag: &str| {
            let matching = ranges.iter().filter(|(_, (range, _))| range.eq_ignore_ascii_case(tag));
            matching.map(|(place, (_, weight))| (Reverse(*weight), *place)).min()
        };
        let ranked = Self::ALL.into_iter().filter_map(|language| {
            Some((rank_of(language.tag()).or_else(|| rank_of("*"))?, language))
        });
        let accepted = ranked.filter(|((Reverse(weight), _), _)| *weight > 0);
        accepted.min_by_key(|(rank, _)| *rank).map_or(Self::English, |(_, language)| language)
    }
}

/// Reads `de-AT;q=0.8` as `de` and 800. `None` if the weight is malformed.
fn parse_range(text: &str) -> Option<(&str, u16)> {
    let (range, weight) = text.split_once(';').unwrap_or((text, "q=1"));
    let weight = weight.trim().strip_prefix(['q', 'Q'])?.strip_prefix('=')?;
    let (whole, fraction) = weight.split_once('.').unwrap_or((weight, ""));
    if !is_digits(whole, 1..=1) || !is_digits(fraction, 0..=3) {
        return None;
    }
    let weight: u16 = format!("{whole}{fraction:0<3}").parse().ok()?;
    Some((range.trim().split(['-', '_']).next()?, weight.min(FULL_WEIGHT)))
}
