//! The payer's details. They live for one call; none of these types can be stored or printed.

use std::net::IpAddr;

use serde::Serialize;

use super::phone::Phone;

/// Absent text is empty.
#[derive(Clone, Default, Serialize)]
pub(crate) struct Customer {
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) email: Option<Email>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) phone: Option<Phone>,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) first_name: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) last_name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) date_of_birth: Option<Date>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) ip_address: Option<IpAddr>,
    pub(crate) address: Address,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) verification: Option<Verification>,
}

#[derive(Clone, Default, Serialize)]
pub(crate) struct Address {
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) line1: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) city: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) postal_code: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) state: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) country: Option<Country>,
}

#[derive(Clone, Serialize)]
pub(crate) struct Verification {
    pub(crate) document_type: Option<DocumentType>,
    pub(crate) document_number: String,
    pub(crate) issuing_authority: String,
    pub(crate) issue_date: Option<Date>,
    pub(crate) expiry_date: Option<Date>,
    pub(crate) level: String,
    pub(crate) tax_id: String,
    pub(crate) place_of_birth: String,
    pub(crate) merchant_category_code: String,
}

#[derive(Clone, Copy, Serialize)]
pub(crate) enum DocumentType {
    Passport,
    IdCard,
    ResidenceCard,
    DrivingLicense,
}

macro_rules! checked_text {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Serialize)]
        pub(crate) struct $name(String);

        impl $name {
            pub(crate) fn as_str(&self) -> &str {
                &self.0
            }
        }
    };
}

checked_text!(Email);
checked_text!(
    /// A real day, as `YYYY-MM-DD`.
    Date
);
checked_text!(
    /// ISO 3166-1 alpha-2, in capitals.
    Country
);

impl Email {
    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        let text = text.strip_prefix("mailto:").unwrap_or(text);
        let options = email_address::Options::default().without_display_text();
        email_address::EmailAddress::parse_with_options(text, options)
            .map(|_| Self(text.to_owned()))
            .map_err(|_| "must be an e-mail address, such as payer@example.com")
    }
}

impl Date {
    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        text.parse::<jiff::civil::Date>()
            .ok()
            .map(|date| date.to_string())
            .filter(|canonical| canonical == text && canonical.len() == 10)
            .map(Self)
            .ok_or("must be a date as YYYY-MM-DD, such as 1990-12-31")
    }
}

impl Country {
    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        let code = text.trim().to_ascii_uppercase();
        // The standard has no code for Kosovo, but banks and card schemes agree on this one.
        let is_known = code == "XK" || isocountry::CountryCode::for_alpha2(&code).is_ok();
        is_known
            .then_some(Self(code))
            .ok_or("must be a two-letter ISO 3166-1 country code, such as AT or GB")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_date_is_a_real_day_in_one_format() {
        assert!(Date::parse("2024-02-29").is_ok());
        for text in ["2023-02-29", "20240229", "2024-2-29", "2024-02-29T00:00", "29.02.2024"] {
            assert!(Date::parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_country_is_an_assigned_code_in_either_case() {
        assert_eq!(Country::parse(" gb ").unwrap().as_str(), "GB");
        assert_eq!(Country::parse("xk").unwrap().as_str(), "XK");
        assert!(Country::parse("UK").is_err() && Country::parse("GBR").is_err());
    }

    #[test]
    fn an_email_address_has_no_display_name() {
        assert!(Email::parse("payer+shop@example.com").is_ok());
        assert!(Email::parse("Payer <payer@example.com>").is_err());
    }
}
