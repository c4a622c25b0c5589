//! `tillway discrepancies`: lists discrepancies, and links or dismisses them and unmatched notifications.

use clap::{Subcommand, ValueEnum};

use super::view;
use crate::api::json;
use crate::cli::output::{say, try_say};
use crate::cli::paging::{first_items, warn_of_more};
use crate::cli::payments::check_account;
use crate::cli::remote::{AuthenticatedChannel, Remote, explain};
use crate::domain::input;
use crate::v1::payment_service_client::PaymentServiceClient;
use crate::v1::reconciliation_service_client::ReconciliationServiceClient;
use crate::v1::{self, DiscrepancyKind};

type Client = ReconciliationServiceClient<AuthenticatedChannel>;

#[derive(clap::Args)]
pub(in crate::cli) struct DiscrepanciesArgs {
    #[command(subcommand)]
    command: DiscrepanciesCommand,
    /// Print one JSON object a line instead of a table
    #[arg(long, global = true)]
    json: bool,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Subcommand)]
enum DiscrepanciesCommand {
    /// List the open discrepancies, newest first
    List(ListArgs),
    /// Make a line or an unmatched notification count for a payment; this cannot be undone
    Link {
        /// The id of a discrepancy or of an unmatched notification
        id: String,
        payment_id: String,
        /// What you checked
        #[arg(long)]
        note: String,
    },
    /// Close discrepancies or unmatched notifications without changing any payment
    Dismiss {
        #[arg(required = true)]
        ids: Vec<String>,
        /// Why they need nothing more
        #[arg(long)]
        note: String,
    },
}

#[derive(clap::Args)]
struct ListArgs {
    #[arg(long)]
    account: Option<String>,
    #[arg(long, ignore_case = true)]
    kind: Option<KindArg>,
    /// List those that were linked or dismissed instead
    #[arg(long)]
    closed: bool,
    /// The most to print; 0 prints all
    #[arg(long, default_value_t = 50)]
    limit: usize,
}

#[derive(Clone, Copy, ValueEnum)]
enum KindArg {
    OnlyAtProvider,
    OnlyInTillway,
    OtherAmount,
}

pub(in crate::cli) async fn discrepancies(args: DiscrepanciesArgs) -> Result<(), String> {
    let channel = args.remote.connect().await?;
    let mut client = Client::new(channel.clone());
    match args.command {
        DiscrepanciesCommand::List(filter) => {
            let account = filter.account.as_deref().unwrap_or_default();
            check_account(&mut PaymentServiceClient::new(channel), account).await?;
            list(&mut client, filter, args.json).await
        }
        DiscrepanciesCommand::Link { id, payment_id, note } => {
            decide(&mut client, &id, Some(payment_id), note, args.json).await
        }
        DiscrepanciesCommand::Dismiss { ids, note } => {
            for id in &ids {
                decide(&mut client, id, None, note.clone(), args.json).await?;
            }
            Ok(())
        }
    }
}

async fn list(client: &mut Client, filter: ListArgs, as_json: bool) -> Result<(), String> {
    let kind = match filter.kind {
        Some(KindArg::OnlyAtProvider) => DiscrepancyKind::OnlyAtProvider,
        Some(KindArg::OnlyInTillway) => DiscrepancyKind::OnlyInTillway,
        Some(KindArg::OtherAmount) => DiscrepancyKind::OtherAmount,
        None => DiscrepancyKind::Unspecified,
    };
    let request = v1::ListDiscrepanciesRequest {
        account: filter.account.unwrap_or_default(),
        kind: kind.into(),
        closed: filter.closed,
        page_size: 500,
        ..Default::default()
    };
    let page = async |page_token| {
        let request = v1::ListDiscrepanciesRequest { page_token, ..request.clone() };
        let page = client.list_discrepancies(request).await.map_err(explain)?.into_inner();
        Ok((page.discrepancies, page.next_page_token))
    };
    let (all, has_more) = first_items(filter.limit, page).await?;
    if as_json {
        for discrepancy in &all {
            if !try_say(json::from_message("Discrepancy", discrepancy)?) {
                return Ok(());
            }
        }
    } else if all.is_empty() {
        say(format_args!(
            "No {} discrepancy matches.",
            if filter.closed { "closed" } else { "open" }
        ));
    } else {
        say(view::discrepancies(&all));
    }
    if has_more {
        warn_of_more("discrepancies", filter.limit);
    }
    Ok(())
}

/// Without a payment it is a dismissal.
async fn decide(
    client: &mut Client,
    id: &str,
    payment: Option<String>,
    note: String,
    as_json: bool,
) -> Result<(), String> {
    let id = input::code(id);
    let outcome = payment
        .as_ref()
        .map_or("dismissed".to_owned(), |payment| format!("linked to {}", input::code(payment)));
    let text = format!("{id} is {outcome}.");
    let json = if id.starts_with("ntf_") {
        let notification = match payment {
            Some(payment_id) => {
                let request = v1::LinkNotificationRequest { notification_id: id, payment_id, note };
                client.link_notification(request).await.map_err(explain)?.into_inner().notification
            }
            None => {
                let request = v1::DismissNotificationRequest { notification_id: id, note };
                client
                    .dismiss_notification(request)
                    .await
                    .map_err(explain)?
                    .into_inner()
                    .notification
            }
        };
        json::from_message("UnmatchedNotification", &notification.unwrap_or_default())?
    } else {
        let discrepancy = match payment {
            Some(payment_id) => {
                let request = v1::LinkDiscrepancyRequest { discrepancy_id: id, payment_id, note };
                client.link_discrepancy(request).await.map_err(explain)?.into_inner().discrepancy
            }
            None => {
                let request = v1::DismissDiscrepancyRequest { discrepancy_id: id, note };
                client.dismiss_discrepancy(request).await.map_err(explain)?.into_inner().discrepancy
            }
        };
        json::from_message("Discrepancy", &discrepancy.unwrap_or_default())?
    };
    say(if as_json { json } else { text });
    Ok(())
}
