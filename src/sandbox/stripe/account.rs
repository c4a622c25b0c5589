//! The merchant's account at the Stripe simulator.

use crate::sandbox::world::World;

pub(super) const ACCOUNT: &str = "stripe";
pub(super) const API_KEY: &str = "sk_test_sandbox";
pub(super) const WEBHOOK_SECRET: &str = "whsec_sandbox";
/// The version of events, and of replies to requests that name none.
pub(super) const API_VERSION: &str = "2026-12-16.endive";
/// The key of the metadata that the ledger shows as a payment's `reference`.
pub(super) const REFERENCE_KEY: &str = "tillway_payment";

pub(super) fn table(world: &World) -> String {
    format!(
        "[accounts.{ACCOUNT}]\nprovider = \"stripe\"\nbase_url = \"{}/{ACCOUNT}\"\n\
         timeout_seconds = 10\npolls_per_minute = 60000\napi_key = \"{API_KEY}\"\n\
         webhook_secret = \"{WEBHOOK_SECRET}\"\ncurrencies = [\"EUR\", \"USD\"]\nraw_cards = true\n\
         \n[accounts.{ACCOUNT}.reports]\nhour = 0\n",
        world.url
    )
}

/// The page on which the payer of a Checkout session or an intent acts.
pub(super) fn page_url(world: &World, id: &str) -> String {
    format!("{}/{ACCOUNT}/payer/{id}", world.url)
}
