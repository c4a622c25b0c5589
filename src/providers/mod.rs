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
use crate::runtime::random::Random;
use crate::settings::Section;

/// Reads an account's own settings. It notes each fault in the section, and may then give `None`.
type Build = fn(&mut Section<'_>, Option<Http>, Random) -> Option<Box<dyn Adapter>>;

pub(crate) struct Provider {
    /// As an account's `provider` gives it.
    pub(crate) name: &'static str,
    pub(crate) build: Build,
    /// An account's table, for `tillway init`.
    pub(crate) example: &'static str,
}

pub(crate) const REGISTRY: &[Provider] =
    &[paysafecash::PROVIDER, payneteasy::PROVIDER, paysera::PROVIDER];
