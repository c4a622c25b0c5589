//! `tillway erase`: shows a payer's payments, asks, and erases the personal data in them.

use crate::api::json;
use crate::cli::confirm::Confirmation;
use crate::cli::output::say;
use crate::cli::payments::view::table;
use crate::cli::remote::{AuthenticatedChannel, Remote, explain};
use crate::domain::search::unwrapped;
use crate::v1::support_service_client::SupportServiceClient;
use crate::v1::{self, ErasureOutcome};

/// Each call deals with 100 payments. More than this many calls would not be for one payer.
const MAX_CALLS: usize = 1000;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("payer").required(true).multiple(true))]
pub(in crate::cli) struct EraseArgs {
    /// Your id for the payer
    #[arg(long, group = "payer", value_name = "ID")]
    customer_id: Option<String>,
    #[arg(long, group = "payer", value_name = "ADDRESS")]
    email: Option<String>,
    /// With + and the country code
    #[arg(long, group = "payer", value_name = "NUMBER")]
    phone: Option<String>,
    /// One payment, such as one that was created without a customer
    #[arg(long, group = "payer", value_name = "ID")]
    payment: Option<String>,
    /// Only show what would be erased
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    confirmation: Confirmation,
    /// Print one JSON object a line instead of a table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    remote: Remote,
}

pub(in crate::cli) async fn run(args: EraseArgs) -> Result<(), String> {
    let mut client = SupportServiceClient::new(args.remote.connect().await?);
    let request = v1::EraseCustomerRequest {
        customer_id: args.customer_id.unwrap_or_default(),
        customer_email: args.email.unwrap_or_default(),
        customer_phone: args.phone.unwrap_or_default(),
        payment_id: unwrapped(&args.payment.unwrap_or_default()).to_owned(),
        ..Default::default()
    };
    let preview = v1::EraseCustomerRequest { dry_run: true, ..request.clone() };
    let mut results = all_pages(&mut client, preview).await?;
    let erasable = results.iter().filter(|it| it.outcome() == ErasureOutcome::Erasable).count();
    if erasable > 0 && !args.dry_run {
        args.confirmation.require(&format!(
            "{}\n\nThis will erase the payer's data from {erasable} of these payments, and cannot be \
             undone. Make any refund first: some providers need that data for it.",
            as_table(&results)
        ))?;
        results = all_pages(&mut client, request).await?;
    }
    if args.json {
        results.iter().try_for_each(|one| json::from_message("ErasureResult", one).map(say))?;
    } else if results.is_empty() {
        say("No payment holds this payer's data.");
    } else {
        say(as_table(&results));
    }
    match results.iter().filter(|it| it.outcome() != ErasureOutcome::Erased).count() {
        left if left > 0 && !args.dry_run => Err(format!(
            "the payer's data is still in {left} of the payments: run this again later"
        )),
        _ => Ok(()),
    }
}

async fn all_pages(
    client: &mut SupportServiceClient<AuthenticatedChannel>,
    mut request: v1::EraseCustomerRequest,
) -> Result<Vec<v1::ErasureResult>, String> {
    let mut results = Vec::new();
    for _ in 0..MAX_CALLS {
        let page = client.erase_customer(request.clone()).await.map_err(explain)?.into_inner();
        results.extend(page.results);
        request.page_token = page.next_page_token;
        if request.page_token.is_empty() {
            return Ok(results);
        }
    }
    Err("more than 100,000 payments match, which is too many for one payer".to_owned())
}

fn as_table(results: &[v1::ErasureResult]) -> String {
    let row = |result: &v1::ErasureResult| {
        let text = match result.outcome() {
            ErasureOutcome::Erased => "erased",
            ErasureOutcome::Erasable => "can be erased",
            ErasureOutcome::PaymentOpen => "kept: the payment is open; cancel it, or let it end",
            ErasureOutcome::OperationOpen => "kept: an operation is pending or unknown",
            ErasureOutcome::Unreadable => "kept: its record is damaged; run `tillway verify`",
            ErasureOutcome::Unspecified => "kept, for a reason that this release does not know",
        };
        [result.payment_id.clone(), text.to_owned()]
    };
    table(["PAYMENT", "PAYER'S DATA"], &Vec::from_iter(results.iter().map(row)))
}
