//! `tillway route`: explains where a request would go. It reads only the configuration.

use std::collections::BTreeMap;

use serde::Serialize;

use super::config_args::load_file;
use super::output::say;
use super::payments::{amount, table};
use crate::config::Config;
use crate::config::routes::parse_method;
use crate::domain::customer::Country;
use crate::domain::method::MethodKind;
use crate::domain::money::Money;
use crate::domain::payment::CaptureMode;
use crate::domain::route::OrderOutline;
use crate::engine::Caller;
use crate::engine::accounts::RoutingTable;
use crate::engine::routing::selection::{Misfit, Selection, select};
use crate::runtime::Environment;

#[derive(clap::Args)]
pub(super) struct RouteArgs {
    /// How the payer pays, such as card or cash_barcode
    #[arg(long, value_parser = parse_method)]
    method: MethodKind,
    /// The amount with its currency, such as "12.50 EUR"; with 0, a card is only saved
    #[arg(long, value_parser = amount::parse_with_currency_or_zero)]
    amount: Money,
    /// The country of the payer's address, or else of the barcode, such as AT
    #[arg(long, value_parser = Country::parse)]
    country: Option<Country>,
    /// One entry of the request's metadata; repeat it for more
    #[arg(long, value_name = "KEY=VALUE", value_parser = parse_entry)]
    metadata: Vec<(String, String)>,
    /// Whether the money is taken at once, or held for a capture
    #[arg(long, value_enum, ignore_case = true, default_value = "automatic")]
    capture_mode: CaptureFlag,
    /// Who sends the request [default: a caller that may use every account]
    #[arg(long, value_name = "NAME")]
    caller: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// The configuration file
    #[arg(long, value_name = "FILE", env = "TILLWAY_CONFIG", default_value = "tillway.toml")]
    config: std::path::PathBuf,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum CaptureFlag {
    Automatic,
    Manual,
}

#[derive(Serialize)]
struct Explanation {
    /// The routes that were considered. Only the last can be one that fits.
    routes: Vec<Verdict>,
    accounts: Vec<Candidate>,
    failover: bool,
    summary: String,
}

#[derive(Serialize)]
struct Verdict {
    route: String,
    fits: bool,
    why: String,
}

#[derive(Serialize)]
struct Candidate {
    name: String,
    /// It is absent if no weights apply.
    #[serde(skip_serializing_if = "Option::is_none")]
    weight: Option<u32>,
}

fn parse_entry(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once('=').ok_or("must be KEY=VALUE, such as shop=vienna")?;
    Ok((key.to_owned(), value.to_owned()))
}

pub(super) fn run(args: RouteArgs) -> Result<(), String> {
    let config = load_file(&args.config, &Environment::system())?;
    let caller = find_caller(&config, args.caller.as_deref())?;
    let is_zero = args.amount.minor() == 0;
    if is_zero && !args.method.can_save_card() && args.method != MethodKind::CashLink {
        return Err(format!("--amount must be above zero for {}", args.method.name()));
    }
    let is_manual = args.capture_mode == CaptureFlag::Manual;
    let metadata = BTreeMap::from_iter(args.metadata);
    let order = OrderOutline {
        method: args.method,
        amount: args.amount,
        capture_mode: if is_manual { CaptureMode::Manual } else { CaptureMode::Automatic },
        only_saves_card: is_zero && args.method.can_save_card(),
        country: args.country.as_ref().map(Country::as_str),
        metadata: &metadata,
    };
    let routing = RoutingTable::offline(config.accounts, config.routes);
    let explanation = explain(&select(&routing, &caller, &order), &order);
    if args.json {
        say(serde_json::to_string(&explanation).map_err(|error| error.to_string())?);
    } else {
        say(as_text(&explanation));
    }
    if explanation.accounts.is_empty() {
        Err("no account takes this request".into())
    } else {
        Ok(())
    }
}

fn find_caller(config: &Config, name: Option<&str>) -> Result<Caller, String> {
    let Some(name) = name else { return Ok(Caller::new("", None)) };
    let callers = || config.callers.iter().map(|known| &known.caller);
    callers().find(|caller| &*caller.name == name.trim()).cloned().ok_or_else(|| {
        match Vec::from_iter(callers().map(|caller| &*caller.name)).join(", ") {
            none if none.is_empty() => {
                "the configuration has no callers: leave --caller out".into()
            }
            all => format!("--caller must be one of {all}"),
        }
    })
}

fn explain(selection: &Selection<'_>, order: &OrderOutline<'_>) -> Explanation {
    let misfits = selection.misfits.iter().map(|(route, misfit)| Verdict {
        route: route.to_string(),
        fits: false,
        why: match misfit {
            Misfit::Condition(setting) => format!("The request does not meet its {setting}"),
            Misfit::NotAllowed => "The caller may use none of its accounts".to_owned(),
            Misfit::NotTaken => "None of its accounts takes the request".to_owned(),
        },
    });
    let winner = selection.route.map(|route| Verdict {
        route: route.to_string(),
        fits: true,
        why: "It is the first that fits".to_owned(),
    });
    let accounts = &selection.accounts;
    let weighted = selection.route.filter(|route| {
        accounts.len() > 1 && accounts.iter().any(|account| route.weight_of(&account.name) > 0)
    });
    let accounts = Vec::from_iter(accounts.iter().map(|account| Candidate {
        name: account.name.clone(),
        weight: weighted.map(|route| route.weight_of(&account.name)),
    }));
    let failover = selection.has_failover(order) && accounts.len() > 1;
    Explanation {
        routes: misfits.chain(winner).collect(),
        summary: summary(selection, order.method, &accounts, failover),
        accounts,
        failover,
    }
}

fn summary(
    selection: &Selection<'_>,
    method: MethodKind,
    accounts: &[Candidate],
    has_failover: bool,
) -> String {
    let Some((first, rest)) = accounts.split_first() else {
        return "No account that the caller may use takes this method, currency and capture mode."
            .to_owned();
    };
    let names =
        |some: &[Candidate]| Vec::from_iter(some.iter().map(|it| &*it.name)).join(", then ");
    if method == MethodKind::SavedCard {
        return format!(
            "A saved card goes to the account at which it was saved, whatever the routes say.\n\
             A token that Tillway does not know goes to the first that accepts its form: {}.",
            names(accounts)
        );
    }
    let total: u32 = accounts.iter().filter_map(|account| account.weight).sum();
    let share = |it: &Candidate| format!("{} gets {} of {total}", it.name, it.weight.unwrap_or(0));
    let choice = match (total, selection.route) {
        (0, None) => {
            format!("No route fits, so it goes to {}, the first that takes it.", first.name)
        }
        (0, Some(_)) => format!("It goes to {}.", first.name),
        _ => format!(
            "The weights choose its first account: {}.",
            Vec::from_iter(accounts.iter().map(share)).join(", ")
        ),
    };
    let then = match (has_failover, total) {
        (false, _) => "It does not fail over.".to_owned(),
        (true, 0) => format!("It can fail over to {}.", names(rest)),
        (true, _) => format!("It can fail over to the others, in this order: {}.", names(accounts)),
    };
    let caveat = match rest {
        [] => "",
        _ => "\nAn account that would refuse another field of the request is passed over.",
    };
    format!("{choice} {then}{caveat}")
}

fn as_text(explanation: &Explanation) -> String {
    let rows = Vec::from_iter(explanation.routes.iter().map(|verdict| {
        [verdict.route.clone(), if verdict.fits { "yes" } else { "no" }.into(), verdict.why.clone()]
    }));
    if rows.is_empty() {
        return explanation.summary.clone();
    }
    format!("{}\n\n{}", table(["ROUTE", "FITS", "WHY"], &rows), explanation.summary)
}
