//! Decides which accounts a request may go to, and refuses a request that none would take.

use std::sync::Arc;

use super::candidates::Candidates;
use super::order_check::{check_order, not_on_offer};
use super::selection::{put_drawn_first, select};
use crate::domain::method::Method;
use crate::domain::order::Order;
use crate::domain::violation::Violations;
use crate::engine::accounts::{Account, Accounts};
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Result};
use crate::runtime::clock::Clock;
use crate::store::tables::saved_cards::SavedCardIndex;

pub(in crate::engine) struct Router {
    pub(in crate::engine) accounts: Arc<Accounts>,
    pub(in crate::engine) saved_cards: SavedCardIndex,
    pub(in crate::engine) clock: Clock,
}

impl Router {
    /// `draw` is any number, and picks among accounts that have weights. `violations` are those
    /// already found in the request. If there is any, old or new, the error lists them all.
    pub(in crate::engine) async fn route(
        &self,
        caller: &Caller,
        order: &Order,
        draw: u64,
        mut violations: Violations,
    ) -> Result<Candidates> {
        let found = match (&order.method, order.account.as_str()) {
            (Method::SavedCard { token, .. }, "") => {
                match self.account_of_card(caller, token.expose(), &mut violations).await? {
                    Some(name) => self.at_account(caller, order, &name, &mut violations),
                    None => self.by_routes(caller, order, draw, &mut violations),
                }
            }
            (_, "") => self.by_routes(caller, order, draw, &mut violations),
            (_, name) => self.at_account(caller, order, name, &mut violations),
        };
        if violations.is_empty() { found } else { Err(violations.into()) }
    }

    fn at_account(
        &self,
        caller: &Caller,
        order: &Order,
        name: &str,
        violations: &mut Violations,
    ) -> Result<Candidates> {
        let account = self.accounts.get_for(caller, name)?;
        if !account.takes(&order.outline()) {
            return Err(not_on_offer(&[account], order, violations));
        }
        check_order(&account, order, self.clock.now(), violations);
        Ok(Candidates::only(account))
    }

    fn by_routes(
        &self,
        caller: &Caller,
        order: &Order,
        draw: u64,
        violations: &mut Violations,
    ) -> Result<Candidates> {
        let table = self.accounts.table();
        let outline = order.outline();
        let selection = select(&table, caller, &outline);
        let has_failover = selection.has_failover(&outline);
        let mut takers = selection.accounts;
        let Some(first) = takers.first().cloned() else {
            return Err(not_on_offer(&self.accounts.all_for(caller), order, violations));
        };
        if takers.len() > 1 {
            takers.retain(|account| !self.passes_over(account, order));
        }
        if let Some(route) = selection.route {
            put_drawn_first(route, &mut takers, draw);
        }
        let chosen = takers.first().cloned().unwrap_or(first);
        check_order(&chosen, order, self.clock.now(), violations);
        Ok(if has_failover { Candidates::with_failover(takers) } else { Candidates::only(chosen) })
    }

    /// Whether the account would refuse the order. For a saved card only the token counts, because
    /// a field that is missing must not send the token to another account.
    fn passes_over(&self, account: &Account, order: &Order) -> bool {
        let mut found = Violations::default();
        check_order(account, order, self.clock.now(), &mut found);
        if let Method::SavedCard { .. } = order.method {
            return found.iter().any(|it| it.field == "saved_card.token");
        }
        if !found.is_empty() {
            // The caller may get no error, and would then never learn why this account is not used.
            let fields = Vec::from_iter(found.iter().map(|it| &it.field));
            tracing::info!(
                account = account.name,
                ?fields,
                "passed over, since it refuses these fields"
            );
        }
        !found.is_empty()
    }

    /// The account at which a card was saved. `None` if Tillway has never stored its token.
    async fn account_of_card(
        &self,
        caller: &Caller,
        token: &str,
        violations: &mut Violations,
    ) -> Result<Option<String>> {
        let stored = self.saved_cards.accounts_of(token).await?;
        if stored.is_empty() {
            return Ok(None);
        }
        let allowed = stored.into_iter().filter(|name| caller.may_use(name));
        let mut names = Vec::from_iter(allowed.map(|name| self.accounts.current_name(name)));
        names.sort();
        names.dedup();
        let hint = match names.len() {
            1 => return Ok(names.pop()),
            0 => "is required for this token: name the account at which the card was saved".into(),
            _ => format!(
                "is required, since cards with this token were saved at {}: name the account of \
                 the payment that saved this one",
                names.join(" and ")
            ),
        };
        violations.add("account", hint);
        Err(Error::from(violations.clone()))
    }
}
