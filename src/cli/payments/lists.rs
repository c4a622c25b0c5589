//! `tillway payments list`, `find` and `unmatched`.

use prost_types::Timestamp;

use super::{amount, view};
use crate::api::json;
use crate::cli::output::{say, try_say};
use crate::cli::paging::{first_items, warn_of_more};
use crate::cli::remote::{AuthenticatedChannel, Client, explain};
use crate::domain::input;
use crate::domain::money::Money;
use crate::domain::violation::excerpt;
use crate::v1::support_service_client::SupportServiceClient;
use crate::v1::{self, PaymentStatus};

const PAYMENTS: [&str; 3] = ["Payment", "payment", "payments"];

#[derive(clap::Args)]
pub(super) struct ListArgs {
    /// Such as succeeded or requires-action
    #[arg(long, value_parser = parse_status)]
    status: Option<PaymentStatus>,
    #[arg(long)]
    account: Option<String>,
    #[arg(long)]
    reference: Option<String>,
    /// What was asked or paid, with its currency, such as "12.50 EUR"
    #[arg(long, value_parser = amount::parse_with_currency)]
    amount: Option<Money>,
    /// Only those that changed since this date in UTC, or this time; the oldest change comes first
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    updated_after: Option<Timestamp>,
    /// Only those with review reasons
    #[arg(long)]
    needs_review: bool,
    /// The most to print; 0 prints all
    #[arg(long, default_value_t = 50)]
    limit: usize,
}

#[derive(clap::Args)]
pub(super) struct FindArgs {
    /// The whole value; spaces, quotes and brackets around it do no harm
    #[arg(required = true)]
    text: Vec<String>,
    /// The most to print; 0 prints all
    #[arg(long, default_value_t = 50)]
    limit: usize,
}

fn parse_status(text: &str) -> Result<PaymentStatus, &'static str> {
    let name = text.trim().to_uppercase().replace('-', "_").replace("CANCELLED", "CANCELED");
    PaymentStatus::from_str_name(&format!("PAYMENT_STATUS_{}", name.trim_start_matches("PAYMENT_STATUS_")))
        .ok_or("must be pending, requires-action, authorized, succeeded, failed, canceled, expired or reversed")
}

/// A date stands for its beginning in UTC.
pub(in crate::cli) fn parse_time(text: &str) -> Result<Timestamp, &'static str> {
    let text = input::code(text);
    let time = text.parse().or_else(|_| format!("{text}T00:00:00Z").parse::<jiff::Timestamp>());
    let time = time.map_err(|_| {
        "must be a date such as 2030-01-31, or a time with its offset such as 2030-01-31T12:00:00Z"
    })?;
    // Before 1970, jiff's fraction is negative, and protobuf's must not be.
    Ok(Timestamp { seconds: time.as_second(), nanos: time.subsec_nanosecond() }.normalized())
}

pub(super) async fn list(client: &mut Client, args: ListArgs, as_json: bool) -> Result<(), String> {
    let filter = v1::ListPaymentsRequest {
        status: args.status.unwrap_or_default().into(),
        account: args.account.unwrap_or_default(),
        reference: args.reference.unwrap_or_default(),
        needs_review: args.needs_review,
        amount: args
            .amount
            .map(|sum| v1::Money { minor_units: sum.minor(), currency: sum.currency().into() }),
        updated_after: args.updated_after,
        ..Default::default()
    };
    check_account(client, &filter.account).await?;
    let fetch = async |page_size, page_token| {
        let request = v1::ListPaymentsRequest { page_size, page_token, ..filter.clone() };
        let page = client.list_payments(request).await.map_err(explain)?.into_inner();
        Ok((page.payments, page.next_page_token))
    };
    print_pages(PAYMENTS, view::HEADINGS, view::row, args.limit, as_json, fetch).await
}

pub(super) async fn find(
    channel: AuthenticatedChannel,
    args: FindArgs,
    as_json: bool,
) -> Result<(), String> {
    let mut client = SupportServiceClient::new(channel);
    let fetch = async |page_size, page_token| {
        let request = v1::FindPaymentsRequest { text: args.text.join(" "), page_size, page_token };
        let page = client.find_payments(request).await.map_err(explain)?.into_inner();
        Ok((page.payments, page.next_page_token))
    };
    print_pages(PAYMENTS, view::HEADINGS, view::row, args.limit, as_json, fetch).await
}

/// Prints up to `limit` items, or with 0 all. `fetch` takes a page's size and token, and returns its
/// items and the next token. The names are those of the message, of one item and of several.
pub(in crate::cli) async fn print_pages<T: prost::Message, const N: usize>(
    [message, one, several]: [&str; 3],
    headings: [&str; N],
    row: fn(&T) -> [String; N],
    limit: usize,
    as_json: bool,
    mut fetch: impl AsyncFnMut(i32, String) -> Result<(Vec<T>, String), String>,
) -> Result<(), String> {
    let mut rows = Vec::new();
    let mut left = if limit == 0 { usize::MAX } else { limit };
    let mut token = String::new();
    let mut has_more = false;
    while !has_more {
        // One more than is wanted tells whether anything is left out.
        let size = left.saturating_add(1).try_into().unwrap_or(i32::MAX);
        let (items, next_token) = fetch(size, token).await?;
        has_more = items.len() > left;
        for item in items.iter().take(left) {
            if !as_json {
                rows.push(row(item));
            } else if !try_say(json::from_message(message, item)?) {
                return Ok(());
            }
        }
        left = left.saturating_sub(items.len());
        token = next_token;
        if token.is_empty() {
            break;
        }
    }
    if !as_json {
        say(if rows.is_empty() {
            format!("No {one} matches.")
        } else {
            view::table(headings, &rows)
        });
    }
    if has_more {
        warn_of_more(several, limit);
    }
    Ok(())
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
    let page = async |page_token| {
        let request = v1::ListUnmatchedNotificationsRequest { page_size: 500, page_token };
        let page =
            client.list_unmatched_notifications(request).await.map_err(explain)?.into_inner();
        Ok((page.notifications, page.next_page_token))
    };
    let (all, has_more) = first_items(limit, page).await?;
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fraction_of_a_second_counts_forward_before_1970_too() {
        let expected = Timestamp { seconds: -1, nanos: 750_000_000 };
        assert_eq!(parse_time("1969-12-31T23:59:59.75Z"), Ok(expected));
    }
}
