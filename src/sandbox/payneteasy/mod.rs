//! The Payneteasy simulator.

mod account;
mod actions;
mod api;
mod backend;
mod cards;
mod checks;
mod orders;
mod pages;
mod quirks;
mod report;
mod request;
mod state;
mod status;
mod three_d_secure;

use std::sync::Arc;

use self::account::ACCOUNT;
use self::backend::PayneteasyBackend;
use crate::sandbox::control_error::ControlError;
use crate::sandbox::http::{SimRequest, SimResponse};
use crate::sandbox::simulator::{ActionDetails, PaymentSummary, Simulator};
use crate::sandbox::world::World;

pub(super) fn simulator(world: Arc<World>) -> Box<dyn Simulator> {
    Box::new(PayneteasySimulator(PayneteasyBackend::new(world)))
}

struct PayneteasySimulator(PayneteasyBackend);

impl Simulator for PayneteasySimulator {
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
        path == "paynet-ui/services/transaction-report"
    }

    fn is_page(&self, path: &str) -> bool {
        path.starts_with("payer/")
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

    fn tick(&self) {
        self.0.tick();
    }

    fn payments(&self) -> Vec<PaymentSummary> {
        self.0.payments()
    }
}
