//! Adapters, which turn neutral operations into a provider's HTTP calls, and their registry.

pub(crate) mod contract;
pub(crate) mod http;
mod public_key;
pub(crate) mod wallet;

mod payneteasy;
mod paysafecash;
mod paysera;

use self::contract::Adapter;
use self::http::Http;
use crate::settings::Section;

/// Reads an account's own settings. It notes each fault in the section, and may then give `None`.
pub(crate) type Build = fn(&mut Section<'_>, Option<Http>) -> Option<Box<dyn Adapter>>;

/// Every provider, by the name that an account's `provider` gives.
pub(crate) const REGISTRY: &[(&str, Build)] = &[
    ("paysafecash", paysafecash::build),
    ("payneteasy", payneteasy::build),
    ("paysera", paysera::build),
];
