//! The parsers of short texts that people type or paste.

use axum::http::header::ACCEPT_LANGUAGE;
use axum::http::{HeaderMap, HeaderValue};
use num_bigint::BigUint;

use super::accounts::{PAYNETEASY, PAYSERA, STRIPE, offline_adapter, start};
use super::input::{significant_digits, text};
use super::scripts::order;
use crate::domain::browser::{parse_language, parse_language_tag};
use crate::domain::customer::{Country, Date, Email};
use crate::domain::days::{parse_date, parse_time_zone, start_of};
use crate::domain::ids::PaymentId;
use crate::domain::input::{code, is_digits, parse_ip};
use crate::domain::method::{Method, Secret, parse_bic, parse_iban};
use crate::domain::money::{Currency, Money};
use crate::domain::payment::CaptureMode;
use crate::domain::phone::{Phone, load_numbering_plans};
use crate::domain::search::terms_of;
use crate::domain::violation::Violations;
use crate::domain::webhook_type::WebhookType;
use crate::engine::webhooks::{WebhookId, WebhookSecret};
use crate::store::cipher::Key;
use crate::store::tables::discrepancies::DiscrepancyPosition;
use crate::store::tables::notifications::UnmatchedPosition;

pub(super) const AMOUNTS: &[&str] =
    &["12.50", "€ 1 234,50", "1.234.567 JPY", "KWD 0,125", "0 eur", "１２.５ USD"];

/// An amount keeps its digits, and its text reads back as itself.
pub(super) fn amount(input: &[u8]) {
    let text = text(input);
    let currencies = ["EUR", "JPY", "KWD"].map(|code| Currency::parse(code).unwrap());
    let strict = currencies.map(|currency| Money::from_decimal(&text, currency));
    let typed = crate::cli::fuzzing::amounts(&text, &currencies);
    for sum in strict.into_iter().flatten().chain(typed) {
        assert_eq!(significant_digits(&sum.decimal()), significant_digits(&code(&text)));
        assert_eq!(Money::from_decimal(&sum.decimal(), sum.currency()), Some(sum));
    }
}

pub(super) const DATES: &[&str] =
    &["2030-01-31", "2030/1/2", "2030-01-31T12:00:00.5+01:00", "America/New York"];

pub(super) fn date(input: &[u8]) {
    let text = text(input);
    if let Ok(day) = parse_date(&text) {
        assert_eq!(parse_date(&day.to_string()), Ok(day));
        assert!(text.parse().ok().is_none_or(|other: jiff::civil::Date| other == day));
    }
    if Date::parse(&text).is_ok() {
        assert!(is_digits(&text.replace('-', ""), 8..=8));
    }
    _ = parse_time_zone(&text).map(|zone| start_of(start().date(), &zone));
    crate::cli::fuzzing::time(&text);
}

/// The code of the payer's country, and then the number.
pub(super) const PHONES: &[&str] = &[
    "AT+43 (0) 664 1234567",
    "US(201) 555-0123",
    "AU0011 44 20 7946 0958",
    "ITtel:02 1234 5678",
    "DE030 1234567890",
    "AT+43 (0) 0660 1234567",
];

/// A number that is taken is `+` and 7 to 15 digits, and is taken as the same number again.
pub(super) fn phone(input: &[u8]) {
    load_numbering_plans();
    let text = text(input);
    let Some((home, number)) = text.split_at_checked(2) else { return };
    let home = Country::parse(home).ok();
    let home = home.as_ref().map(Country::as_str);
    let readings =
        [Phone::parse(number), Phone::parse_in(number, home), Phone::parse_billed(number, home)];
    for phone in readings.iter().flatten().map(Phone::as_str) {
        assert!(phone.strip_prefix('+').is_some_and(|digits| is_digits(digits, 7..=15)), "{phone}");
        assert_eq!(Phone::parse(phone).as_ref().map(Phone::as_str), Ok(phone));
    }
}

pub(super) const PAYER_DETAILS: &[&str] = &[
    "AT61 1904 3002 3457 3201",
    "GB82WEST12345698765432",
    "BKAU AT WW",
    "4111-1111-1111-1111",
    "mailto:payer@example.com",
    "[::ffff:192.0.2.1]:443",
    "fe80::1%eth0",
];

/// Check digits are worked out a second way here.
pub(super) fn payer_detail(input: &[u8]) {
    let text = code(&text(input));
    if let Ok(iban) = parse_iban(&text) {
        let (head, rest) = iban.split_at(4);
        let digits = rest.chars().chain(head.chars()).map(|c| c.to_digit(36).unwrap().to_string());
        let number: BigUint = String::from_iter(digits).parse().unwrap();
        assert_eq!(number % 97_u32, 1_u32.into());
        let (country, check) = head.split_at(2);
        assert!(country.bytes().all(|it| it.is_ascii_uppercase()) && is_digits(check, 2..=2));
    }
    if let Ok(number) = Secret::card_number(&text) {
        const DOUBLED: [usize; 10] = [0, 2, 4, 6, 8, 1, 3, 5, 7, 9];
        let digits = number.expose().bytes().rev().map(|byte| usize::from(byte - b'0'));
        let values = digits.enumerate().map(|(at, it)| if at % 2 == 0 { it } else { DOUBLED[it] });
        assert_eq!(values.sum::<usize>() % 10, 0);
    }
    if let Ok(bic) = parse_bic(&text) {
        assert_eq!(parse_bic(&bic).as_ref(), Ok(&bic));
    }
    if let Ok(address) = parse_ip(&text) {
        assert_eq!(parse_ip(&address.to_string()), Ok(address));
    }
    if let Ok(email) = Email::parse(&text) {
        assert!(email.as_str().contains('@') && email.as_str().len() <= 320);
    }
}

pub(super) const LANGUAGES: &[&str] =
    &["de-AT,de;q=0.9, en;q=0.8,*;q=0.1", "fr_CA.UTF-8", "zh-Hant-x-a"];

/// The page is in English, or in a language that the header names.
pub(super) fn language(input: &[u8]) {
    let text = text(input);
    if let Ok(value) = HeaderValue::from_bytes(input) {
        let headers = HeaderMap::from_iter([(ACCEPT_LANGUAGE, value)]);
        let tag = crate::api::http::fuzzing::page_language(&headers);
        assert!(tag == "en" || text.to_ascii_lowercase().contains(tag) || text.contains('*'));
    }
    assert!(parse_language_tag(&text).ok().is_none_or(|tag| tag.chars().count() <= 8));
    assert!(parse_language(&text).ok().is_none_or(|language| language.len() == 2));
}

pub(super) const SEARCHES: &[&str] = &[
    "Re: “pmt_0123456789abcdefghjk” (mov_0123456789abcdefghjk_2)",
    "Ada <mailto:ada%40example.com?subject=x>",
];

pub(super) fn search(input: &[u8]) {
    assert!(terms_of(&text(input)).len() < 150);
}

pub(super) const TOKENS: &[&str] = &[
    "]Q1PAYSERA$154742514710514401052814589",
    "99990154742514710514401052814589",
    "AC_123abc",
    "pmt_0123456789abcdefghjk",
    "msg_0123456789abcdefghjk_0000002a_17_0",
    "000001b8dac5b400000102030405060708090a0b0c0d0e0f",
    "whsec_AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA",
    "cus_123:pm_456",
    "123r456",
    "payment.*",
];

/// Ids, page tokens, secrets, scanned codes and the tokens of cards.
pub(super) fn token(input: &[u8]) {
    let text = text(input);
    if let Ok(id) = PaymentId::parse(&text) {
        assert_eq!(id.to_string(), text.trim());
    }
    if let Ok(id) = WebhookId::parse(&text) {
        assert_eq!(WebhookId::parse(&id.to_string()), Ok(id));
    }
    if let Some(position) = UnmatchedPosition::from_token(&text) {
        assert!(position.token().eq_ignore_ascii_case(&text));
    }
    if let Some(token) = DiscrepancyPosition::from_token(&text).map(DiscrepancyPosition::token) {
        assert_eq!(DiscrepancyPosition::from_token(&token).unwrap().token(), token);
    }
    _ = (WebhookSecret::parse(&text), Key::parse(&text), WebhookType::parse_pattern(&text));
    crate::providers::fuzzing::scanned_code(&text);
    let saved = || Method::SavedCard { token: Secret::new(&text), cvc: None, browser: None };
    let orders = [
        (PAYNETEASY, saved()),
        (STRIPE, saved()),
        (STRIPE, Method::CardToken { token: Secret::new(&text), save: false }),
        (PAYSERA, Method::WalletCode { code: Secret::new(&text) }),
    ];
    for (provider, method) in orders {
        let order = order(method, CaptureMode::Automatic);
        offline_adapter(provider).check_order(&order, start(), &mut Violations::default());
    }
}
