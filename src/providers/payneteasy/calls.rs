//! The calls that change something: make an order, capture, cancel and refund.

use secrecy::ExposeSecret;

use super::signing::{OAuth, Pairs, control, encode};
use super::wire::{Amount, Form, Kind, Verdict};
use super::{Payneteasy, State, errors, order, reading};
use crate::domain::evidence::Evidence;
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::method::MethodKind;
use crate::domain::payment::{NextAction, OperationKind, Payment, Status};
use crate::domain::time::MINUTE;
use crate::providers::contract::{CallOutcome, CallResult, Job, ProviderError};
use crate::providers::http::{CallError, Method, Request};

type Result<T, E = ProviderError> = std::result::Result<T, E>;

impl Payneteasy {
    fn url(&self, path: &str) -> url::Url {
        self.http.url(&Vec::from_iter(path.split('/')))
    }

    /// A reply that is about `payment`, whether it is an error or not.
    async fn post(
        &self,
        payment: &Payment,
        url: url::Url,
        pairs: &Pairs,
        oauth: Option<String>,
    ) -> Result<Form> {
        let mut headers = vec![("content-type", "application/x-www-form-urlencoded".to_owned())];
        headers.extend(oauth.map(|header| ("authorization", header)));
        let request = Request { method: Method::POST, url, headers, body: encode(pairs).into() };
        let reply = self.http.send(request).await?;
        if matches!(reply.status, 401 | 403) {
            let message = "The gateway refused the credentials or this server's address.";
            return Err(ProviderError::Refused(Failure::new(
                FailureCode::AccountMisconfigured,
                message,
            )));
        }
        let form = Form::parse(&reply.body);
        let is_ours = ["", payment.id.token()].contains(&form.our_id())
            && form.order_id().is_none_or(|id| ["", id].contains(&payment.provider_id.as_str()));
        if is_ours && (reply.is_success() || form.is_error()) {
            Ok(form)
        } else {
            Err(CallError::unreadable().into())
        }
    }

    /// A call about an existing order. `signed` and `unsigned` follow the three fields that all
    /// such calls have; the order id is left out while we know none.
    pub(super) async fn about_order(
        &self,
        name: &str,
        payment: &Payment,
        state: &State,
        unsigned: Pairs,
        signed: &[&str],
    ) -> Result<Form> {
        let (login, ours, theirs) =
            (&self.settings.login, payment.id.token(), &payment.provider_id);
        let signed = [&[login, ours, theirs], signed].concat();
        let mut pairs = vec![
            ("login", login.clone()),
            ("client_orderid", ours.to_owned()),
            ("control", control(&signed, self.settings.control_key.expose_secret())),
        ];
        pairs.extend((!theirs.is_empty()).then(|| ("orderid", theirs.clone())));
        pairs.extend(unsigned);
        let url = self.url(&format!("api/v2/{name}/{}", state.endpoint.path()));
        self.post(payment, url, &pairs, None).await
    }

    pub(super) async fn call(&self, job: Job<'_>) -> Result<CallResult> {
        let state: State = job.context.state()?;
        let is_cleared = state.cleared.as_ref().is_some_and(|(id, time)| {
            *id == job.operation.id && job.context.now.since(*time) < MINUTE
        });
        match job.operation.kind {
            OperationKind::Create => self.create(job, state).await,
            _ if is_cleared => self.change(job, state).await,
            _ => self.clear(job, state).await,
        }
    }

    async fn create(&self, job: Job<'_>, mut state: State) -> Result<CallResult> {
        let payment = job.context.payment();
        let (name, mut pairs) =
            order::request(&self.settings, job.context, job.order()?, &state.endpoint)
                .map_err(ProviderError::Refused)?;
        let (url, oauth) = match (name, &self.settings.sms) {
            (Some(name), _) => {
                (self.url(&format!("api/v2/{name}/{}", state.endpoint.path())), None)
            }
            (None, Some(sms)) => {
                let url = self.url(&sms.path.replace("{endpoint}", &state.endpoint.path()));
                let oauth = OAuth {
                    login: &self.settings.login,
                    secret: sms
                        .consumer_secret
                        .as_ref()
                        .unwrap_or(&self.settings.control_key)
                        .expose_secret(),
                    nonce: &self.random.word(24),
                    seconds: job.context.now.millis() / 1000,
                };
                let header = oauth.authorize(url.as_str(), &mut pairs);
                (url, Some(header))
            }
            (None, None) => {
                return Err(CallError::NotSent("the account has no sms table".into()).into());
            }
        };
        let reply = self.post(payment, url, &pairs, oauth).await?;
        let Some(id) = reply.order_id() else {
            // An error without an order id is documented to have made no order.
            let refused =
                reply.is_error().then(|| ProviderError::Refused(errors::explain(&reply).0));
            return Err(refused.unwrap_or(CallError::unreadable().into()));
        };
        state.create_serial = reply.serial();
        let mut evidence = vec![Evidence::Registered(id.to_owned())];
        let outcome = if matches!(reply.get("type"), "async-response" | "async-form-response") {
            let action = match payment.method {
                MethodKind::MobileSms => Some(NextAction::AwaitPayer),
                _ => NextAction::redirect(reply.get("redirect-url")),
            };
            evidence.extend(action.map(Evidence::Action));
            CallOutcome::Accepted
        } else {
            CallOutcome::Unknown(
                "the gateway made an order, but did not accept the request".to_owned(),
            )
        };
        Ok(CallResult::new(outcome, evidence).with_state(&state))
    }

    /// Reads the order before changing it. A `return` meant for a hold would refund a capture made
    /// in the back office; and a lost refund can be told from the running total only if that total
    /// was stored beforehand.
    async fn clear(&self, job: Job<'_>, mut state: State) -> Result<CallResult> {
        let (payment, operation) = (job.context.payment(), job.operation);
        let unsent = |why: &str| CallError::NotSent(format!("the order could not be read: {why}"));
        let latest = match self.status(payment, &state, None).await {
            Ok(latest) => latest.ok_or_else(|| unsent("the gateway does not find it"))?,
            Err(error) => return Err(unsent(&error.to_string()).into()),
        };
        // As the payment would be without this operation, of which nothing has left.
        let mut case = job.context.record.state.clone();
        case.payment.operations.retain(|other| other.id != operation.id);
        let mut evidence = reading::order_evidence(&case, &latest);
        evidence.extend(reading::refunded_elsewhere(&case.payment, &latest, 0));
        case.apply(evidence.iter().cloned());

        let is_refund = operation.kind == OperationKind::Refund;
        let needed = if is_refund { Status::Succeeded } else { Status::Authorized };
        let has_news = case.facts.recorded_items != job.context.record.state.facts.recorded_items;
        let is_still_held = matches!(
            (latest.kind(), latest.verdict()),
            (Kind::Hold, Verdict::Approved) | (Kind::Capture | Kind::Release, Verdict::Refused)
        );
        let refused = |code, message: &str| CallOutcome::Refused(Failure::new(code, message));
        let outcome = if case.payment.status != needed || has_news {
            refused(FailureCode::InvalidState, "The order was changed at the gateway first.")
        } else if is_refund && operation.amount.minor() > case.payment.refundable().minor() {
            refused(
                FailureCode::InvalidAmount,
                "Refunds made at the gateway have left less than this.",
            )
        } else if matches!(latest.verdict(), Verdict::Open | Verdict::InDoubt) {
            CallOutcome::NotSent(unsent("the gateway is still at work on it"))
        } else if operation.kind == OperationKind::Cancel && !is_still_held {
            let note = "A later transaction hides whether the hold was captured at the gateway.";
            evidence.push(Evidence::Conflict(note.to_owned()));
            refused(FailureCode::InvalidState, note)
        } else {
            state.cleared = Some((operation.id.clone(), job.context.now));
            CallOutcome::Next
        };
        Ok(CallResult::new(outcome, evidence).with_state(&state))
    }

    async fn change(&self, job: Job<'_>, mut state: State) -> Result<CallResult> {
        let (payment, operation) = (job.context.payment(), job.operation);
        let amount =
            Amount::new(operation.amount, state.endpoint.digits).map_err(CallError::NotSent)?;
        let currency = operation.amount.currency().to_string();
        // Some gates take no partial amounts, so the whole is asked for by naming none.
        let is_whole = match operation.kind {
            OperationKind::Refund => operation.amount.minor() == payment.captured,
            _ => operation.amount == payment.amount,
        };
        let (mut pairs, signed) = if is_whole {
            (Vec::new(), Vec::new())
        } else {
            let pairs = vec![("amount", amount.text), ("currency", currency.clone())];
            (pairs, vec![amount.signed.as_str(), &currency])
        };
        // A hold is released by `return`; `void` is something else.
        let name = if operation.kind == OperationKind::Capture { "capture" } else { "return" };
        if name == "return" {
            let fits = (1..=50).contains(&operation.reason.chars().count());
            pairs.push((
                "comment",
                if fits { operation.reason.clone() } else { operation.id.to_string() },
            ));
        }
        let reply = self.about_order(name, payment, &state, pairs, &signed).await?;
        let outcome = match errors::explain(&reply) {
            _ if reply.get("type") == "async-response" && reply.serial().is_some() => {
                CallOutcome::Accepted
            }
            _ if !reply.is_error() => return Err(CallError::unreadable().into()),
            (failure, true) => return Err(ProviderError::Refused(failure)),
            (failure, false) => CallOutcome::Unknown(format!(
                "the gateway failed with error {}",
                failure.provider_code
            )),
        };
        state.later_serial = reply.serial().map(|serial| (operation.id.clone(), serial));
        Ok(CallResult::new(outcome, Vec::new()).with_state(&state))
    }
}
