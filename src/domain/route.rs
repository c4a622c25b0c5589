//! A route says which accounts take which payments, for requests that name no account.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeInclusive;

use super::method::{Method, MethodKind};
use super::money::{Currency, Money};
use super::order::Order;
use super::payment::CaptureMode;

/// One entry of `[[routes]]`.
#[derive(Clone)]
pub(crate) struct Route {
    /// Its place in the configuration, counted from 1.
    pub(crate) number: usize,
    pub(crate) name: Option<String>,
    pub(crate) conditions: Conditions,
    /// In order of preference, under their current names.
    pub(crate) accounts: Vec<String>,
    /// One for each account, or none at all.
    pub(crate) weights: Vec<u32>,
    pub(crate) has_failover: bool,
}

/// An empty part lets every order pass.
#[derive(Clone, Default)]
pub(crate) struct Conditions {
    pub(crate) methods: Vec<MethodKind>,
    /// Each currency with the amounts that pass, in its minor units.
    pub(crate) amounts: BTreeMap<Currency, RangeInclusive<i64>>,
    pub(crate) countries: Vec<String>,
    pub(crate) metadata: BTreeMap<String, String>,
}

/// The parts of an order that decide its route. It holds no card data.
#[derive(Clone, Copy)]
pub(crate) struct OrderOutline<'a> {
    pub(crate) method: MethodKind,
    pub(crate) amount: Money,
    pub(crate) capture_mode: CaptureMode,
    pub(crate) only_saves_card: bool,
    pub(crate) country: Option<&'a str>,
    pub(crate) metadata: &'a BTreeMap<String, String>,
}

impl Order {
    pub(crate) fn outline(&self) -> OrderOutline<'_> {
        let of_barcode = match &self.method {
            Method::CashBarcode { country } => country.as_ref(),
            _ => None,
        };
        OrderOutline {
            method: self.method.kind(),
            amount: self.amount,
            capture_mode: self.capture_mode,
            only_saves_card: self.only_saves_card(),
            country: self.customer.address.country.as_ref().or(of_barcode).map(|it| it.as_str()),
            metadata: &self.metadata,
        }
    }
}

impl MethodKind {
    /// Whether it pays with a token or a code that only the account that issued it understands. At
    /// another account, the same text could name somebody else's card.
    pub(crate) fn stays_with_its_account(self) -> bool {
        matches!(self, Self::SavedCard | Self::CardToken | Self::WalletCode)
    }

    /// Whether an order can ask to save the card that it pays with.
    pub(crate) fn can_save_card(self) -> bool {
        matches!(self, Self::Card | Self::CardForm | Self::CardToken)
    }
}

impl Conditions {
    /// The setting of the first condition that the order does not meet. `None` if it meets all.
    pub(crate) fn first_unmet(&self, order: &OrderOutline<'_>) -> Option<&'static str> {
        let amounts = self.amounts.get(&order.amount.currency());
        let minor = order.amount.minor();
        let is_in_country = self.countries.iter().any(|code| Some(code.as_str()) == order.country);
        let met = [
            ("methods", self.has_method(order.method)),
            ("currencies", self.amounts.is_empty() || amounts.is_some()),
            ("min_amount", amounts.is_none_or(|range| minor >= *range.start())),
            ("max_amount", amounts.is_none_or(|range| minor <= *range.end())),
            ("countries", self.countries.is_empty() || is_in_country),
            ("metadata", self.accepts_metadata(order.metadata)),
        ];
        met.into_iter().find(|(_, is_met)| !is_met).map(|(setting, _)| setting)
    }

    pub(crate) fn has_method(&self, method: MethodKind) -> bool {
        self.methods.is_empty() || self.methods.contains(&method)
    }

    /// Whether these conditions let every country and all metadata pass that `other` does.
    pub(crate) fn cover_payers_of(&self, other: &Self) -> bool {
        let has_their_countries = !other.countries.is_empty()
            && other.countries.iter().all(|code| self.countries.contains(code));
        (self.countries.is_empty() || has_their_countries) && self.accepts_metadata(&other.metadata)
    }

    fn accepts_metadata(&self, given: &BTreeMap<String, String>) -> bool {
        self.metadata.iter().all(|(key, value)| given.get(key) == Some(value))
    }
}

impl Route {
    /// An account's share of the first tries. It is 0 for all if the route has no weights.
    pub(crate) fn weight_of(&self, account: &str) -> u32 {
        let mut weighted = self.accounts.iter().zip(&self.weights);
        weighted.find(|(name, _)| *name == account).map_or(0, |(_, weight)| *weight)
    }
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "routes[{}]", self.number)?;
        self.name.iter().try_for_each(|name| write!(f, " ({name})"))
    }
}
