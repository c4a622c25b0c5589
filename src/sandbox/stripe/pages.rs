//! What a payer sees: Checkout's card form and the 3-D Secure challenge.

use super::actions::{self, Subject};
use super::backend;
use super::cards::{Card, Decline};
use super::errors::ApiError;
use super::records::{Intent, IntentStatus, Session};
use super::state::{MAX_PER_INTENT, StripeState};
use crate::sandbox::control_error::ControlError;
use crate::sandbox::html::{error_page, form, input, page, paragraph};
use crate::sandbox::http::{Form, SimRequest, SimResponse};
use crate::sandbox::simulator::ActionDetails;

const PROVIDER: &str = "Stripe";

pub(super) fn show(state: &mut StripeState, request: &SimRequest) -> SimResponse {
    let id = request.path.trim_start_matches("payer/");
    let response = respond(state, id, request).unwrap_or_else(|why| error_page(PROVIDER, why));
    response.about(state.payment_id(id).unwrap_or(id))
}

fn respond(
    state: &mut StripeState,
    id: &str,
    request: &SimRequest,
) -> Result<SimResponse, ControlError> {
    let subject = Subject::find(state, id)?;
    let session = subject.open_session(state);
    let is_challenged = subject.intent(state).status == IntentStatus::RequiresAction;
    let posted = request.form();
    match posted.get("action") {
        _ if request.method != "POST" => {}
        // Going back to the shop leaves the session open.
        "cancel" => {
            if let Some(url) =
                session.and_then(|session| state.sessions[session].cancel_url.as_ref())
            {
                return Ok(SimResponse::redirect(url));
            }
        }
        "confirm" if is_challenged => {
            let action = if posted.get("password").trim() == "hint" { "pay" } else { "decline" };
            actions::act(state, id, action, &ActionDetails::default())?;
        }
        "pay" if session.is_some() => take_card(state, subject, &posted).map_err(|error| {
            ControlError::bad(error.fields["message"].as_str().unwrap_or_default())
        })?,
        _ => {}
    }
    Ok(draw(state, Subject::find(state, id)?.intent(state)))
}

fn take_card(state: &mut StripeState, subject: Subject, posted: &Form) -> Result<(), ApiError> {
    state.check_room()?;
    if subject.intent(state).attempts >= MAX_PER_INTENT {
        return Err(ApiError::full());
    }
    let card = Card::parse(|name| posted.get(name).trim(), state.now)?;
    let method = state.add_method(card);
    let intent = subject.submit(state);
    backend::attempt(state, intent, method, true);
    Ok(())
}

fn draw(state: &StripeState, intent: &Intent) -> SimResponse {
    let session = intent.session.map(|session| &state.sessions[session]);
    let content = match (session, &intent.return_url) {
        _ if intent.status == IntentStatus::RequiresAction => {
            form(&input("password", "3-D Secure password: hint", ""), &[("confirm", "Confirm")])
        }
        (Some(session), _) if session.status == "open" => card_form(session, intent),
        (Some(session), _) if session.status == "complete" => {
            return SimResponse::redirect(
                &session.success_url.replace("{CHECKOUT_SESSION_ID}", &session.id),
            );
        }
        (Some(_), _) => paragraph("This page has expired."),
        (None, Some(url)) => return back_to_shop(url, intent),
        (None, None) => paragraph(&format!("This payment's status is {}.", intent.status.name())),
    };
    let title = if intent.is_setup {
        "Save your card".to_owned()
    } else {
        intent.currency.show(intent.amount)
    };
    page(200, PROVIDER, &title, &content)
}

fn card_form(session: &Session, intent: &Intent) -> String {
    let decline = intent.last_error.map(|(Decline(code, ..), _)| {
        paragraph(&format!("That did not work ({code}). Try another card."))
    });
    let inputs = input("number", "Card number", "4444 5555 6666 1111")
        + &input("exp_month", "Expiry month", "12")
        + &input("exp_year", "Expiry year", "2099")
        + &input("cvc", "CVC: 123 approves, 321 asks for 3-D Secure, 116 declines", "123");
    let mut buttons = vec![("pay", if intent.is_setup { "Save" } else { "Pay" })];
    buttons.extend(session.cancel_url.as_ref().map(|_| ("cancel", "Back to the shop")));
    paragraph(&session.product) + &decline.unwrap_or_default() + &form(&inputs, &buttons)
}

/// After 3-D Secure, the shop's URL gets the intent's id and client secret, whatever the result.
fn back_to_shop(return_url: &str, intent: &Intent) -> SimResponse {
    let Ok(mut url) = url::Url::parse(return_url) else { return SimResponse::redirect(return_url) };
    url.query_pairs_mut()
        .append_pair(intent.object(), &intent.id)
        .append_pair(&format!("{}_client_secret", intent.object()), &intent.client_secret());
    SimResponse::redirect(url.as_str())
}
