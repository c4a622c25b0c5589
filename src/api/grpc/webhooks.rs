//! `WebhookService`: each RPC parses its request, calls the engine and converts the result.

use std::collections::BTreeSet;
use std::sync::Arc;

use tonic::{Request, Response};

use super::enums::ProtoEnum;
use super::fields::FieldParser;
use super::reply;
use super::rpc::{RpcResult, caller_and_message};
use super::servers::webhook_service_server::WebhookService;
use crate::domain::ids::PaymentId;
use crate::domain::input;
use crate::engine::webhooks::{Changed, EndpointStatus, Selection, Undelivered, WebhookId};
use crate::engine::{Caller, Engine};
use crate::v1::{self, UndeliveredWebhookState};

pub(super) struct WebhooksApi {
    pub(super) engine: Arc<Engine>,
}

impl WebhooksApi {
    fn endpoint(&self, status: EndpointStatus) -> v1::WebhookEndpoint {
        let accounts = status.accounts.into_iter().map(|it| self.engine.accounts.current_name(it));
        v1::WebhookEndpoint {
            name: status.name,
            origin: status.origin,
            state: status.state.number(),
            types: status.types.iter().map(|kind| kind.name().to_owned()).collect(),
            accounts: Vec::from_iter(BTreeSet::from_iter(accounts)),
            events_behind: count(status.events_behind),
            lag: status.lag.try_into().ok(),
            waiting: count(status.waiting),
            failed: count(status.failed),
            lost_events: count(status.lost_events),
            last_error: status.last_error,
        }
    }
}

fn count(number: impl TryInto<i64>) -> i64 {
    number.try_into().unwrap_or(i64::MAX)
}

fn undelivered(endpoint: &str, listed: Undelivered) -> v1::UndeliveredWebhook {
    let Undelivered { id, payment, webhook, next_attempt } = listed;
    let state = match next_attempt {
        Some(_) => UndeliveredWebhookState::Waiting,
        None => UndeliveredWebhookState::Failed,
    };
    v1::UndeliveredWebhook {
        id: id.to_string(),
        endpoint: endpoint.to_owned(),
        r#type: webhook.occurrence.kind.name().to_owned(),
        payment_id: payment.to_string(),
        event_time: Some(reply::time(webhook.time)),
        state: state.into(),
        attempts: webhook.attempts.try_into().unwrap_or(i32::MAX),
        last_error: webhook.last_error,
        next_attempt_time: next_attempt.map(reply::time),
    }
}

fn selection(
    fields: &mut FieldParser,
    caller: Caller,
    request: v1::DiscardWebhooksRequest,
) -> Selection {
    let id = fields.optional("webhook_id", &request.webhook_id, WebhookId::parse);
    let payment = fields.optional("payment_id", &request.payment_id, PaymentId::parse);
    if id.is_some() && payment.is_some() {
        fields.violations.add("payment_id", "must be empty if webhook_id is set");
    }
    let endpoint = input::code(&request.endpoint);
    let page_token = input::trimmed(&request.page_token).to_owned();
    Selection { caller, endpoint, id, payment, page_token }
}

#[tonic::async_trait]
impl WebhookService for WebhooksApi {
    async fn list_webhook_endpoints(
        &self,
        request: Request<v1::ListWebhookEndpointsRequest>,
    ) -> RpcResult<v1::ListWebhookEndpointsResponse> {
        let (caller, _) = caller_and_message(request)?;
        let all = self.engine.webhooks.overview.endpoints(&caller).await?;
        let endpoints = all.into_iter().map(|status| self.endpoint(status)).collect();
        Ok(Response::new(v1::ListWebhookEndpointsResponse { endpoints }))
    }

    async fn list_undelivered_webhooks(
        &self,
        request: Request<v1::ListUndeliveredWebhooksRequest>,
    ) -> RpcResult<v1::ListUndeliveredWebhooksResponse> {
        let (caller, request) = caller_and_message(request)?;
        let mut fields = FieldParser::default();
        let payment = fields.optional("payment_id", &request.payment_id, PaymentId::parse);
        let size = fields.page_size(request.page_size);
        let size = fields.finish(Some(size))?;
        let endpoint = input::code(&request.endpoint);
        let token = input::trimmed(&request.page_token);
        let overview = &self.engine.webhooks.overview;
        let (name, page) = overview.undelivered(&caller, &endpoint, payment, size, token).await?;
        Ok(Response::new(v1::ListUndeliveredWebhooksResponse {
            webhooks: page.items.into_iter().map(|listed| undelivered(&name, listed)).collect(),
            next_page_token: page.next_token,
        }))
    }

    async fn replay_webhooks(
        &self,
        request: Request<v1::ReplayWebhooksRequest>,
    ) -> RpcResult<v1::ReplayWebhooksResponse> {
        let (caller, request) = caller_and_message(request)?;
        let v1::ReplayWebhooksRequest { endpoint, webhook_id, payment_id, since_time, page_token } =
            request;
        let mut fields = FieldParser::default();
        let common = v1::DiscardWebhooksRequest { endpoint, webhook_id, payment_id, page_token };
        let selection = selection(&mut fields, caller, common);
        let since = fields.time("since_time", since_time);
        if selection.id.is_some() && since.is_some() {
            fields.violations.add("since_time", "must be absent if webhook_id is set");
        }
        let selection = fields.finish(Some(selection))?;
        let Changed { count: replayed, next_token } =
            self.engine.webhooks.replay.replay(selection, since).await?;
        Ok(Response::new(v1::ReplayWebhooksResponse {
            count: count(replayed),
            next_page_token: next_token,
        }))
    }

    async fn discard_webhooks(
        &self,
        request: Request<v1::DiscardWebhooksRequest>,
    ) -> RpcResult<v1::DiscardWebhooksResponse> {
        let (caller, request) = caller_and_message(request)?;
        let mut fields = FieldParser::default();
        let selection = selection(&mut fields, caller, request);
        let selection = fields.finish(Some(selection))?;
        let Changed { count: dropped, next_token } =
            self.engine.webhooks.replay.discard(selection).await?;
        Ok(Response::new(v1::DiscardWebhooksResponse {
            count: count(dropped),
            next_page_token: next_token,
        }))
    }

    async fn test_webhook_endpoint(
        &self,
        request: Request<v1::TestWebhookEndpointRequest>,
    ) -> RpcResult<v1::TestWebhookEndpointResponse> {
        let (caller, request) = caller_and_message(request)?;
        let result =
            self.engine.webhooks.overview.test(&caller, &input::code(&request.endpoint)).await?;
        Ok(Response::new(v1::TestWebhookEndpointResponse {
            endpoint: result.endpoint,
            webhook_id: result.id,
            delivered: result.error.is_none(),
            http_status: result.status.unwrap_or_default().into(),
            error: result.error.unwrap_or_default(),
        }))
    }
}
