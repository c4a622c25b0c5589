//! The provider's API, with one method for each request.

use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use secrecy::ExposeSecret;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;

use super::errors::{self, Resource};
use super::settings::Merchant;
use super::wire;
use crate::domain::failure::FailureCode;
use crate::domain::ids::{OperationId, PaymentId};
use crate::domain::money::Currency;
use crate::providers::error::ProviderError;
use crate::providers::http::{CallError, Http, Method, Request};

type Result<T, E = ProviderError> = std::result::Result<T, E>;

/// Makes requests under one merchant id.
#[derive(Clone, Copy)]
pub(super) struct Client<'a> {
    pub(super) http: &'a Http,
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
    ) -> Result<wire::Transaction> {
        let request = ApiRequest::post(&[""], Resource::Payment, body)?;
        self.send(request.with_correlation_id(payment.token())).await
    }

    pub(super) async fn retrieve(self, id: &str) -> Result<wire::Transaction> {
        self.send_about(id, ApiRequest::new(Method::GET, &[id], Resource::Payment)).await
    }

    pub(super) async fn capture(self, id: &str) -> Result<wire::Transaction> {
        let body = json!({ "id": id });
        self.send_about(id, ApiRequest::post(&[id, "capture"], Resource::Payment, &body)?).await
    }

    pub(super) async fn cancel(self, id: &str) -> Result<wire::Transaction> {
        // The provider documents this path only with a final slash.
        self.send_about(id, ApiRequest::new(Method::DELETE, &[id, ""], Resource::Payment)).await
    }

    pub(super) async fn refund(
        self,
        id: &str,
        refund: &OperationId,
        body: &wire::RefundRequest<'_>,
    ) -> Result<wire::Transaction> {
        let path = [id, "refunds"];
        let request = ApiRequest::post(&path, Resource::Refund, body)?;
        self.send(request.with_correlation_id(refund.token())).await
    }

    pub(super) async fn make_barcodes(
        self,
        id: &str,
        currency: Currency,
        country: &str,
    ) -> Result<Vec<wire::BarcodeReply>> {
        let body = json!({ "type": wire::PRODUCT, "currency": currency, "country": country });
        self.send(ApiRequest::post(&[id, "barcodes"], Resource::Barcode, &body)?).await
    }

    pub(super) async fn existing_barcodes(self, id: &str) -> Result<Vec<wire::BarcodeReply>> {
        match self.send(ApiRequest::new(Method::GET, &[id, "barcodes"], Resource::Barcode)).await {
            // The provider does not document its reply for a payment without barcodes.
            Err(ProviderError::Refused(failure))
                if failure.code != FailureCode::AccountMisconfigured =>
            {
                Ok(Vec::new())
            }
            other => other,
        }
    }

    /// Sends a request whose reply must be the transaction `id`.
    async fn send_about(self, id: &str, request: ApiRequest<'_>) -> Result<wire::Transaction> {
        let reply: wire::Transaction = self.send(request).await?;
        if reply.id == id { Ok(reply) } else { Err(CallError::unreadable().into()) }
    }

    async fn send<T: DeserializeOwned>(self, request: ApiRequest<'_>) -> Result<T> {
        let ApiRequest { method, path, resource, correlation_id, body } = request;
        let key = (self.merchant.api_key.as_ref())
            .ok_or_else(|| CallError::NotSent("the account has no api_key".to_owned()))?;
        // The provider wants the bare key, without the colon that basic authentication would add.
        let authorization = format!("Basic {}", BASE64_STANDARD.encode(key.expose_secret()));
        let mut headers =
            vec![("authorization", authorization), ("content-type", "application/json".to_owned())];
        headers.extend(correlation_id.map(|id| ("correlation-id", id.to_owned())));
        let url = self.http.url(&[&["payments"], path].concat());
        let reply = self.http.send(Request { method, url, headers, body }).await?;
        if reply.is_success() { Ok(reply.json()?) } else { Err(errors::explain(&reply, resource)) }
    }
}
