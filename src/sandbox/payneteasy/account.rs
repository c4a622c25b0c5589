//! The merchant's account at the Payneteasy simulator.

use sha1::{Digest, Sha1};

use crate::sandbox::world::World;

pub(super) const ACCOUNT: &str = "payneteasy";
pub(super) const LOGIN: &str = "sandbox_merchant";
pub(super) const CONTROL_KEY: &str = "5A4DB0C5-0000-4000-8000-C0417201CE75";
/// Each endpoint's currency. Like the vendor's own plug-ins, the simulator signs all in hundredths.
pub(super) const ENDPOINTS: &[(&str, &str)] = &[("1001", "EUR"), ("1002", "USD"), ("1003", "JPY")];
/// The id of the endpoint group, which takes the currencies of all endpoints.
pub(super) const GROUP: &str = "2001";
/// The most rows that a report has.
pub(super) const MAX_REPORT_ROWS: usize = 500_000;

/// The hash that control codes are made with, in hex.
pub(super) fn sha1(text: &str) -> String {
    hex::encode(Sha1::digest(text))
}

pub(super) fn table(world: &World) -> String {
    format!(
        "[accounts.{ACCOUNT}]\nprovider = \"payneteasy\"\nbase_url = \"{}/{ACCOUNT}/paynet\"\n\
         timeout_seconds = 10\npolls_per_minute = 60000\nlogin = \"{LOGIN}\"\n\
         control_key = \"{CONTROL_KEY}\"\nendpoints = {{ EUR = 1001, USD = 1002 }}\n\
         sms = {{ path = \"api/v2/pay365-sale/{{endpoint}}\", refunds = true }}\n\
         \n[accounts.{ACCOUNT}.reports]\nhour = 0\nmax_lines = {MAX_REPORT_ROWS}\n\
         \n[accounts.{ACCOUNT}.reports.columns]\norder_id = \"Order ID\"\n\
         client_order_id = \"Merchant order ID\"\nserial_number = \"Serial number\"\n\
         processor_id = \"Processor ID\"\ntype = \"Type\"\nstatus = \"Status\"\namount = \"Amount\"\n\
         currency = \"Currency\"\nfee = \"Fee\"\ntime = \"Created\"\n",
        world.url
    )
}
