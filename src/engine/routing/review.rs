//! Finds routes that are valid, but cannot do what their author meant.

use std::collections::{BTreeMap, BTreeSet};

use super::selection::fit;
use crate::domain::method::MethodKind;
use crate::domain::money::{Currency, MAX_MINOR_UNITS, Money};
use crate::domain::payment::CaptureMode;
use crate::domain::route::{OrderOutline, Route};
use crate::engine::accounts::RoutingTable;
use crate::engine::caller::Caller;
use crate::providers::contract::Offer;

/// Who sends the payments that routes are meant for, and who hears of them.
pub(crate) struct Audience {
    /// Those who may create payments.
    pub(crate) callers: Vec<Caller>,
    /// The accounts of each webhook endpoint that is limited to some.
    pub(crate) endpoints: BTreeMap<String, Vec<String>>,
}

/// One sentence for each finding.
pub(crate) fn review(table: &RoutingTable, audience: &Audience) -> Vec<String> {
    let Audience { callers, endpoints } = audience;
    let mut findings = Vec::new();
    for route in &table.routes {
        let mut found = unserved(table, route);
        if found.is_empty() {
            found.extend(unreachable(table, route, callers));
            found.extend(idle_accounts(table, route));
        }
        found.extend(endpoints.iter().filter_map(|(name, seen)| partly_seen(route, name, seen)));
        findings.extend(found.into_iter().map(|finding| format!("{route} {finding}")));
    }
    findings
}

/// The methods and currencies that the route's accounts offer, as far as its conditions allow them.
fn offers(table: &RoutingTable, route: &Route) -> BTreeSet<(MethodKind, Currency)> {
    (table.accounts_of(route).flat_map(|account| account.offers()))
        .filter(|offer| is_allowed(route, offer))
        .map(|offer| (offer.method, offer.currency))
        .collect()
}

fn is_allowed(route: &Route, offer: &Offer) -> bool {
    let amounts = &route.conditions.amounts;
    offer.method != MethodKind::SavedCard
        && route.conditions.has_method(offer.method)
        && (amounts.is_empty() || amounts.contains_key(&offer.currency))
}

/// An account that can take none of the route's payments is no standby either.
fn idle_accounts(table: &RoutingTable, route: &Route) -> Vec<String> {
    let idle = table
        .accounts_of(route)
        .filter(|it| !it.offers().iter().any(|offer| is_allowed(route, offer)));
    let finding =
        |name| format!("never uses {name}, which takes none of its payments: change accounts");
    idle.map(|account| finding(&account.name)).collect()
}

fn unserved(table: &RoutingTable, route: &Route) -> Vec<String> {
    let offers = offers(table, route);
    let conditions = &route.conditions;
    let methods = conditions.methods.iter().filter(|it| offers.iter().all(|offer| offer.0 != **it));
    let mut findings = Vec::from_iter(methods.map(|method| match method {
        MethodKind::SavedCard => "can never match saved_card, since a saved card goes to the \
                                  account at which it was saved: remove it from methods"
            .to_owned(),
        _ => format!(
            "cannot serve {}, since none of its accounts takes that method{}: change methods or \
             accounts",
            method.name(),
            if conditions.amounts.is_empty() { "" } else { " in its currencies" }
        ),
    }));
    // If no method is served at all, the currencies are not to blame.
    if findings.is_empty() || !offers.is_empty() {
        let currencies = conditions.amounts.keys();
        let unserved = currencies.filter(|it| offers.iter().all(|offer| offer.1 != **it));
        findings.extend(unserved.map(|currency| {
            format!(
                "cannot serve {currency}, since none of its accounts takes that currency{}: change \
                 currencies or accounts",
                if conditions.methods.is_empty() { "" } else { " with its methods" }
            )
        }));
    }
    findings
}

/// Says so if the route gets no order of any caller.
fn unreachable(table: &RoutingTable, route: &Route, callers: &[Caller]) -> Option<String> {
    let earlier = table.routes.iter().take_while(|other| other.number < route.number);
    let earlier =
        Vec::from_iter(earlier.filter(|other| other.conditions.cover_payers_of(&route.conditions)));
    let mut shadows = BTreeMap::new();
    for order in telling_orders(table, route, &earlier) {
        for caller in callers.iter().filter(|caller| fit(table, route, caller, &order).is_ok()) {
            let winner = earlier.iter().find(|other| fit(table, other, caller, &order).is_ok())?;
            shadows.insert(winner.number, winner.to_string());
        }
    }
    Some(match Vec::from_iter(shadows.into_values()).join(" and ") {
        none if none.is_empty() => {
            "can never match, since no caller with the scope write may use an account that serves it"
                .to_owned()
        }
        shadows => format!(
            "can never match, since all its payments go to {shadows} first: move it up, or remove it"
        ),
    })
}

/// Orders that stand for all that the route can serve. Which route an amount goes to changes only at
/// the end of a range, so the least amount and the one after each end are enough.
fn telling_orders<'a>(
    table: &RoutingTable,
    route: &'a Route,
    earlier: &[&Route],
) -> Vec<OrderOutline<'a>> {
    let conditions = &route.conditions;
    let mut orders = Vec::new();
    for (method, currency) in offers(table, route) {
        let range = conditions.amounts.get(&currency).cloned().unwrap_or(0..=MAX_MINOR_UNITS);
        let ranges = earlier.iter().filter_map(|other| other.conditions.amounts.get(&currency));
        let mut amounts = BTreeSet::from_iter(ranges.map(|other| other.end() + 1));
        amounts.extend([*range.start(), 1]);
        amounts.retain(|&minor| minor > 0 || method.can_save_card());
        for amount in amounts.into_iter().filter_map(|minor| Money::new(minor, currency)) {
            let order = OrderOutline {
                method,
                amount,
                capture_mode: CaptureMode::Automatic,
                only_saves_card: amount.minor() == 0,
                country: conditions.countries.first().map(String::as_str),
                metadata: &conditions.metadata,
            };
            orders.push(order);
            if !order.only_saves_card {
                orders.push(OrderOutline { capture_mode: CaptureMode::Manual, ..order });
            }
        }
    }
    orders
}

/// An endpoint that hears of a payment's beginning but not of its end would wait for ever.
fn partly_seen(route: &Route, endpoint: &str, seen: &[String]) -> Option<String> {
    let (inside, outside): (Vec<_>, Vec<_>) = route
        .accounts
        .iter()
        .map(String::as_str)
        .partition(|it| seen.iter().any(|name| name == it));
    (route.has_failover && !inside.is_empty() && !outside.is_empty()).then(|| {
        format!(
            "can move a payment to {}, whose webhooks do not go to the endpoint {endpoint}: add \
             that to webhooks.{endpoint}.accounts, unless another endpoint gets them",
            outside.join(" or ")
        )
    })
}
