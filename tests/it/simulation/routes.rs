//! Routes as a common trouble. Cards are shared out between both card providers, which also refuse
//! connections now and then, so that payments fail over among all the other faults.

use rand::prelude::*;
use toml::Table;

use super::deployment::Simulated;
use crate::workload::payer::RENAMED;

pub(super) const CARD_PROVIDERS: [&str; 2] = ["payneteasy", "stripe"];

/// Every second seed has routes.
pub(super) fn are_in_seed(seed: u64) -> bool {
    !seed.is_multiple_of(2)
}

/// Gives every replica the routes, for now and for its later starts.
pub(super) async fn begin(simulated: &Simulated) {
    write(&mut simulated.config.lock().unwrap());
    simulated.reload_all().await;
}

/// Keeps the routes valid, if there are any, after an account was renamed or removed.
pub(super) fn follow_accounts(config: &mut Table) {
    if config.contains_key("routes") {
        write(config);
    }
}

fn write(config: &mut Table) {
    let names = config["accounts"].as_table().unwrap().keys();
    let accounts = Vec::from_iter(
        names.filter(|name| CARD_PROVIDERS.contains(&name.trim_end_matches(RENAMED))),
    );
    let weights = vec![1; accounts.len()];
    let routes = format!(
        "[[routes]]\nmethods = ['card', 'card_form']\naccounts = {accounts:?}\nweights = {weights:?}"
    );
    config.extend(routes.parse::<Table>().unwrap());
}

/// If there are routes, one incident in three is an outage of a card provider. Returns that provider.
pub(super) fn next_outage(config: &Table, random: &mut StdRng) -> Option<&'static str> {
    let is_due = config.contains_key("routes") && random.random_ratio(1, 3);
    is_due.then(|| *CARD_PROVIDERS.choose(random).unwrap())
}
