//! Signs and sends requests to the gateway, and checks that each reply is about our order.

use secrecy::ExposeSecret;
use url::Url;

use super::errors::{self, ORDER_NOT_FOUND};
use super::settings::{Endpoint, Settings};
use super::signing::{OAuth, Pairs, control, encode};
use super::wire::Form;
use crate::domain::failure::FailureCode;
use crate::domain::payment::Payment;
use crate::domain::time::Timestamp;
use crate::providers::error::ProviderError;
use crate::providers::http::{CallError, Http, Method, Request};
use crate::runtime::random::Random;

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
        payment: &Payment,
        endpoint: &Endpoint,
        pairs: &Pairs,
    ) -> Result<Form, ProviderError> {
        let url = self.url(&format!("api/v2/{command}/{}", endpoint.path()));
        self.post(payment, url, pairs, None).await
    }

    /// Sends a Pay365 sale, which is signed with OAuth instead of a control value.
    pub(super) async fn sms_sale(
        &self,
        payment: &Payment,
        endpoint: &Endpoint,
        mut pairs: Pairs,
        now: Timestamp,
    ) -> Result<Form, ProviderError> {
        let settings = &self.settings;
        let Some(sms) = &settings.sms else {
            return Err(CallError::NotSent("the account has no sms table".into()).into());
        };
        let url = self.url(&sms.path.replace("{endpoint}", &endpoint.path()));
        let oauth = OAuth {
            login: &settings.login,
            secret: sms.consumer_secret.as_ref().unwrap_or(&settings.control_key).expose_secret(),
            nonce: &self.random.word(24),
            seconds: now.millis() / 1000,
        };
        let authorization = oauth.authorize(url.as_str(), &mut pairs);
        self.post(payment, url, &pairs, Some(authorization)).await
    }

    /// Calls a command on an existing order. Every such call sends and signs the login, our id
    /// and the gateway's order id, if we know it. `extra_fields` are sent too, and `extra_signed`
    /// are signed too.
    pub(super) async fn order_command(
        &self,
        command: &str,
        payment: &Payment,
        endpoint: &Endpoint,
        extra_fields: Pairs,
        extra_signed: &[&str],
    ) -> Result<Form, ProviderError> {
        let login = &self.settings.login;
        let our_id = payment.id.token();
        let order_id = &payment.provider_id;
        let signed = [&[login, our_id, order_id], extra_signed].concat();
        let mut pairs = vec![
            ("login", login.clone()),
            ("client_orderid", our_id.to_owned()),
            ("control", control(&signed, self.settings.control_key.expose_secret())),
        ];
        pairs.extend((!order_id.is_empty()).then(|| ("orderid", order_id.clone())));
        pairs.extend(extra_fields);
        self.command(command, payment, endpoint, &pairs).await
    }

    /// Returns the order's latest transaction, or with `serial` the transaction of that request.
    /// Returns `None` if the gateway finds no such order.
    pub(super) async fn status(
        &self,
        payment: &Payment,
        endpoint: &Endpoint,
        serial: Option<&str>,
    ) -> Result<Option<Form>, CallError> {
        let by_serial = Vec::from_iter(serial.map(|serial| ("by-request-sn", serial.to_owned())));
        let reply = self.order_command("status", payment, endpoint, by_serial, &[]).await?;
        let has_transaction = reply.get("type") == "status-response"
            && reply.order_id().is_some()
            && !(reply.get("status") == "error" && reply.type_name().is_empty());
        let is_other_request =
            serial.is_some_and(|serial| !["", serial].contains(&reply.get("by-request-sn")));
        match reply.error_code() {
            _ if has_transaction && !is_other_request => Ok(Some(reply)),
            // A declined transaction can carry the same error number, so the number means "not
            // found" only in a reply without a transaction.
            Some(ORDER_NOT_FOUND) if !has_transaction => Ok(None),
            _ if reply.is_error() => {
                Err(CallError::Unknown(errors::explain(&reply).failure.message))
            }
            _ => Err(CallError::unreadable()),
        }
    }

    fn url(&self, path: &str) -> Url {
        self.http.url(&Vec::from_iter(path.split('/')))
    }

    /// Returns the reply if it is about `payment`, even if it is an error reply.
    async fn post(
        &self,
        payment: &Payment,
        url: Url,
        pairs: &Pairs,
        authorization: Option<String>,
    ) -> Result<Form, ProviderError> {
        let mut headers = vec![("content-type", "application/x-www-form-urlencoded".to_owned())];
        headers.extend(authorization.map(|header| ("authorization", header)));
        let request = Request { method: Method::POST, url, headers, body: encode(pairs).into() };
        let reply = self.http.send(request).await?;
        if matches!(reply.status, 401 | 403) {
            let message = "The gateway refused the credentials or this server's address.";
            return Err(ProviderError::refused(FailureCode::AccountMisconfigured, message));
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
}
