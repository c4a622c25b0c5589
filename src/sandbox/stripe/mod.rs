//! The Stripe simulator.

mod account;
mod actions;
mod api;
mod backend;
mod cards;
mod checkout;
mod currency;
mod disputes;
mod errors;
mod idempotency;
mod intents;
mod objects;
mod pages;
mod params;
mod quirks;
mod records;
mod refunds;
mod replies;
mod report;
mod resources;
mod routes;
mod state;
mod timers;
mod webhooks;

use std::sync::{Arc, Mutex, MutexGuard};

use self::account::ACCOUNT;
use self::idempotency::SavedReplies;
use self::state::StripeState;
use crate::runtime::mutex::lock;
use crate::sandbox::control_error::ControlError;
use crate::sandbox::http::{SimRequest, SimResponse};
use crate::sandbox::simulator::{ActionDetails, PaymentSummary, Simulator};
use crate::sandbox::world::World;

pub(super) fn simulator(world: Arc<World>) -> Box<dyn Simulator> {
    let state = Mutex::new(StripeState::new(world));
    Box::new(StripeSimulator { state, saved_replies: Mutex::default() })
}

struct StripeSimulator {
    state: Mutex<StripeState>,
    saved_replies: Mutex<SavedReplies>,
}

impl StripeSimulator {
    /// The state, after everything that is due by the clock has happened.
    fn current(&self) -> MutexGuard<'_, StripeState> {
        let mut state = lock(&self.state);
        timers::catch_up(&mut state);
        state
    }
}

impl Simulator for StripeSimulator {
    fn account(&self) -> &'static str {
        ACCOUNT
    }

    fn account_table(&self) -> String {
        account::table(&lock(&self.state).world)
    }

    fn api(&self, request: &SimRequest) -> SimResponse {
        api::handle(&mut self.current(), &mut lock(&self.saved_replies), request)
    }

    fn quirks(&self) -> &'static [&'static str] {
        quirks::ALL
    }

    fn is_report(&self, path: &str) -> bool {
        path == "v1/balance_transactions"
    }

    fn is_page(&self, path: &str) -> bool {
        path.starts_with("payer/")
    }

    fn page(&self, request: &SimRequest) -> SimResponse {
        pages::show(&mut self.current(), request)
    }

    fn act(
        &self,
        id: &str,
        action: &str,
        details: &ActionDetails,
    ) -> Result<PaymentSummary, ControlError> {
        actions::act(&mut self.current(), id, action, details)
    }

    fn tick(&self) {
        let now = self.current().now;
        lock(&self.saved_replies).forget_expired(now);
    }

    fn payments(&self) -> Vec<PaymentSummary> {
        lock(&self.state).payments()
    }
}
