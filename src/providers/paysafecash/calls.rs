//! The API calls that change something: initiate, make a barcode, capture, cancel and refund.

use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use secrecy::ExposeSecret;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::errors::{self, Subject};
use super::look_up::status_evidence;
use super::settings::Merchant;
use super::{Paysafecash, State, order, wire};
use crate::domain::adapter_state::AdapterState;
use crate::domain::customer::Country;
use crate::domain::evidence::{Ending, Evidence};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::method::MethodKind;
use crate::domain::payment::{Barcode, NextAction, OperationKind, Payment};
use crate::domain::time::MINUTE;
use crate::domain::violation::excerpt;
use crate::providers::contract::{CallOutcome, CallResult, Context, Input, Job, ProviderError};
use crate::providers::http::{CallError, Method, Request};

/// The most barcodes that one reply may add.
const MAX_BARCODES: usize = 32;

type Result<T, E = ProviderError> = std::result::Result<T, E>;

/// One request to the API, below `/payments`.
pub(super) struct Call<'a> {
    method: Method,
    path: &'a [&'a str],
    subject: Subject,
    correlation_id: Option<&'a str>,
    body: Vec<u8>,
}

impl<'a> Call<'a> {
    pub(super) fn new(method: Method, path: &'a [&'a str], subject: Subject) -> Self {
        Self { method, path, subject, correlation_id: None, body: Vec::new() }
    }

    fn post(
        path: &'a [&'a str],
        subject: Subject,
        body: &impl Serialize,
    ) -> Result<Self, CallError> {
        let body =
            serde_json::to_vec(body).map_err(|error| CallError::NotSent(error.to_string()))?;
        Ok(Self { body, ..Self::new(Method::POST, path, subject) })
    }
}

impl Paysafecash {
    pub(super) async fn request<T: DeserializeOwned>(
        &self,
        merchant: &Merchant,
        call: Call<'_>,
    ) -> Result<T> {
        let key = (merchant.api_key.as_ref())
            .ok_or_else(|| CallError::NotSent("the account has no api_key".to_owned()))?;
        // The bare key, without the colon that ordinary basic authentication would add.
        let authorization = format!("Basic {}", BASE64_STANDARD.encode(key.expose_secret()));
        let mut headers =
            vec![("authorization", authorization), ("content-type", "application/json".to_owned())];
        headers.extend(call.correlation_id.map(|id| ("correlation-id", id.to_owned())));
        let url = self.http.url(&[&["payments"], call.path].concat());
        let reply =
            self.http.send(Request { method: call.method, url, headers, body: call.body }).await?;
        if reply.is_success() {
            Ok(reply.json()?)
        } else {
            Err(errors::explain(&reply, call.subject))
        }
    }

    pub(super) async fn call(&self, job: Job<'_>) -> Result<CallResult> {
        let (state, merchant) = self.state_and_merchant(job.context)?;
        let payment = job.context.payment();
        let id = state.transaction_id(payment);
        let reply: wire::Transaction = match job.operation.kind {
            OperationKind::Create if state.registered => {
                return self.first_barcode(merchant, payment, state).await;
            }
            OperationKind::Create => return self.initiate(merchant, job, state).await,
            OperationKind::Refund => return self.refund(merchant, job, &state).await,
            OperationKind::Capture => {
                let body = serde_json::json!({ "id": id });
                self.request(merchant, Call::post(&[&id, "capture"], Subject::Payment, &body)?)
                    .await?
            }
            // Documented only with the final slash.
            OperationKind::Cancel => {
                self.request(merchant, Call::new(Method::DELETE, &[&id, ""], Subject::Payment))
                    .await?
            }
        };
        if reply.id != id {
            return Err(CallError::unreadable().into());
        }
        // The status in the reply settles the operation; if it does not, a look-up must.
        let unsettled =
            CallOutcome::Unknown(format!("the provider answered {}", excerpt(&reply.status)));
        let evidence = status_evidence(&reply)?;
        let is_done = match job.operation.kind {
            OperationKind::Capture => reply.is_success(),
            _ => evidence.contains(&Evidence::Ended(Ending::Canceled)),
        };
        Ok(CallResult::new(if is_done { CallOutcome::Done } else { unsettled }, evidence))
    }

    async fn initiate(
        &self,
        merchant: &Merchant,
        job: Job<'_>,
        mut state: State,
    ) -> Result<CallResult> {
        let payment = job.context.payment();
        let body = order::initiation(&self.settings, merchant, job.context, job.order()?, &state);
        let call = Call {
            correlation_id: Some(payment.id.token()),
            ..Call::post(&[""], Subject::Payment, &body)?
        };
        let reply: wire::Transaction = self.request(merchant, call).await?;
        if reply.id != state.transaction_id(payment) {
            let message = format!(
                "The provider made {} instead of a payment under merchant id {}: check merchant_ids.",
                excerpt(&reply.id),
                state.mid
            );
            return Err(ProviderError::Refused(Failure::new(
                FailureCode::AccountMisconfigured,
                message,
            )));
        }
        let mut evidence = status_evidence(&reply)?;
        let outcome = after_initiation(payment, &mut state, &reply, &mut evidence);
        Ok(CallResult::new(outcome, evidence).with_state(&state))
    }

    async fn first_barcode(
        &self,
        merchant: &Merchant,
        payment: &Payment,
        mut state: State,
    ) -> Result<CallResult> {
        let country = state.country.clone().unwrap_or_default();
        let replies = self.make_barcodes(merchant, payment, &state, &country).await?;
        let evidence =
            show_barcode(payment, &mut state, &replies).ok_or_else(CallError::unreadable)?;
        Ok(CallResult::new(CallOutcome::Done, evidence).with_state(&state))
    }

    async fn make_barcodes(
        &self,
        merchant: &Merchant,
        payment: &Payment,
        state: &State,
        country: &str,
    ) -> Result<Vec<wire::BarcodeReply>> {
        let currency = payment.amount.currency();
        let body =
            serde_json::json!({ "type": wire::PRODUCT, "currency": currency, "country": country });
        let path = [&state.transaction_id(payment), "barcodes"];
        self.request(merchant, Call::post(&path, Subject::Barcode, &body)?).await
    }

    pub(super) async fn existing_barcodes(
        &self,
        merchant: &Merchant,
        id: &str,
    ) -> Result<Vec<wire::BarcodeReply>> {
        match self
            .request(merchant, Call::new(Method::GET, &[id, "barcodes"], Subject::Barcode))
            .await
        {
            // How the provider says "none yet" is not documented.
            Err(ProviderError::Refused(failure))
                if failure.code != FailureCode::AccountMisconfigured =>
            {
                Ok(Vec::new())
            }
            other => other,
        }
    }

    pub(super) async fn barcodes_for(
        &self,
        context: Context<'_>,
        country: Option<&Country>,
    ) -> Result<(Vec<Barcode>, Option<AdapterState>)> {
        let (mut state, merchant) = self.state_and_merchant(context)?;
        let payment = context.payment();
        if let Some(known) = country.and_then(|country| state.barcodes.get(country.as_str())) {
            return Ok((known.clone(), None));
        }
        // What a second POST does is not documented, and an earlier one's reply may have been lost.
        let mut barcodes =
            usable(&self.existing_barcodes(merchant, &state.transaction_id(payment)).await?);
        let Some(country) = country.map(Country::as_str) else { return Ok((barcodes, None)) };
        barcodes.retain(|barcode| barcode.country == country);
        if barcodes.is_empty() {
            barcodes = usable(&self.make_barcodes(merchant, payment, &state, country).await?);
        }
        if barcodes.is_empty() {
            return Err(CallError::unreadable().into());
        }
        state.barcodes.insert(country.to_owned(), barcodes.clone());
        Ok((barcodes, Some(AdapterState::new(&state))))
    }

    async fn refund(&self, merchant: &Merchant, job: Job<'_>, state: &State) -> Result<CallResult> {
        let (payment, amount) = (job.context.payment(), job.operation.amount);
        let Input::OperationRequest(asked) = job.input else {
            return Err(
                CallError::NotSent("only the caller's retry can send this".to_owned()).into()
            );
        };
        let body = wire::RefundRequest {
            r#type: wire::PRODUCT,
            capture: true,
            amount: wire::Amount(amount),
            currency: amount.currency(),
            customer: wire::CustomerRef {
                id: refund_customer(state, payment).unwrap_or_default(),
                email: asked
                    .customer_email
                    .as_ref()
                    .map(|email| email.as_str())
                    .or(state.email.as_deref()),
            },
        };
        let path = [&refunded_transaction(state, payment), "refunds"];
        let call = Call {
            correlation_id: Some(job.operation.id.token()),
            ..Call::post(&path, Subject::Refund, &body)?
        };
        let reply: wire::Transaction = self.request(merchant, call).await?;
        if reply.is_success() && reply.money(Some(amount.currency())) == Some(amount) {
            return Ok(CallResult::new(CallOutcome::Done, Vec::new()));
        }
        let why =
            format!("the refund came back as {} or with another amount", excerpt(&reply.status));
        Err(CallError::Unknown(why).into())
    }
}

/// The transaction that refunds go against: for a link, the use that counts.
pub(super) fn refunded_transaction(state: &State, payment: &Payment) -> String {
    match payment.method {
        MethodKind::CashLink => payment.provider_id.clone(),
        _ => state.transaction_id(payment),
    }
}

pub(super) fn refund_customer<'a>(state: &'a State, payment: &Payment) -> Option<&'a str> {
    match payment.method {
        MethodKind::CashLink => state.link_customers.get(&payment.provider_id).map(String::as_str),
        _ => Some(&state.customer_id),
    }
}

/// Carries a create on from the payment that the provider has made, whether a reply or a look-up
/// showed it. A refusal here is safe: the payer has had nothing to pay with.
pub(super) fn after_initiation(
    payment: &Payment,
    state: &mut State,
    reply: &wire::Transaction,
    evidence: &mut Vec<Evidence>,
) -> CallOutcome {
    let unusable =
        |message: &str| CallOutcome::Refused(Failure::new(FailureCode::ProviderError, message));
    state.registered = true;
    if !reply.is_unpaid_and_open() {
        CallOutcome::Accepted
    } else if reply.money(None) != Some(payment.amount) {
        unusable("The provider set the payment up with another amount than was asked.")
    } else if state.country.is_some() {
        CallOutcome::Next
    } else if let Some(page) = reply.page() {
        evidence.push(Evidence::Deadline(payment.created + MINUTE * state.lifetime));
        evidence.push(Evidence::Action(page));
        CallOutcome::Done
    } else {
        unusable("The provider named no barcode page: set cash_barcode.country to get a barcode.")
    }
}

fn usable(replies: &[wire::BarcodeReply]) -> Vec<Barcode> {
    replies.iter().filter_map(wire::BarcodeReply::barcode).take(MAX_BARCODES).collect()
}

/// Makes the best of a payment's first barcodes its next action; `None` if there is none.
pub(super) fn show_barcode(
    payment: &Payment,
    state: &mut State,
    replies: &[wire::BarcodeReply],
) -> Option<Vec<Evidence>> {
    let (country, barcodes) = (state.country.clone()?, usable(replies));
    let best = barcodes
        .iter()
        .min_by_key(|code| (code.country != country, code.symbology.is_none()))?
        .clone();
    let mut evidence =
        vec![Evidence::Deadline(best.expires.unwrap_or(payment.created + MINUTE * state.lifetime))];
    if best.symbology.is_none() {
        let named = replies.iter().find(|reply| reply.barcode().as_ref() == Some(&best))?;
        let note =
            format!("The barcode is to be drawn as \"{}\".", excerpt(&named.visualization.0));
        evidence.push(Evidence::Unrecognized(note));
    }
    evidence.push(Evidence::Action(NextAction::Barcode(best)));
    state.barcodes.insert(country, barcodes);
    Some(evidence)
}
