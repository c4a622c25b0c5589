//! The Paysera simulator.

mod account;
mod actions;
mod api;
mod auth;
mod backend;
mod creation;
mod errors;
mod fields;
mod generators;
mod owners;
mod pages;
mod quirks;
mod replies;
mod report;
mod state;
mod transactions;

use std::sync::Arc;

use serde_json::Value;

use self::account::ACCOUNT;
use self::backend::PayseraBackend;
use crate::sandbox::control_error::ControlError;
use crate::sandbox::http::{SimRequest, SimResponse};
use crate::sandbox::simulator::{ActionDetails, PaymentSummary, Simulator};
use crate::sandbox::world::World;

pub(super) fn simulator(world: Arc<World>) -> Box<dyn Simulator> {
    Box::new(PayseraSimulator(PayseraBackend::new(world)))
}

struct PayseraSimulator(PayseraBackend);

impl Simulator for PayseraSimulator {
    fn account(&self) -> &'static str {
        ACCOUNT
    }

    fn account_table(&self) -> String {
        account::table(&self.0.world)
    }

    fn api(&self, request: &SimRequest) -> SimResponse {
        api::handle(&self.0, request)
    }

    fn quirks(&self) -> &'static [&'static str] {
        quirks::ALL
    }

    fn is_report(&self, path: &str) -> bool {
        path == "rest/v1/transactions"
    }

    fn is_page(&self, path: &str) -> bool {
        path.starts_with("frontend/")
    }

    fn page(&self, request: &SimRequest) -> SimResponse {
        pages::show(&self.0, request)
    }

    fn act(
        &self,
        id: &str,
        action: &str,
        details: &ActionDetails,
    ) -> Result<PaymentSummary, ControlError> {
        actions::act(&self.0, id, action, details)
    }

    fn control(&self, name: &str, details: &ActionDetails) -> Result<Value, ControlError> {
        actions::control(&self.0, name, details)
    }

    fn tick(&self) {
        self.0.tick();
    }

    fn payments(&self) -> Vec<PaymentSummary> {
        self.0.payments()
    }
}
