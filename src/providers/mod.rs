//! Adapters, which turn neutral operations into a provider's HTTP calls, and their registry.

pub(crate) mod contract;
pub(crate) mod diagnosis;
pub(crate) mod error;
pub(crate) mod http;
mod loose;
pub(crate) mod provider;
mod public_key;
pub(crate) mod report;
pub(crate) mod sheet;
#[cfg(test)]
pub(crate) mod testing;
pub(crate) mod wallet;

mod payneteasy;
mod paysafecash;
mod paysera;

use self::provider::Provider;

pub(crate) const REGISTRY: &[Provider] =
    &[paysafecash::PROVIDER, payneteasy::PROVIDER, paysera::PROVIDER];
