//! `tillway payments`: finds, shows and changes payments through the running service.

pub(super) mod amount;
mod details;
#[cfg(feature = "test-support")]
pub(crate) mod fuzzing;
pub(super) mod lists;
mod operate;
pub(super) mod view;

use std::time::Duration;

use clap::{Subcommand, ValueEnum};
use tonic::Code;

pub(super) use self::details::describe_next_step;
pub(super) use self::lists::check_account;
use self::lists::{FindArgs, ListArgs, find, list, unmatched};
use self::operate::{CancelArgs, CaptureArgs, Instruction, RefundArgs};
pub(super) use self::view::{plain, short, sum, table, time};
use super::output::{say, try_say};
use super::remote::{Client, Remote, explain};
use crate::api::json;
use crate::domain::input;
use crate::domain::money::{Currency, Money};
use crate::v1::payment_service_client::PaymentServiceClient;
use crate::v1::{self, ResolutionOutcome};

/// `watch` gives up after this many failed attempts to connect, a second apart.
const MAX_RECONNECTS: u32 = 60;

#[derive(clap::Args)]
pub(super) struct PaymentsArgs {
    #[command(subcommand)]
    command: PaymentsCommand,
    /// Print one JSON object a line instead of a table
    #[arg(long, global = true)]
    json: bool,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Subcommand)]
enum PaymentsCommand {
    /// List payments, newest first
    List(ListArgs),
    /// Find payments by any id, an e-mail address, a phone number or a reference, as pasted
    Find(FindArgs),
    /// Give back part or all of a payment; it asks first, and is safe to run again
    Refund(RefundArgs),
    /// Take money that is on hold; it asks first, and is safe to run again
    Capture(CaptureArgs),
    /// Cancel an unpaid payment or release a hold; it asks first, and is safe to run again
    Cancel(CancelArgs),
    /// Show one payment, with its QR code if it has one
    Show {
        payment_id: String,
        /// Ask the provider first
        #[arg(long)]
        refresh: bool,
    },
    /// Print the kept events and then each new one, until interrupted
    Watch {
        /// Only this payment
        payment_id: Option<String>,
        /// Start after this event
        #[arg(long)]
        cursor: Option<String>,
    },
    /// Record a decision on what no look-up could answer; this moves no money
    Resolve(ResolveArgs),
    /// List the newest authentic notifications that belong to no payment
    Unmatched {
        /// The most to print; 0 prints all
        #[arg(long, default_value_t = 500)]
        limit: usize,
    },
}

#[derive(clap::Args)]
struct ResolveArgs {
    payment_id: String,
    /// What you found
    #[arg(long, ignore_case = true)]
    outcome: OutcomeArg,
    /// What you checked
    #[arg(long)]
    note: String,
    /// The operation to decide on; without it, the payment itself
    #[arg(long, value_name = "ID")]
    operation: Option<String>,
    /// With `succeeded` for a payment: what arrived, such as "12.50 EUR"
    #[arg(long, value_parser = parse_amount)]
    amount: Option<Money>,
    /// The version that you looked at; if the payment has changed since, nothing is recorded
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(i64).range(1..))]
    expected_version: Option<i64>,
    /// Decide against an amount, or a refund's result, that the provider has stated
    #[arg(long)]
    override_provider: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum OutcomeArg {
    Succeeded,
    Failed,
    Canceled,
    Reversed,
    Acknowledged,
    Withdrawn,
}

pub(super) fn parse_amount(text: &str) -> Result<Money, &'static str> {
    let text = input::code(text);
    let code = text.matches(char::is_alphabetic).collect::<String>();
    let sum = text.strip_suffix(&code).or(text.strip_prefix(&code)).map(str::trim);
    sum.and_then(|sum| Money::from_decimal(sum, Currency::parse(&code).ok()?))
        .ok_or("must be a sum with a decimal point, and a currency, such as \"12.50 EUR\"")
}

pub(super) async fn run(args: PaymentsArgs) -> Result<(), String> {
    let channel = args.remote.connect().await?;
    let mut client = PaymentServiceClient::new(channel.clone());
    let payment = match args.command {
        PaymentsCommand::List(filter) => return list(&mut client, filter, args.json).await,
        PaymentsCommand::Find(search) => return find(channel, search, args.json).await,
        PaymentsCommand::Refund(it) => {
            return Instruction::from(it).run(&mut client, args.json).await;
        }
        PaymentsCommand::Capture(it) => {
            return Instruction::from(it).run(&mut client, args.json).await;
        }
        PaymentsCommand::Cancel(it) => {
            return Instruction::from(it).run(&mut client, args.json).await;
        }
        PaymentsCommand::Watch { payment_id, cursor } => {
            let payment_id = payment_id.unwrap_or_default();
            let cursor = cursor.unwrap_or_default();
            return watch(
                &mut client,
                v1::WatchEventsRequest {
                    payment_id,
                    cursor,
                    checkpoints: true,
                    ..Default::default()
                },
                args.json,
            )
            .await;
        }
        PaymentsCommand::Unmatched { limit } => {
            return unmatched(&mut client, limit, args.json).await;
        }
        PaymentsCommand::Show { payment_id, refresh } => {
            let request = v1::GetStatusRequest { payment_id, refresh, include_images: false };
            client.get_status(request).await.map_err(explain)?.into_inner().payment
        }
        PaymentsCommand::Resolve(decision) => {
            client.resolve_payment(decision.request()).await.map_err(explain)?.into_inner().payment
        }
    };
    let payment = payment.unwrap_or_default();
    say(if args.json { json::from_message("Payment", &payment)? } else { details::of(&payment) });
    Ok(())
}

impl ResolveArgs {
    fn request(self) -> v1::ResolvePaymentRequest {
        let outcome = match self.outcome {
            OutcomeArg::Succeeded => ResolutionOutcome::Succeeded,
            OutcomeArg::Failed => ResolutionOutcome::Failed,
            OutcomeArg::Canceled => ResolutionOutcome::Canceled,
            OutcomeArg::Reversed => ResolutionOutcome::Reversed,
            OutcomeArg::Acknowledged => ResolutionOutcome::Acknowledged,
            OutcomeArg::Withdrawn => ResolutionOutcome::Withdrawn,
        };
        v1::ResolvePaymentRequest {
            // Once a decision has been applied it no longer fits the payment, so a repeat is
            // refused.
            idempotency_key: hex::encode(rand::random::<[u8; 16]>()),
            payment_id: self.payment_id,
            operation_id: self.operation.unwrap_or_default(),
            outcome: outcome.into(),
            note: self.note,
            expected_version: self.expected_version.unwrap_or_default(),
            override_provider: self.override_provider,
            amount: self
                .amount
                .map(|sum| v1::Money { minor_units: sum.minor(), currency: sum.currency().into() }),
        }
    }
}

/// Prints events as they come. If the service restarts, it resumes from the last cursor.
async fn watch(
    client: &mut Client,
    mut request: v1::WatchEventsRequest,
    as_json: bool,
) -> Result<(), String> {
    let mut tries = 0;
    loop {
        let error = match client.watch_events(request.clone()).await {
            Ok(events) => {
                let mut events = events.into_inner();
                tries = 0;
                loop {
                    let event = match events.message().await {
                        Ok(Some(v1::WatchEventsResponse { event: Some(event), .. })) => event,
                        Ok(Some(v1::WatchEventsResponse { checkpoint, .. })) => {
                            request.cursor = checkpoint;
                            continue;
                        }
                        Ok(None) => break tonic::Status::unavailable("the stream ended"),
                        Err(error) => break error,
                    };
                    let line = if as_json {
                        json::from_message("Event", &event)?
                    } else {
                        view::event(&event)
                    };
                    if !try_say(line) {
                        return Ok(());
                    }
                    request.cursor = event.cursor;
                }
            }
            Err(error) => error,
        };
        tries += 1;
        if tries == MAX_RECONNECTS
            || !matches!(
                error.code(),
                Code::Unavailable | Code::Unknown | Code::Internal | Code::Cancelled
            )
        {
            return Err(explain(error));
        }
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
}
