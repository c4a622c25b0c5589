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
mod stripe;

#[cfg(feature = "test-support")]
pub(crate) use self::paysera::fuzzing;
use self::provider::Provider;
use crate::domain::adapter_state::AdapterState;
use crate::domain::method::MethodKind;

pub(crate) const REGISTRY: &[Provider] =
    &[paysafecash::PROVIDER, payneteasy::PROVIDER, paysera::PROVIDER, stripe::PROVIDER];

/// A payment's adapter state without all that is about its payer. A payment of format 1 has no name
/// of a `provider`, and its `method` tells.
pub(crate) fn without_payer(
    provider: &str,
    method: MethodKind,
    state: &AdapterState,
) -> AdapterState {
    let is_it = |known: &&Provider| match provider {
        "" => known.methods.contains(&method),
        name => known.name == name,
    };
    REGISTRY.iter().find(is_it).map_or_else(|| state.clone(), |it| (it.forget_payer)(state))
}
