//! The interface that every simulated provider implements.

use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::control_error::ControlError;
use super::http::{SimRequest, SimResponse};

/// State is in memory, so a simulator takes only this many payments.
pub(super) const MAX_PAYMENTS: usize = 500_000;

pub(super) trait Simulator: Send + Sync {
    /// The account's name, which is also the first segment of the simulator's URLs.
    fn account(&self) -> &'static str;

    /// The account's table for `tillway.toml`.
    fn account_table(&self) -> String;

    /// Answers a call from a merchant's server.
    fn api(&self, request: &SimRequest) -> SimResponse;

    /// The names of this simulator's quirks. A quirk is a behaviour that the provider's documents
    /// allow but do not promise, and that the fault `quirk` turns on. The name of a quirk of the
    /// report begins with `report_`.
    fn quirks(&self) -> &'static [&'static str] {
        &[]
    }

    /// Whether `path` serves the provider's report.
    fn is_report(&self, path: &str) -> bool;

    /// Whether `path` is a page for the payer's browser. Injected faults never apply to pages.
    fn is_page(&self, path: &str) -> bool;

    /// Serves a page to the payer's browser.
    fn page(&self, request: &SimRequest) -> SimResponse;

    /// Acts as the payer or the till.
    fn act(
        &self,
        id: &str,
        action: &str,
        details: &ActionDetails,
    ) -> Result<PaymentSummary, ControlError>;

    /// Answers a control call that only this simulator has, such as `links`.
    fn control(&self, _name: &str, _details: &ActionDetails) -> Result<Value, ControlError> {
        Err(ControlError(StatusCode::NOT_FOUND, "this account has only payments".to_owned()))
    }

    /// Applies every timeout and delayed result that is due by the clock.
    fn tick(&self);

    fn payments(&self) -> Vec<PaymentSummary>;
}

/// The optional body of a control call.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct ActionDetails {
    /// The amount to use instead of the one that the merchant asked for.
    pub(super) minor_units: Option<u64>,
    pub(super) url: Option<String>,
    /// A fault acts, and nobody has asked for it. So it must do only what a real payer could.
    #[serde(skip)]
    pub(super) is_fault: bool,
}

/// A payment as its provider sees it.
#[derive(Serialize)]
pub(super) struct PaymentSummary {
    pub(super) account: &'static str,
    pub(super) provider_payment_id: String,
    /// The merchant's own id for it, if the provider was given one.
    pub(super) reference: String,
    /// The status, as the provider spells it.
    pub(super) status: String,
    pub(super) minor_units: u64,
    pub(super) currency: String,
}
