//! Finds the route for an order. It reads only the configuration, so `tillway route` uses it too.

use std::sync::Arc;

use crate::domain::method::MethodKind::SavedCard;
use crate::domain::route::{OrderOutline, Route};
use crate::engine::accounts::{Account, RoutingTable};
use crate::engine::caller::Caller;

/// Why a route does not fit an order.
#[derive(Clone, Copy)]
pub(crate) enum Misfit {
    /// The order does not meet the condition with this name.
    Condition(&'static str),
    /// The caller may use none of the route's accounts.
    NotAllowed,
    /// None of those that it may use takes the order.
    NotTaken,
}

pub(crate) struct Selection<'a> {
    /// The routes that were considered and did not fit.
    pub(crate) misfits: Vec<(&'a Route, Misfit)>,
    /// `None` if no route fits.
    pub(crate) route: Option<&'a Route>,
    /// The accounts that the order may go to, in order of preference. It is empty if there is none.
    pub(crate) accounts: Vec<Arc<Account>>,
}

impl Selection<'_> {
    pub(crate) fn has_failover(&self, order: &OrderOutline<'_>) -> bool {
        self.route.is_some_and(|route| route.has_failover) && !order.method.stays_with_its_account()
    }
}

/// The first route that fits wins. Without one, the order goes to the first account that takes it.
/// A saved card has no route: it may be at any account that takes it, and the store knows at which.
pub(crate) fn select<'a>(
    table: &'a RoutingTable,
    caller: &Caller,
    order: &OrderOutline<'_>,
) -> Selection<'a> {
    let mut misfits = Vec::new();
    for route in table.routes.iter().filter(|_| order.method != SavedCard) {
        match fit(table, route, caller, order) {
            Ok(mut accounts) => {
                if order.method.stays_with_its_account() {
                    accounts.truncate(1);
                }
                return Selection { misfits, route: Some(route), accounts };
            }
            Err(misfit) => misfits.push((route, misfit)),
        }
    }
    let takers = table.accounts.iter().filter(|it| caller.may_use(&it.name) && it.takes(order));
    let most = if order.method == SavedCard { usize::MAX } else { 1 };
    Selection { misfits, route: None, accounts: takers.take(most).cloned().collect() }
}

/// The route's accounts that the order may go to. There is at least one.
pub(super) fn fit(
    table: &RoutingTable,
    route: &Route,
    caller: &Caller,
    order: &OrderOutline<'_>,
) -> Result<Vec<Arc<Account>>, Misfit> {
    if let Some(setting) = route.conditions.first_unmet(order) {
        return Err(Misfit::Condition(setting));
    }
    let allowed = || table.accounts_of(route).filter(|account| caller.may_use(&account.name));
    allowed().next().ok_or(Misfit::NotAllowed)?;
    let takers = Vec::from_iter(allowed().filter(|account| account.takes(order)).cloned());
    if takers.is_empty() { Err(Misfit::NotTaken) } else { Ok(takers) }
}

/// Moves the account that `draw` picks by the route's weights to the front.
pub(super) fn put_drawn_first(route: &Route, accounts: &mut [Arc<Account>], draw: u64) {
    let weights = Vec::from_iter(accounts.iter().map(|it| u64::from(route.weight_of(&it.name))));
    let Some(mut point) = draw.checked_rem(weights.iter().sum()) else { return };
    for (place, weight) in weights.into_iter().enumerate() {
        if point < weight {
            return accounts[..=place].rotate_right(1);
        }
        point -= weight;
    }
}
