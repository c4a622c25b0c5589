//! A provider's entry in the registry.

use super::contract::Adapter;
use super::http::Http;
use crate::domain::adapter_state::AdapterState;
use crate::domain::method::MethodKind;
use crate::runtime::random::Random;
use crate::settings::Section;

/// Builds an adapter from an account's settings. It records each invalid setting in the section,
/// and may then return `None`.
type Build = fn(&mut Section<'_>, Option<Http>, Random) -> Option<Box<dyn Adapter>>;

pub(crate) struct Provider {
    /// The value of `provider` in an account's settings.
    pub(crate) name: &'static str,
    /// The methods that any account at this provider can have.
    pub(crate) methods: &'static [MethodKind],
    /// Whether its notifications come by POST, and not by GET.
    pub(crate) notifies_by_post: bool,
    pub(crate) build: Build,
    /// A payment's state without all that is about its payer. Look-ups must still work with it, and
    /// `check_operation` must refuse what does not. It is no method of the adapter, because it must
    /// also work for an account that is no longer configured.
    pub(crate) forget_payer: fn(&AdapterState) -> AdapterState,
    /// An example of an account's table, for `tillway init`.
    pub(crate) example: &'static str,
}
