//! What a payer sees: a link's confirmation page, and the hosted barcode page.

use super::account::ACCOUNT;
use super::actions;
use super::backend::PaysafecashBackend;
use super::barcode::barcode_digits;
use crate::api::images::Picture;
use crate::domain::payment::Symbology;
use crate::runtime::mutex::lock;
use crate::sandbox::amounts::{hundredths, two_decimals};
use crate::sandbox::control_error::ControlError;
use crate::sandbox::html::{error_page, form, input, page, paragraph};
use crate::sandbox::http::{SimRequest, SimResponse};
use crate::sandbox::simulator::ActionDetails;

const PROVIDER: &str = "Paysafecash";

pub(super) fn show(backend: &PaysafecashBackend, request: &SimRequest) -> SimResponse {
    let shown = if request.path.starts_with("pay/") {
        link_page(backend, request)
    } else {
        panel(backend, request)
    };
    shown.unwrap_or_else(|why| error_page(PROVIDER, why))
}

fn link_page(
    backend: &PaysafecashBackend,
    request: &SimRequest,
) -> Result<SimResponse, ControlError> {
    let link = request.query();
    if request.method == "POST" {
        let cents = hundredths(&request.form().get("amount").trim().replace(',', "."));
        let cents = cents.ok_or_else(|| ControlError::bad("write the amount like 12.50"))?;
        let id = actions::open_link(backend, &link, Some(cents))?.provider_payment_id;
        let query =
            form_urlencoded::Serializer::new(String::new()).append_pair("mtid", &id).finish();
        return Ok(SimResponse::redirect(&format!("/{ACCOUNT}/panel/?{query}")));
    }
    let payee =
        Some(link.get("recipientName")).filter(|name| !name.is_empty()).unwrap_or(link.get("mid"));
    let content = paragraph(&format!("To {payee}, with the reference {}.", link.get("reference")))
        + &form(&input("amount", "Amount", link.get("amount")), &[("confirm", "Get a barcode")]);
    Ok(page(200, PROVIDER, "Pay with cash", &content))
}

fn panel(backend: &PaysafecashBackend, request: &SimRequest) -> Result<SimResponse, ControlError> {
    let query = request.query();
    let posted = request.form();
    let id = query.get("mtid");
    if request.method == "POST" {
        actions::act(backend, id, posted.get("action"), &ActionDetails::default())?;
    }
    let state = &mut *lock(&backend.state);
    let payment = state.payments.get_mut(id).ok_or_else(ControlError::no_payment)?;
    let title = format!("{} {}", two_decimals(payment.cents), payment.merchant.currency);
    if !payment.is_unpaid_and_open() {
        let is_paid = matches!(payment.status, "SUCCESS" | "AUTHORIZED");
        let response = match if is_paid { &payment.success_url } else { &payment.failure_url } {
            url if url.is_empty() => page(
                200,
                PROVIDER,
                &title,
                &paragraph(&format!("This payment is {}.", payment.status)),
            ),
            url => SimResponse::redirect(url),
        };
        return Ok(response.about(id));
    }
    payment.status = "REDIRECTED";
    let digits = barcode_digits(payment.created.millis() % 50_000);
    let picture =
        Picture::new(Symbology::Code128, &digits).map(|picture| picture.svg()).unwrap_or_default();
    let content = paragraph("Show this barcode at the till.")
        + &picture
        + &form("", &[("pay", "Pay at the till"), ("cancel", "Cancel")]);
    Ok(page(200, PROVIDER, &title, &content))
}
