//! `tillway payments list` and `tillway payments unmatched`.

use super::view;
use crate::api::json;
use crate::cli::output::{say, try_say, warn};
use crate::cli::remote::{Client, explain};
use crate::domain::violation::excerpt;
use crate::v1::{self, PaymentStatus};

#[derive(clap::Args)]
pub(super) struct ListArgs {
    /// Such as succeeded or requires-action
    #[arg(long, value_parser = parse_status)]
    status: Option<PaymentStatus>,
    #[arg(long)]
    account: Option<String>,
    #[arg(long)]
    reference: Option<String>,
    /// Only those with review reasons
    #[arg(long)]
    needs_review: bool,
    /// The most to print; 0 prints all
    #[arg(long, default_value_t = 50)]
    limit: usize,
}

fn parse_status(text: &str) -> Result<PaymentStatus, &'static str> {
    let name = text.trim().to_uppercase().replace('-', "_").replace("CANCELLED", "CANCELED");
    PaymentStatus::from_str_name(&format!("PAYMENT_STATUS_{}", name.trim_start_matches("PAYMENT_STATUS_")))
        .ok_or("must be pending, requires-action, authorized, succeeded, failed, canceled, expired or reversed")
}

pub(super) async fn list(
    client: &mut Client,
    filter: ListArgs,
    as_json: bool,
) -> Result<(), String> {
    let mut request = v1::ListPaymentsRequest {
        status: filter.status.unwrap_or_default().into(),
        account: filter.account.unwrap_or_default(),
        reference: filter.reference.unwrap_or_default(),
        needs_review: filter.needs_review,
        ..Default::default()
    };
    check_account(client, &request.account).await?;
    let mut rows = Vec::new();
    let mut left = if filter.limit == 0 { usize::MAX } else { filter.limit };
    let mut has_more = false;
    while !has_more {
        // One more than is wanted tells whether anything is left out.
        request.page_size = left.saturating_add(1).try_into().unwrap_or(i32::MAX);
        let page = client.list_payments(request.clone()).await.map_err(explain)?.into_inner();
        has_more = page.payments.len() > left;
        for payment in page.payments.iter().take(left) {
            if !as_json {
                rows.push(view::row(payment));
            } else if !try_say(json::from_message("Payment", payment)?) {
                return Ok(());
            }
        }
        left = left.saturating_sub(page.payments.len());
        request.page_token = page.next_page_token;
        if request.page_token.is_empty() {
            break;
        }
    }
    if !as_json {
        say(if rows.is_empty() {
            "No payment matches.".to_owned()
        } else {
            view::table(view::HEADINGS, &rows)
        });
    }
    if has_more {
        warn_of_more("payments", filter.limit);
    }
    Ok(())
}

pub(in crate::cli) fn warn_of_more(what: &str, limit: usize) {
    warn(format_args!(
        "there are more {what} than these {limit}: raise --limit, or use --limit 0 for all"
    ));
}

/// Refuses a name that is neither an account's nor that of one whose payments are still stored.
pub(in crate::cli) async fn check_account(client: &mut Client, name: &str) -> Result<(), String> {
    if name.is_empty() {
        return Ok(());
    }
    let accounts = client.list_accounts(v1::ListAccountsRequest {}).await.map_err(explain)?;
    let names = Vec::from_iter(accounts.into_inner().accounts.into_iter().map(|it| it.name));
    if names.iter().any(|known| known == name.trim()) {
        return Ok(());
    }
    let any = v1::ListPaymentsRequest { account: name.into(), page_size: 1, ..Default::default() };
    if client.list_payments(any).await.map_err(explain)?.into_inner().payments.is_empty() {
        let names = names.join(", ");
        return Err(format!("no account is named \"{}\"; you may use: {names}", excerpt(name)));
    }
    Ok(())
}

pub(super) async fn unmatched(
    client: &mut Client,
    limit: usize,
    as_json: bool,
) -> Result<(), String> {
    let mut request =
        v1::ListUnmatchedNotificationsRequest { page_size: 500, ..Default::default() };
    let most = if limit == 0 { usize::MAX } else { limit };
    let mut all = Vec::new();
    while all.len() <= most {
        let page = client.list_unmatched_notifications(request.clone()).await;
        let page = page.map_err(explain)?.into_inner();
        all.extend(page.notifications);
        request.page_token = page.next_page_token;
        if request.page_token.is_empty() {
            break;
        }
    }
    let has_more = all.len() > most;
    all.truncate(most);
    if as_json {
        all.iter().try_for_each(|one| json::from_message("UnmatchedNotification", one).map(say))?;
    } else {
        say(view::unmatched(all));
    }
    if has_more {
        warn_of_more("notifications", limit);
    }
    Ok(())
}
