//! The provider's API, with one method for each request.

use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use secrecy::{ExposeSecret, SecretString};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;

use super::errors::{self, Resource};
use super::replies::{BarcodeReply, List, Transaction};
use super::settings::{Merchant, Settings};
use super::wire;
use crate::domain::failure::FailureCode;
use crate::domain::ids::{OperationId, PaymentId};
use crate::domain::money::Currency;
use crate::providers::error::ProviderError;
use crate::providers::http::{CallError, Http, Method, Reply, Request};

type Result<T, E = ProviderError> = std::result::Result<T, E>;

/// One account at the provider: its settings, and the way to reach it.
pub(super) struct Account {
    pub(super) settings: Settings,
    pub(super) http: Http,
}

impl Account {
    pub(super) fn client<'a>(&'a self, merchant: &'a Merchant) -> Client<'a> {
        Client { http: &self.http, merchant }
    }
}

/// The provider wants the bare key, without the colon that basic authentication would add.
pub(super) fn authorization(key: &SecretString) -> String {
    format!("Basic {}", BASE64_STANDARD.encode(key.expose_secret()))
}

/// Makes requests under one merchant id.
#[derive(Clone, Copy)]
pub(super) struct Client<'a> {
    http: &'a Http,
    pub(super) merchant: &'a Merchant,
}

/// One request, with its path below `/payments`.
struct ApiRequest<'a> {
    method: Method,
    path: &'a [&'a str],
    resource: Resource,
    correlation_id: Option<&'a str>,
    body: Vec<u8>,
}

impl<'a> ApiRequest<'a> {
    fn new(method: Method, path: &'a [&'a str], resource: Resource) -> Self {
        Self { method, path, resource, correlation_id: None, body: Vec::new() }
    }

    fn post(path: &'a [&'a str], resource: Resource, body: &impl Serialize) -> Result<Self> {
        let body =
            serde_json::to_vec(body).map_err(|error| CallError::NotSent(error.to_string()))?;
        Ok(Self { body, ..Self::new(Method::POST, path, resource) })
    }

    /// The provider builds the new transaction's id from `id`, and refuses to use it twice.
    fn with_correlation_id(self, id: &'a str) -> Self {
        Self { correlation_id: Some(id), ..self }
    }
}

impl Client<'_> {
    pub(super) async fn initiate(
        self,
        payment: &PaymentId,
        body: &wire::Initiation<'_>,
    ) -> Result<Transaction> {
        let request = ApiRequest::post(&[""], Resource::Payment, body)?;
        let mut reply: Transaction =
            self.send(request.with_correlation_id(payment.token())).await?;
        if reply.id.is_empty() {
            // Only the id shows which merchant id has the payment, so a look-up must find it.
            return Err(CallError::unreadable().into());
        }
        if reply.status.is_empty() {
            // The provider documents this status for every payment that it has just made.
            "INITIATED".clone_into(&mut reply.status);
        }
        Ok(reply)
    }

    pub(super) async fn retrieve(self, id: &str) -> Result<Transaction> {
        match self.send_about(id, ApiRequest::new(Method::GET, &[id], Resource::Payment)).await {
            // The key may be another merchant id's, so "not found" says nothing about the payment.
            Err(ProviderError::Refused(_)) if self.merchant.is_removed => {
                let mid = &self.merchant.mid;
                Err(CallError::Unknown(format!(
                    "merchant id {mid} must be put back into merchant_ids"
                ))
                .into())
            }
            result => result,
        }
    }

    /// The provider's reply to a retrieval, whatever it is. `name` is an id or a Correlation-ID.
    pub(super) async fn retrieve_unread(self, name: &str) -> Result<Reply, CallError> {
        self.exchange(ApiRequest::new(Method::GET, &[name], Resource::Payment)).await
    }

    pub(super) async fn capture(self, id: &str) -> Result<Transaction> {
        let body = json!({ "id": id });
        self.send_about(id, ApiRequest::post(&[id, "capture"], Resource::Payment, &body)?).await
    }

    pub(super) async fn cancel(self, id: &str) -> Result<Transaction> {
        // The provider documents this path only with a final slash.
        self.send_about(id, ApiRequest::new(Method::DELETE, &[id, ""], Resource::Payment)).await
    }

    pub(super) async fn refund(
        self,
        id: &str,
        refund: &OperationId,
        body: &wire::RefundRequest<'_>,
    ) -> Result<Transaction> {
        let path = [id, "refunds"];
        let request = ApiRequest::post(&path, Resource::Refund, body)?;
        self.send(request.with_correlation_id(refund.token())).await
    }

    pub(super) async fn make_barcodes(
        self,
        id: &str,
        currency: Currency,
        country: &str,
    ) -> Result<Vec<BarcodeReply>> {
        let body = json!({ "type": wire::PRODUCT, "currency": currency, "country": country });
        let path = [id, "barcodes"];
        let List(made) = self.send(ApiRequest::post(&path, Resource::Barcode, &body)?).await?;
        Ok(made)
    }

    /// The provider may refuse this request. Its documents show it with a body, which a GET cannot
    /// carry reliably, and give no reply for a payment without barcodes.
    pub(super) async fn existing_barcodes(self, id: &str) -> Result<Vec<BarcodeReply>> {
        let path = [id, "barcodes"];
        let reply = self.exchange(ApiRequest::new(Method::GET, &path, Resource::Barcode)).await?;
        if reply.is_success() {
            return Ok(if reply.body.is_empty() { Vec::new() } else { reply.json::<List<_>>()?.0 });
        }
        Err(match errors::explain(&reply, Resource::Barcode) {
            // A read changes nothing, so even a refusal without the provider's own error is certain.
            ProviderError::Call(_) if !matches!(reply.status, 408 | 429) => {
                let message = "The provider does not list this payment's barcodes.";
                ProviderError::refused(FailureCode::NotSupported, message)
            }
            error => error,
        })
    }

    /// Sends a request whose reply must give the status of the transaction `id`.
    async fn send_about(self, id: &str, request: ApiRequest<'_>) -> Result<Transaction> {
        let mut reply: Transaction = self.send(request).await?;
        if reply.id.is_empty() {
            id.clone_into(&mut reply.id);
        }
        if reply.id != id || reply.status.is_empty() {
            return Err(CallError::unreadable().into());
        }
        Ok(reply)
    }

    async fn send<T: DeserializeOwned>(self, request: ApiRequest<'_>) -> Result<T> {
        let resource = request.resource;
        let reply = self.exchange(request).await?;
        if reply.is_success() { Ok(reply.json()?) } else { Err(errors::explain(&reply, resource)) }
    }

    async fn exchange(self, request: ApiRequest<'_>) -> Result<Reply, CallError> {
        let ApiRequest { method, path, correlation_id, body, .. } = request;
        let key = (self.merchant.api_key())
            .ok_or_else(|| CallError::NotSent("the account has no api_key".to_owned()))?;
        let mut headers = vec![
            ("authorization", authorization(key)),
            ("content-type", "application/json".to_owned()),
        ];
        headers.extend(correlation_id.map(|id| ("correlation-id", id.to_owned())));
        let url = self.http.url(&[&["payments"], path].concat());
        self.http.send(Request { method, url, headers, body }).await
    }
}
