//! What the payer must do while an order's first transaction is open.

use super::wire::Form;
use crate::domain::evidence::{Ending, Evidence};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::method::MethodKind;
use crate::domain::payment::{NextAction, ThreeDSecureStep};
use crate::domain::violation::excerpt;
use crate::providers::contract::PaymentView;

/// The most values of a 3-D Secure step that are passed on.
const MAX_STEP_VALUES: usize = 20;

pub(super) fn read(view: &PaymentView<'_>, reply: &Form) -> Option<Evidence> {
    let html = reply.has("html").then(|| NextAction::Html(reply.raw("html").to_owned()));
    let page = NextAction::redirect(reply.get("redirect-to")).or(html);
    match view.payment.method {
        _ if view.summary.is_approved => None,
        MethodKind::MobileSms => Some(Evidence::Action(NextAction::AwaitPayer)),
        // Once the payer has the form's address, the gateway's own pages lead them through the rest.
        MethodKind::CardForm if view.summary.was_payer_instructed => None,
        MethodKind::CardForm => page.map(Evidence::Action).or_else(|| {
            let message =
                "The form's address was lost with the gateway's reply, so nobody can pay.";
            let failure = Failure::new(FailureCode::ProviderError, message);
            Some(Evidence::Ended(Ending::PresumedFailed(failure)))
        }),
        _ if reply.has("tds-status") => Some(Evidence::Action(three_d_secure(reply, page))),
        _ => page.map(Evidence::Action),
    }
}

/// The step for a merchant that runs 3-D Secure on its own pages. Each step has other fields, so
/// all that begin with `tds` are passed on.
fn three_d_secure(reply: &Form, page: Option<NextAction>) -> NextAction {
    let values = (reply.fields())
        .filter(|(name, _)| name.starts_with("tds-") && *name != "tds-status")
        .take(MAX_STEP_VALUES)
        .map(|(name, value)| (excerpt(name), value.to_owned()));
    NextAction::ThreeDSecure(ThreeDSecureStep {
        name: excerpt(reply.get("tds-status")),
        values: values.collect(),
        page: page.map(Box::new),
    })
}
