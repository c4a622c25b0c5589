//! What a payer sees: the card form, the 3-D Secure challenge, and the way back to the shop.

use super::backend::PayneteasyBackend;
use super::state::{APPROVED, CardOrder, PayerStep};
use super::{actions, checks, three_d_secure};
use crate::runtime::mutex::lock;
use crate::sandbox::amounts::two_decimals;
use crate::sandbox::control_error::ControlError;
use crate::sandbox::html::{document, error_page, escape, form, input, page, paragraph};
use crate::sandbox::http::{SimRequest, SimResponse};
use crate::sandbox::simulator::ActionDetails;

const PROVIDER: &str = "Payneteasy";

/// The 3-D Secure page that a merchant serves from its own site. Like a real one, it redirects to
/// the bank's page.
pub(super) fn challenge_html(url: &str) -> String {
    let url = escape(url);
    let content = format!(
        "<meta http-equiv=\"refresh\" content=\"0; url={url}\"><p><a href=\"{url}\">Go on to your bank</a></p>"
    );
    document(PROVIDER, "3-D Secure", &content)
}

pub(super) fn show(backend: &PayneteasyBackend, request: &SimRequest) -> SimResponse {
    let id = request.path.trim_start_matches("payer/");
    let shown = || {
        let number = id.parse().map_err(|_| ControlError::no_payment())?;
        if request.method == "POST" {
            take_form(backend, number, request)?;
        }
        Ok(draw(lock(&backend.state).orders.get(&number).ok_or_else(ControlError::no_payment)?))
    };
    shown().map_or_else(|why| error_page(PROVIDER, why), |response: SimResponse| response.about(id))
}

fn take_form(
    backend: &PayneteasyBackend,
    id: u64,
    request: &SimRequest,
) -> Result<(), ControlError> {
    let posted = request.form();
    let mut state = lock(&backend.state);
    let order = state.orders.get_mut(&id).ok_or_else(ControlError::no_payment)?;
    let action = match (order.step, posted.get("action")) {
        (None, _) => return Ok(()),
        (_, "cancel") => "cancel",
        (Some(PayerStep::Form), _) => {
            order.card = checks::card(&posted).map_err(|(.., why)| ControlError::bad(why))?;
            backend.charge(&mut state, id, posted.get("cvv2"));
            // The payer waits on this page, so the bank answers at once.
            let order = state.orders.entry(id).or_default();
            let scheduled = order.transactions.last().and_then(|latest| latest.scheduled);
            if let Some((result, _)) = scheduled.filter(|_| order.step == Some(PayerStep::Form)) {
                backend.finish(order, result);
            }
            return Ok(());
        }
        // These only open the bank's page.
        _ if !posted.get("creq").is_empty() || !posted.get("threeDSMethodData").is_empty() => {
            return Ok(());
        }
        _ if !order.cres_url.is_empty() => {
            order.has_passed_challenge.get_or_insert(posted.get("password").trim() == "hint");
            return Ok(());
        }
        _ if posted.get("password").trim() == "hint" => "pay",
        _ => "decline",
    };
    drop(state);
    actions::act(backend, &id.to_string(), action, &ActionDetails::default()).map(drop)
}

fn draw(order: &CardOrder) -> SimResponse {
    let Some(first) = order.transactions.first() else {
        return error_page(PROVIDER, ControlError::no_payment());
    };
    let title = format!("{} {}", two_decimals(first.cents), order.currency);
    let content = match order.step {
        Some(PayerStep::Form) => {
            let inputs = input("credit_card_number", "Card number", "4444 5555 6666 1111")
                + &input("card_printed_name", "Name on the card", "TEST CARD")
                + &input("expire_month", "Expiry month", "12")
                + &input("expire_year", "Expiry year", "2099")
                + &input("cvv2", "CVV: 123 approves, 321 asks for 3-D Secure, 116 declines", "123");
            form(&inputs, &[("pay", "Pay"), ("cancel", "Cancel")])
        }
        Some(PayerStep::Challenge) => match three_d_secure::cres(order) {
            Some(cres) => back_to_shop(&order.cres_url, &[("cres", cres)]),
            None => {
                form(&input("password", "3-D Secure password: hint", ""), &[("confirm", "Confirm")])
            }
        },
        _ => {
            let url =
                if first.result == APPROVED { &order.success_url } else { &order.failure_url };
            paragraph(&format!("This payment is {}.", first.result.0))
                + &back_to_shop(url, &order.parameters(first))
        }
    };
    page(200, PROVIDER, &title, &content)
}

/// The payer's browser returns to the shop with a POST.
fn back_to_shop(url: &str, fields: &[(&str, String)]) -> String {
    let hidden = |(name, value): &(&str, String)| {
        format!("<input type=\"hidden\" name=\"{name}\" value=\"{}\">", escape(value))
    };
    format!(
        "<form method=\"post\" action=\"{}\">{}<button>Back to the shop</button></form>",
        escape(url),
        fields.iter().map(hidden).collect::<String>(),
    )
}
