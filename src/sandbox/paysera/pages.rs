//! What a wallet's owner sees: the consent page, and the page that approves a payment.

use super::account::CLIENT_ID;
use super::actions;
use super::backend::PayseraBackend;
use crate::runtime::mutex::lock;
use crate::sandbox::amounts::two_decimals;
use crate::sandbox::control_error::ControlError;
use crate::sandbox::html::{error_page, form, page, paragraph};
use crate::sandbox::http::{SimRequest, SimResponse};
use crate::sandbox::simulator::ActionDetails;

const PROVIDER: &str = "Paysera";

pub(super) fn show(backend: &PayseraBackend, request: &SimRequest) -> SimResponse {
    // The path may start with a language code.
    let shown = match Vec::from_iter(request.path.split('/'))[..] {
        [.., "oauth"] => consent(backend, request),
        [.., "wallet" | "transaction", "confirm", key] => confirmation(backend, request, key),
        _ => Err(ControlError::no_payment()),
    };
    shown.unwrap_or_else(|why| error_page(PROVIDER, why))
}

fn consent(backend: &PayseraBackend, request: &SimRequest) -> Result<SimResponse, ControlError> {
    let query = request.query();
    let mut back = url::Url::parse(query.get("redirect_uri"))
        .ok()
        .filter(|_| query.get("client_id") == CLIENT_ID && query.get("response_type") == "code")
        .ok_or_else(|| ControlError::bad("client_id, response_type or redirect_uri is wrong"))?;
    if request.method != "POST" {
        let asked = paragraph(&format!(
            "A shop asks to use your wallet. Scopes: {}",
            Some(query.get("scope")).filter(|s| !s.is_empty()).unwrap_or("none")
        ));
        return Ok(page(
            200,
            PROVIDER,
            "Connect your wallet",
            &(asked + &form("", &[("allow", "Allow"), ("deny", "Deny")])),
        ));
    }
    let response = match request.form().get("action") {
        "allow" => (
            "code",
            lock(&backend.state)
                .owners
                .consent(query.get("redirect_uri"), &backend.world.random)?,
        ),
        _ => ("error", "access_denied".to_owned()),
    };
    back.query_pairs_mut()
        .append_pair(response.0, &response.1)
        .append_pair("state", query.get("state"));
    Ok(SimResponse::redirect(back.as_str()))
}

fn confirmation(
    backend: &PayseraBackend,
    request: &SimRequest,
    key: &str,
) -> Result<SimResponse, ControlError> {
    if request.method == "POST" {
        actions::act(backend, key, request.form().get("action"), &ActionDetails::default())?;
    }
    let state = lock(&backend.state);
    let transaction = state.transactions.get(key).ok_or_else(ControlError::no_payment)?;
    let title = format!("{} {}", two_decimals(transaction.cents), transaction.currency);
    if transaction.status != "new" {
        let result = paragraph(&format!("The transaction's status is {}.", transaction.status));
        let response = match transaction.redirect_uri.as_str() {
            "" => page(200, PROVIDER, &title, &result),
            back => SimResponse::redirect(back),
        };
        return Ok(response.about(key));
    }
    let content =
        paragraph(&transaction.description) + &form("", &[("pay", "Pay"), ("decline", "Decline")]);
    Ok(page(200, PROVIDER, &title, &content))
}
