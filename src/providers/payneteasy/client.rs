//! Signs and sends requests to the gateway, and checks that each reply is about our order.

use secrecy::ExposeSecret;
use url::Url;

use super::errors::{self, ORDER_NOT_FOUND};
use super::settings::{Endpoint, Settings};
use super::signing::{OAuth, Pairs, control, encode};
use super::wire::Form;
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::ids::PaymentId;
use crate::domain::payment::Payment;
use crate::domain::time::Timestamp;
use crate::providers::error::ProviderError;
use crate::providers::http::{CallError, Http, Method, Reply, Request};
use crate::runtime::random::Random;

/// The `provider_code` of a refusal that only an HTTP status shows. It does not prove that the gateway
/// never got the call.
pub(super) const SHUT_OUT: &str = "shut_out";
/// The fields of a request that must not reach the log if an error message quotes them.
const PRIVATE_FIELDS: [&str; 6] =
    ["control", "card_printed_name", "first_name", "last_name", "address1", "city"];

const STATUS: &str = "status";

enum RequestKind {
    /// It changes nothing at the gateway.
    Status,
    /// Any other request with a control value.
    Command,
    /// A request with this `Authorization` header.
    OAuth(String),
}

/// The order that a request is about.
#[derive(Clone, Copy)]
pub(super) struct OrderRef<'a> {
    pub(super) payment: &'a PaymentId,
    /// Empty if the gateway has not named the order yet.
    pub(super) order_id: &'a str,
    pub(super) endpoint: &'a Endpoint,
}

impl<'a> OrderRef<'a> {
    pub(super) fn of(payment: &'a Payment, endpoint: &'a Endpoint) -> Self {
        Self { payment: &payment.id, order_id: &payment.provider_id, endpoint }
    }
}

pub(super) struct Client {
    pub(super) settings: Settings,
    http: Http,
    random: Random,
}

impl Client {
    pub(super) fn new(settings: Settings, http: Http, random: Random) -> Self {
        Self { settings, http, random }
    }

    /// A random place in a list of this length.
    pub(super) fn pick(&self, length: usize) -> usize {
        self.random.in_range(0..=length.saturating_sub(1))
    }

    /// Calls `api/v2/{command}` with fields that already include their control value.
    pub(super) async fn command(
        &self,
        command: &str,
        order: OrderRef<'_>,
        pairs: &Pairs,
    ) -> Result<Form, ProviderError> {
        let url = self.url(&format!("api/v2/{command}/{}", order.endpoint.path()));
        let kind = if command == STATUS { RequestKind::Status } else { RequestKind::Command };
        self.post(order, url, pairs, kind).await
    }

    /// Sends a Pay365 sale, which is signed with OAuth instead of a control value.
    pub(super) async fn sms_sale(
        &self,
        order: OrderRef<'_>,
        pairs: Pairs,
        now: Timestamp,
    ) -> Result<Form, ProviderError> {
        let own = self.settings.sms.as_ref().and_then(|sms| sms.consumer_secret.as_ref());
        let secret = own.unwrap_or(&self.settings.control_key);
        self.sms_sale_signed_with(secret.expose_secret(), order, pairs, now).await
    }

    pub(super) async fn sms_sale_signed_with(
        &self,
        secret: &str,
        order: OrderRef<'_>,
        mut pairs: Pairs,
        now: Timestamp,
    ) -> Result<Form, ProviderError> {
        let settings = &self.settings;
        let Some(sms) = &settings.sms else {
            return Err(CallError::NotSent("the account has no sms table".into()).into());
        };
        let url = self.url(&sms.path.replace("{endpoint}", &order.endpoint.path()));
        let oauth = OAuth {
            login: &settings.login,
            secret,
            nonce: &self.random.word(24),
            seconds: now.millis() / 1000,
        };
        let authorization = oauth.authorize(url.as_str(), &mut pairs);
        self.post(order, url, &pairs, RequestKind::OAuth(authorization)).await
    }

    /// Calls a command on an existing order. Every such call sends and signs the login, our id
    /// and the gateway's order id, if we know it. `extra_fields` are sent too, and `extra_signed`
    /// are signed too.
    pub(super) async fn order_command(
        &self,
        command: &str,
        order: OrderRef<'_>,
        extra_fields: Pairs,
        extra_signed: &[&str],
    ) -> Result<Form, ProviderError> {
        let login = self.settings.login.as_str();
        let our_id = order.payment.token();
        let signed = [&[login, our_id, order.order_id], extra_signed].concat();
        let mut pairs = vec![
            ("login", login.to_owned()),
            ("client_orderid", our_id.to_owned()),
            ("control", control(&signed, self.settings.control_key.expose_secret())),
        ];
        pairs.extend((!order.order_id.is_empty()).then(|| ("orderid", order.order_id.to_owned())));
        pairs.extend(extra_fields);
        self.command(command, order, &pairs).await
    }

    /// Returns the order's latest transaction, or with `serial` the transaction of that request.
    /// Returns `None` if the gateway finds no such order.
    pub(super) async fn status(
        &self,
        order: OrderRef<'_>,
        serial: Option<&str>,
    ) -> Result<Option<Form>, ProviderError> {
        let by_serial = Vec::from_iter(serial.map(|serial| ("by-request-sn", serial.to_owned())));
        let reply = self.order_command(STATUS, order, by_serial, &[]).await?;
        let is_other_request =
            serial.is_some_and(|serial| !["", serial].contains(&reply.get("by-request-sn")));
        // A declined transaction can carry the number of "not found" too.
        match (has_transaction(&reply), reply.error_code()) {
            (true, _) if is_other_request => Err(CallError::unreadable().into()),
            (true, _) => Ok(Some(reply)),
            (false, Some(ORDER_NOT_FOUND)) => Ok(None),
            (false, None) if !reply.is_error() => Err(CallError::unreadable().into()),
            (false, _) => Err(ProviderError::Refused(errors::explain(&reply).failure)),
        }
    }

    /// Returns the details of a saved card, or `None` if no card has this card reference id.
    pub(super) async fn card_info(
        &self,
        order: OrderRef<'_>,
        card_ref: &str,
    ) -> Result<Option<Form>, ProviderError> {
        let login = self.settings.login.as_str();
        let pairs = vec![
            ("login", login.to_owned()),
            ("cardrefid", card_ref.to_owned()),
            ("control", control(&[login, card_ref], self.settings.control_key.expose_secret())),
        ];
        let reply = self.command("get-card-info", order, &pairs).await?;
        if reply.is("get-card-info-response") {
            return Ok(Some(reply));
        }
        let error = errors::explain(&reply);
        match error.failure.code {
            FailureCode::AccountMisconfigured => Err(ProviderError::Refused(error.failure)),
            _ if reply.is_error() && error.is_refusal => Ok(None),
            _ => Err(CallError::unreadable().into()),
        }
    }

    /// Downloads a transaction report. Its address is beside the base URL, and not below it.
    pub(super) async fn report(
        &self,
        query: Pairs,
        now: Timestamp,
    ) -> Result<Reply, ProviderError> {
        let mut url = self.http.url_beside(&["paynet-ui", "services", "transaction-report"]);
        let oauth = OAuth {
            login: &self.settings.login,
            secret: self.settings.control_key.expose_secret(),
            nonce: &self.random.word(24),
            seconds: now.millis() / 1000,
        };
        let headers = vec![("authorization", oauth.authorize_get(url.as_str(), &query))];
        url.set_query(Some(&encode(&query)));
        let reply = self
            .http
            .download(Request { method: Method::GET, url, headers, body: Vec::new() })
            .await?;
        if reply.is_success() {
            return Ok(reply);
        }
        let message = format!(
            "The gateway answered HTTP {} for the report. Check login, control_key and this \
             machine's clock, and that the gateway lets you fetch reports.",
            reply.status
        );
        Err(ProviderError::refused(FailureCode::AccountMisconfigured, message))
    }

    fn url(&self, path: &str) -> Url {
        self.http.url(&Vec::from_iter(path.split('/')))
    }

    /// Returns the reply if it is about `order`, even if it is an error reply.
    async fn post(
        &self,
        order: OrderRef<'_>,
        url: Url,
        pairs: &Pairs,
        kind: RequestKind,
    ) -> Result<Form, ProviderError> {
        let mut headers = vec![("content-type", "application/x-www-form-urlencoded".to_owned())];
        if let RequestKind::OAuth(header) = &kind {
            headers.push(("authorization", header.clone()));
        }
        let request = Request { method: Method::POST, url, headers, body: encode(pairs).into() };
        let reply = self.http.send(request).await?;
        let form = Form::parse(&reply.body);
        self.log_message(order, pairs, &form);
        // A firewall can also put such a status in place of the reply to a call that went through.
        let is_own_word = match kind {
            RequestKind::Status => true,
            RequestKind::Command => form.is_error(),
            RequestKind::OAuth(_) => form.is_error() || reply.status == 401,
        };
        if matches!(reply.status, 401 | 403) && (is_own_word || self.is_shut_out(order).await) {
            let message = "The gateway refused the credentials or this server's address.";
            let failure = Failure::new(FailureCode::AccountMisconfigured, message);
            let code = if is_own_word { "" } else { SHUT_OUT };
            return Err(ProviderError::Refused(failure.with_provider_code(code)));
        }
        if !reply.is_success() && !form.is_error() {
            return Err(
                CallError::Unknown(format!("the gateway answered HTTP {}", reply.status)).into()
            );
        }
        let is_ours = ["", order.payment.token()].contains(&form.our_id())
            && form.order_id().is_none_or(|id| ["", id].contains(&order.order_id));
        if is_ours { Ok(form) } else { Err(CallError::unreadable().into()) }
    }

    /// Whether the gateway refuses this server even a status request.
    async fn is_shut_out(&self, order: OrderRef<'_>) -> bool {
        let asked = Box::pin(self.status(order, None)).await;
        matches!(asked, Err(ProviderError::Refused(why)) if why.code == FailureCode::AccountMisconfigured)
    }

    /// Often the message alone says which field the gateway refused, or why a bank declined.
    fn log_message(&self, order: OrderRef<'_>, sent: &Pairs, reply: &Form) {
        if !reply.has("error-message") {
            return;
        }
        let sent = sent.iter().filter(|(name, _)| PRIVATE_FIELDS.contains(name));
        let sms_secret = self.settings.sms.iter().flat_map(|sms| &sms.consumer_secret);
        let secrets = self.settings.control_keys().chain(sms_secret).map(|key| key.expose_secret());
        let private = Vec::from_iter(secrets.chain(sent.map(|(_, value)| value.as_str())));
        tracing::info!(
            payment = %order.payment,
            error_code = reply.error_code(),
            error_message = errors::masked_message(reply, &private),
            "the gateway gave an error message"
        );
    }
}

/// Whether a reply to a status request describes a transaction, and not a failure of that request.
fn has_transaction(reply: &Form) -> bool {
    let is_status = reply.is("status-response") || (reply.is("") && reply.order_id().is_some());
    let may_be_failed_request = reply.get("status").eq_ignore_ascii_case("error")
        && reply.type_name().is_empty()
        && (reply.order_id().is_none()
            || reply.error_code().is_some_and(errors::may_be_about_the_request));
    is_status && reply.has("status") && !may_be_failed_request
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bare_error_is_a_transaction_only_if_it_cannot_be_about_the_status_request() {
        let table = [
            ("type=status-response&status=approved", true),
            ("status=declined&paynet-order-id=7&error-code=101", true),
            ("type=status-response&status=error&paynet-order-id=7&error-code=106", true),
            ("type=status-response&status=error&paynet-order-id=7&error-code=2", false),
            ("type=status-response&status=error&error-code=106", false),
            ("type=status-response&paynet-order-id=7", false),
            ("type=error&status=error&paynet-order-id=7&transaction-type=sale", false),
        ];
        for (reply, expected) in table {
            assert_eq!(has_transaction(&Form::parse(reply.as_bytes())), expected, "{reply}");
        }
    }
}
