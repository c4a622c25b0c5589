//! What the provider is told about the payer: an id without personal data, and the details that
//! it calls customer takeover data.

use secrecy::SecretString;
use serde_json::{Map, Value};
use sha2::{Digest, Sha256};

use super::signing::keyed_hash;
use super::wire::is_plain;
use crate::domain::customer::{Country, Customer, Date, DocumentType, Email, Verification};
use crate::domain::payment::Payment;
use crate::domain::phone::Phone;
use crate::domain::violation::Violations;

/// Returns the caller's customer id if it is short and plain, and otherwise a stable hash. E-mail
/// and IP addresses always have a character that is not plain, so they are always hashed.
pub(super) fn id(customer: &Customer, payment: &Payment, key: Option<&SecretString>) -> String {
    let given = customer.id.as_str();
    if (1..=50).contains(&given.len()) && is_plain(given) {
        return given.to_owned();
    }
    let contact =
        (customer.email.as_ref().map(Email::as_str)).or(customer.phone.as_ref().map(Phone::as_str));
    let Some(personal) = Some(given).filter(|id| !id.is_empty()).or(contact) else {
        return format!("guest{}", payment.id.token());
    };
    // An IP or e-mail address has many spellings, so it is normalized. Any other id may be
    // case-sensitive.
    let personal = match personal.parse::<std::net::IpAddr>() {
        Ok(address) => address.to_string(),
        Err(_) if personal.contains('@') => personal.to_lowercase(),
        Err(_) => personal.to_owned(),
    };
    let hash = match key {
        Some(key) => keyed_hash(key, &personal),
        None => hex::encode(Sha256::digest(personal)),
    };
    hash.chars().take(40).collect()
}

/// One field: the provider's name, ours, its value (empty if absent), and whether reliance on
/// our identity check needs it.
type TakeoverField<'a> = (&'static str, &'static str, &'a str, bool);

fn date(date: Option<&Date>) -> &str {
    date.map_or("", Date::as_str)
}

fn person(customer: &Customer) -> [TakeoverField<'_>; 9] {
    let address = &customer.address;
    [
        ("first_name", "first_name", &customer.first_name, true),
        ("last_name", "last_name", &customer.last_name, true),
        ("date_of_birth", "date_of_birth", date(customer.date_of_birth.as_ref()), true),
        ("address1", "address.line1", &address.line1, true),
        ("postcode", "address.postal_code", &address.postal_code, true),
        ("city", "address.city", &address.city, true),
        (
            "country_iso2",
            "address.country",
            address.country.as_ref().map_or("", Country::as_str),
            true,
        ),
        ("phone_number", "phone", customer.phone.as_ref().map_or("", Phone::as_str), true),
        ("email", "email", customer.email.as_ref().map_or("", Email::as_str), true),
    ]
}

fn identity_check<'a>(customer: &Customer, check: &'a Verification) -> [TakeoverField<'a>; 4] {
    let in_italy =
        customer.address.country.as_ref().is_some_and(|country| country.as_str() == "IT");
    [
        ("kyc_level", "verification.level", &check.level, true),
        ("tax_id", "verification.tax_id", &check.tax_id, in_italy),
        ("place_of_birth", "verification.place_of_birth", &check.place_of_birth, false),
        ("mcc", "verification.merchant_category_code", &check.merchant_category_code, false),
    ]
}

fn document(check: &Verification) -> [TakeoverField<'_>; 5] {
    let kind = check.document_type.map_or("", |kind| match kind {
        DocumentType::Passport => "PASSPORT",
        DocumentType::IdCard => "ID_CARD",
        DocumentType::ResidenceCard => "RESIDENCE_CARD",
        DocumentType::DrivingLicense => "DRIVING_LICENSE",
    });
    [
        ("id_number", "verification.document.number", &check.document_number, true),
        ("type", "verification.document.type", kind, true),
        (
            "issuing_authority",
            "verification.document.issuing_authority",
            &check.issuing_authority,
            false,
        ),
        (
            "date_of_issuance",
            "verification.document.issue_date",
            date(check.issue_date.as_ref()),
            false,
        ),
        (
            "date_of_expiry",
            "verification.document.expiry_date",
            date(check.expiry_date.as_ref()),
            true,
        ),
    ]
}

pub(super) fn check_reliance(customer: &Customer, violations: &mut Violations) {
    let Some(check) = &customer.verification else { return };
    let fields =
        person(customer).into_iter().chain(identity_check(customer, check)).chain(document(check));
    for (_, ours, value, needed) in fields {
        if needed && value.is_empty() {
            violations.add(&format!("customer.{ours}"), "is required with customer.verification");
        }
    }
}

fn object<'a>(fields: impl IntoIterator<Item = TakeoverField<'a>>) -> Map<String, Value> {
    (fields.into_iter().filter(|(_, _, value, _)| !value.is_empty()))
        .map(|(theirs, _, value, _)| (theirs.to_owned(), value.into()))
        .collect()
}

/// `customer_takeover_data`, if there is anything to put in it.
pub(super) fn takeover(
    customer: &Customer,
    mut reliance_type: Option<&str>,
) -> Option<Map<String, Value>> {
    let mut data = object(person(customer));
    if let Some(check) = &customer.verification {
        let is_business = !check.merchant_category_code.is_empty();
        reliance_type.get_or_insert(if is_business { "KYB_RELIANCE" } else { "KYC_RELIANCE" });
        data.extend(object(identity_check(customer, check)));
        data.insert("document".into(), object(document(check)).into());
        data.extend(customer.ip_address.map(|ip| ("ip_address".into(), ip.to_string().into())));
    }
    data.extend(reliance_type.map(|kind| ("kyc_reliance_type".into(), kind.into())));
    (!data.is_empty()).then_some(data)
}
