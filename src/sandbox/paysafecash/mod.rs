//! The Paysafecash simulator.

mod account;
mod actions;
mod api;
mod backend;
mod barcode;
mod initiation;
mod pages;
mod quirks;
mod refunds;
mod replies;
mod report;
mod request;
mod state;

use std::sync::Arc;

use serde_json::Value;

use self::account::ACCOUNT;
use self::backend::PaysafecashBackend;
use crate::sandbox::control_error::ControlError;
use crate::sandbox::http::{SimRequest, SimResponse};
use crate::sandbox::simulator::{ActionDetails, PaymentSummary, Simulator};
use crate::sandbox::world::World;

pub(super) fn simulator(world: Arc<World>) -> Box<dyn Simulator> {
    Box::new(PaysafecashSimulator(PaysafecashBackend::new(world)))
}

struct PaysafecashSimulator(PaysafecashBackend);

impl Simulator for PaysafecashSimulator {
    fn account(&self) -> &'static str {
        ACCOUNT
    }

    fn account_table(&self) -> String {
        account::table(&self.0.world)
    }

    fn api(&self, request: &SimRequest) -> SimResponse {
        api::handle(&self.0, request).unwrap_or_else(|error| error.response(request.is_terse))
    }

    fn quirks(&self) -> &'static [&'static str] {
        quirks::ALL
    }

    fn is_report(&self, path: &str) -> bool {
        path == "v3/reports/settlement"
    }

    fn is_page(&self, path: &str) -> bool {
        path.starts_with("pay/") || path.starts_with("panel/")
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
