//! `tillway webhooks`: makes secrets, and shows, tests, replays and discards deliveries.

mod list;

use prost_types::Timestamp;

use super::confirm::Confirmation;
use super::output::say;
use super::payments::lists::parse_time;
use super::payments::view::plain;
use super::remote::{AuthenticatedChannel, Remote, explain};
use crate::domain::search::unwrapped;
use crate::engine::webhooks::WebhookSecret;
use crate::runtime::random::Random;
use crate::v1;
use crate::v1::webhook_service_client::WebhookServiceClient;

type Client = WebhookServiceClient<AuthenticatedChannel>;

#[derive(clap::Args)]
pub(super) struct WebhooksArgs {
    #[command(subcommand)]
    command: WebhooksCommand,
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Subcommand)]
enum WebhooksCommand {
    /// Print a new secret for a table [webhooks.NAME]
    Secret,
    /// Show the endpoints, and the webhooks that they have not taken
    List(list::ListArgs),
    /// Send a signed test, and print what the endpoint answers
    Test {
        /// The endpoint [default: the only one]
        name: Option<String>,
    },
    /// Send the waiting and failed webhooks at once, and turn on an endpoint that has answered 410
    Replay {
        #[command(flatten)]
        choice: Choice,
        /// Send all webhooks since then, the delivered ones too: a date in UTC, or a time such as
        /// 2030-01-31T12:00:00+01:00
        #[arg(long, value_name = "TIME", value_parser = parse_time, conflicts_with = "id")]
        since: Option<Timestamp>,
    },
    /// Drop the failed webhooks for good, or forget an endpoint that is no longer configured; it asks first
    Discard {
        #[command(flatten)]
        choice: Choice,
        #[command(flatten)]
        confirmation: Confirmation,
    },
}

#[derive(clap::Args)]
struct Choice {
    /// The endpoint [default: the only one]
    name: Option<String>,
    /// Only the webhook with this webhook-id
    #[arg(long, value_parser = parse_id, conflicts_with = "payment")]
    id: Option<String>,
    /// Only this payment's webhooks
    #[arg(long, value_name = "ID", value_parser = parse_id)]
    payment: Option<String>,
}

/// An empty id, as from a shell variable that is not set, would choose every webhook.
fn parse_id(text: &str) -> Result<String, &'static str> {
    let id = crate::domain::input::code(unwrapped(text));
    if id.is_empty() { Err("is empty") } else { Ok(id) }
}

pub(super) async fn run(WebhooksArgs { command, remote }: WebhooksArgs) -> Result<(), String> {
    let connect = async || remote.connect().await.map(Client::new);
    match command {
        WebhooksCommand::Secret => {
            say(WebhookSecret::generate(&Random::System));
            Ok(())
        }
        WebhooksCommand::List(args) => list::run(connect().await?, args).await,
        WebhooksCommand::Test { name } => test(connect().await?, name.unwrap_or_default()).await,
        WebhooksCommand::Replay { choice, since } => replay(connect().await?, choice, since).await,
        WebhooksCommand::Discard { choice, confirmation } => {
            discard(connect().await?, choice, confirmation).await
        }
    }
}

async fn test(mut client: Client, endpoint: String) -> Result<(), String> {
    let request = v1::TestWebhookEndpointRequest { endpoint };
    let result = client.test_webhook_endpoint(request).await.map_err(explain)?.into_inner();
    let v1::TestWebhookEndpointResponse { endpoint, webhook_id, http_status, error, .. } = &result;
    if !result.delivered {
        return Err(format!("{endpoint} did not take the test {webhook_id}: {}", plain(error)));
    }
    say(format_args!("{endpoint} took the test {webhook_id}, and answered HTTP {http_status}."));
    Ok(())
}

async fn replay(
    mut client: Client,
    choice: Choice,
    since_time: Option<Timestamp>,
) -> Result<(), String> {
    let request = v1::ReplayWebhooksRequest {
        endpoint: choice.name.unwrap_or_default(),
        webhook_id: choice.id.unwrap_or_default(),
        payment_id: choice.payment.unwrap_or_default(),
        since_time,
        ..Default::default()
    };
    let count = count_all(async |page_token| {
        let request = v1::ReplayWebhooksRequest { page_token, ..request.clone() };
        let page = client.replay_webhooks(request).await.map_err(explain)?.into_inner();
        Ok((page.count, page.next_page_token))
    });
    match count.await? {
        0 if since_time.is_none() => say(
            "No webhook was waiting or had failed, and the endpoint is on. To send delivered ones \
             again, add --id or --since.",
        ),
        count => say(format_args!(
            "Webhooks queued: {count}. `tillway webhooks list` shows what is left."
        )),
    }
    Ok(())
}

async fn discard(
    mut client: Client,
    choice: Choice,
    confirmation: Confirmation,
) -> Result<(), String> {
    confirmation.require(&match (&choice.id, &choice.payment) {
        (Some(id), _) => format!("This drops the webhook {} for good.", plain(id)),
        (_, Some(id)) => format!("This drops the undelivered webhooks of {} for good.", plain(id)),
        _ => "This drops the endpoint's failed webhooks for good. If the endpoint is no longer \
              configured, it drops all that the endpoint has not received."
            .to_owned(),
    })?;
    let request = v1::DiscardWebhooksRequest {
        endpoint: choice.name.unwrap_or_default(),
        webhook_id: choice.id.unwrap_or_default(),
        payment_id: choice.payment.unwrap_or_default(),
        ..Default::default()
    };
    let count = count_all(async |page_token| {
        let request = v1::DiscardWebhooksRequest { page_token, ..request.clone() };
        let page = client.discard_webhooks(request).await.map_err(explain)?.into_inner();
        Ok((page.count, page.next_page_token))
    });
    say(format_args!("Webhooks dropped: {}.", count.await?));
    Ok(())
}

/// Makes a call for each page, and adds up their counts.
async fn count_all(
    mut page: impl AsyncFnMut(String) -> Result<(i64, String), String>,
) -> Result<i64, String> {
    let (mut total, mut token) = page(String::new()).await?;
    while !token.is_empty() {
        let (count, next) = page(token).await?;
        total += count;
        token = next;
    }
    Ok(total)
}
