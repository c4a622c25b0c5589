//! A provider's entry in the registry.

use super::contract::Adapter;
use super::http::Http;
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
    /// An example of an account's table, for `tillway init`.
    pub(crate) example: &'static str,
}
