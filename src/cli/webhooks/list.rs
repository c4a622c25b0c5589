//! `tillway webhooks list`: the endpoints, and their undelivered webhooks.

use crate::api::json;
use crate::cli::output::{say, try_say};
use crate::cli::paging::{first_items, warn_of_more};
use crate::cli::payments::view::{table, time};
use crate::cli::remote::{AuthenticatedChannel, explain};
use crate::domain::search::unwrapped;
use crate::v1::webhook_service_client::WebhookServiceClient;
use crate::v1::{self, UndeliveredWebhook, WebhookEndpoint};

const ENDPOINT_HEADINGS: [&str; 8] = [
    "ENDPOINT",
    "ORIGIN",
    "STATE",
    "EVENTS BEHIND",
    "WAITING",
    "FAILED",
    "LOST EVENTS",
    "LAST ERROR",
];
const WEBHOOK_HEADINGS: [&str; 8] =
    ["ID", "ENDPOINT", "TYPE", "PAYMENT", "STATE", "ATTEMPTS", "NEXT ATTEMPT", "LAST ERROR"];

#[derive(clap::Args)]
pub(super) struct ListArgs {
    /// Only this endpoint
    name: Option<String>,
    /// Only this payment's webhooks
    #[arg(long, value_name = "ID")]
    payment: Option<String>,
    /// The most webhooks to print for each endpoint; 0 prints all
    #[arg(long, default_value_t = 50)]
    limit: usize,
    /// Print one JSON object a line instead of tables: each endpoint, and then each webhook
    #[arg(long)]
    json: bool,
}

pub(super) async fn run(
    mut client: WebhookServiceClient<AuthenticatedChannel>,
    args: ListArgs,
) -> Result<(), String> {
    let reply = client.list_webhook_endpoints(v1::ListWebhookEndpointsRequest {}).await;
    let mut endpoints = reply.map_err(explain)?.into_inner().endpoints;
    let names = match &args.name {
        // The service refuses a name that it does not know, and says which there are.
        Some(name) => vec![name.trim().to_owned()],
        None => endpoints.iter().map(|endpoint| endpoint.name.clone()).collect(),
    };
    endpoints.retain(|endpoint| names.contains(&endpoint.name));
    let mut webhooks = Vec::new();
    let mut has_more = false;
    for name in names {
        let fetch = async |page_token| {
            let request = v1::ListUndeliveredWebhooksRequest {
                endpoint: name.clone(),
                payment_id: unwrapped(args.payment.as_deref().unwrap_or_default()).to_owned(),
                page_size: 500,
                page_token,
            };
            let page =
                client.list_undelivered_webhooks(request).await.map_err(explain)?.into_inner();
            Ok((page.webhooks, page.next_page_token))
        };
        let (first, is_cut) = first_items(args.limit, fetch).await?;
        webhooks.extend(first);
        has_more |= is_cut;
    }
    if args.json {
        let endpoints = endpoints.iter().map(|it| json::from_message("WebhookEndpoint", it));
        let webhooks = webhooks.iter().map(|it| json::from_message("UndeliveredWebhook", it));
        for line in endpoints.chain(webhooks) {
            if !try_say(line?) {
                break;
            }
        }
    } else {
        print_tables(&endpoints, &webhooks);
    }
    if has_more {
        warn_of_more("webhooks", args.limit);
    }
    Ok(())
}

fn print_tables(endpoints: &[WebhookEndpoint], webhooks: &[UndeliveredWebhook]) {
    if endpoints.is_empty() {
        return say("No webhook endpoint is configured: add a table [webhooks.NAME].");
    }
    say(table(ENDPOINT_HEADINGS, &Vec::from_iter(endpoints.iter().map(endpoint_row))));
    if webhooks.is_empty() {
        return say("\nNo webhook is waiting for a retry, and none has failed.");
    }
    say(format_args!(
        "\n{}",
        table(WEBHOOK_HEADINGS, &Vec::from_iter(webhooks.iter().map(webhook_row)))
    ));
}

/// The last word of an enum value's name, which is all that the two states here have of their own.
fn state(name: &str) -> String {
    name.rsplit('_').next().unwrap_or_default().to_owned()
}

fn endpoint_row(endpoint: &WebhookEndpoint) -> [String; 8] {
    [
        endpoint.name.clone(),
        endpoint.origin.clone(),
        state(endpoint.state().as_str_name()),
        endpoint.events_behind.to_string(),
        endpoint.waiting.to_string(),
        endpoint.failed.to_string(),
        endpoint.lost_events.to_string(),
        endpoint.last_error.clone(),
    ]
}

fn webhook_row(webhook: &UndeliveredWebhook) -> [String; 8] {
    [
        webhook.id.clone(),
        webhook.endpoint.clone(),
        webhook.r#type.clone(),
        webhook.payment_id.clone(),
        state(webhook.state().as_str_name()),
        webhook.attempts.to_string(),
        time(webhook.next_attempt_time),
        webhook.last_error.clone(),
    ]
}
