//! `tillway audit`: lists who did what.

use prost_types::Timestamp;

use crate::cli::payments::lists::{parse_time, print_pages};
use crate::cli::payments::view::{short, sum, time};
use crate::cli::remote::{Remote, explain};
use crate::domain::search::unwrapped;
use crate::v1::support_service_client::SupportServiceClient;
use crate::v1::{self, AuditAction};

const HEADINGS: [&str; 8] =
    ["TIME", "CALLER", "ACTION", "ACCOUNT", "PAYMENT", "SUBJECT", "AMOUNT", "DETAIL"];

#[derive(clap::Args)]
pub(in crate::cli) struct AuditArgs {
    /// Such as refund, erase or backup
    #[arg(long, value_parser = parse_action)]
    action: Option<AuditAction>,
    /// Only what this caller did
    #[arg(long, value_name = "NAME")]
    caller: Option<String>,
    #[arg(long)]
    account: Option<String>,
    #[arg(long, value_name = "ID")]
    payment: Option<String>,
    /// A date in UTC, or a time such as 2030-01-31T12:00:00+01:00
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    after: Option<Timestamp>,
    /// Likewise; a date stands for its beginning
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    before: Option<Timestamp>,
    /// The most to print; 0 prints all
    #[arg(long, default_value_t = 50)]
    limit: usize,
    /// Print one JSON object a line instead of a table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    remote: Remote,
}

fn parse_action(text: &str) -> Result<AuditAction, String> {
    let name = |action: &AuditAction| short(action.as_str_name()).to_lowercase().replace('_', "-");
    let all = || (1..).map_while(|number: i32| AuditAction::try_from(number).ok());
    let wanted = text.trim().to_lowercase().replace('_', "-");
    all().find(|action| name(action) == wanted).ok_or_else(|| {
        format!("must be one of {}", Vec::from_iter(all().map(|it| name(&it))).join(", "))
    })
}

pub(in crate::cli) async fn run(args: AuditArgs) -> Result<(), String> {
    let mut client = SupportServiceClient::new(args.remote.connect().await?);
    let filter = v1::ListAuditEntriesRequest {
        action: args.action.unwrap_or_default().into(),
        caller: args.caller.unwrap_or_default(),
        account: args.account.unwrap_or_default(),
        payment_id: unwrapped(&args.payment.unwrap_or_default()).to_owned(),
        created_after: args.after,
        created_before: args.before,
        ..Default::default()
    };
    let fetch = async |page_size, page_token| {
        let request = v1::ListAuditEntriesRequest { page_size, page_token, ..filter.clone() };
        let page = client.list_audit_entries(request).await.map_err(explain)?.into_inner();
        Ok((page.entries, page.next_page_token))
    };
    let names = ["AuditEntry", "entry", "entries"];
    print_pages(names, HEADINGS, row, args.limit, args.json, fetch).await
}

fn row(entry: &v1::AuditEntry) -> [String; 8] {
    [
        time(entry.create_time),
        entry.caller.clone(),
        short(entry.action().as_str_name()),
        entry.account.clone(),
        entry.payment_id.clone(),
        entry.subject_id.clone(),
        sum(&entry.amount),
        entry.detail.clone(),
    ]
}
