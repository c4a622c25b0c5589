//! `tillway totals`: prints the sums of each day, and of each currency over all the days.

use std::collections::BTreeMap;

use super::period::{PeriodArgs, explain, warn_if_open};
use crate::api::json;
use crate::cli::output::say;
use crate::cli::payments::{short, table};
use crate::cli::remote::Remote;
use crate::domain::book_entry::signed_decimal;
use crate::domain::money::Currency;
use crate::v1;
use crate::v1::finance_service_client::FinanceServiceClient;

const HEADINGS: [&str; 8] =
    ["DATE", "ACCOUNT", "CURRENCY", "KIND", "COUNT", "AMOUNT", "FEES", "NET"];
/// This column and those after it hold numbers.
const COUNT_COLUMN: usize = 4;

#[derive(clap::Args)]
pub(in crate::cli) struct TotalsArgs {
    #[command(flatten)]
    period: PeriodArgs,
    /// Print the service's reply as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    remote: Remote,
}

pub(in crate::cli) async fn totals(args: TotalsArgs) -> Result<(), String> {
    let request = v1::GetTotalsRequest {
        from_date: args.period.from,
        to_date: args.period.to,
        time_zone: args.period.time_zone,
        account: args.period.account.unwrap_or_default(),
    };
    let mut client = FinanceServiceClient::new(args.remote.connect().await?);
    let reply = client.get_totals(request).await.map_err(explain)?.into_inner();
    let period = reply.period.clone().unwrap_or_default();
    if args.json {
        say(json::from_message("GetTotalsResponse", &reply)?);
    } else {
        say(if reply.totals.is_empty() {
            "Nothing is booked.".to_owned()
        } else {
            view(&reply.totals)?
        });
        let state = if period.closed { " The period is closed." } else { "" };
        say(format_args!("Days are those of {}.{state}", period.time_zone));
    }
    warn_if_open(&period);
    Ok(())
}

fn view(totals: &[v1::Total]) -> Result<String, String> {
    let mut rows = Vec::new();
    // The sums of many days can pass 64 bits.
    let mut overall = BTreeMap::<Currency, [i128; 4]>::new();
    for total in totals {
        let [amount, fees, net] =
            [&total.amount, &total.fees, &total.net].map(|it| it.clone().unwrap_or_default());
        let currency = Currency::try_from(amount.currency)?;
        let numbers =
            [total.count, amount.minor_units, fees.minor_units, net.minor_units].map(i128::from);
        for (sum, number) in overall.entry(currency).or_default().iter_mut().zip(numbers) {
            *sum += number;
        }
        let kind = short(total.kind().as_str_name());
        rows.push(row([&total.date, &total.account, &kind], currency, numbers));
    }
    rows.extend(overall.into_iter().map(|(currency, sums)| row(["Total", "", ""], currency, sums)));

    let mut headings = HEADINGS.map(String::from);
    for (column, heading) in headings.iter_mut().enumerate().skip(COUNT_COLUMN) {
        let width = rows.iter().map(|row| row[column].len()).fold(heading.len(), usize::max);
        for cell in rows.iter_mut().map(|row| &mut row[column]).chain([heading]) {
            *cell = format!("{cell:>width$}");
        }
    }
    Ok(table(headings.each_ref().map(String::as_str), &rows))
}

fn row([date, account, kind]: [&str; 3], currency: Currency, numbers: [i128; 4]) -> [String; 8] {
    let [count, sums @ ..] = numbers;
    let [amount, fees, net] = sums.map(|minor| signed_decimal(minor, currency));
    [
        date.into(),
        account.into(),
        currency.into(),
        kind.into(),
        count.to_string(),
        amount,
        fees,
        net,
    ]
}
