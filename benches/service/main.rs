//! Measures the release service, as its own process with syncs on, against baselines of the same
//! run. `cargo bench --bench service -- [--quick] [--json] [--store URL] [ROW...]`.

#![allow(clippy::float_arithmetic, clippy::cast_precision_loss, reason = "statistics, not money")]

mod books;
mod common;
mod forwarder;
mod json;
mod load;
mod look_ups;
mod orders;
mod peers;
mod provider;
mod reconciliation;
mod replicas;
mod report;
mod rig;
mod rows;
mod scale;
mod simulated;
mod webhooks;
mod whole_jobs;

use std::time::Duration;

use clap::Parser;

/// The baselines get the service's allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Parser)]
struct BenchArgs {
    /// Only the first four rows, briefly and with a tenth of the payments
    #[arg(long)]
    quick: bool,
    /// One JSON object a line
    #[arg(long)]
    json: bool,
    /// The postgres:// URL of an empty database [default: sled in a temporary directory]
    #[arg(long)]
    store: Option<String>,
    /// Only these benchmarks
    #[arg(value_parser = ROWS)]
    rows: Vec<String>,
    /// Be the provider or the forwarder, as a process of its own
    #[arg(long, hide = true)]
    peer: Option<String>,
    #[arg(long, hide = true)]
    bench: bool,
}

const ROWS: [&str; 20] = [
    "create",
    "create_latency",
    "status",
    "reservation_code",
    "barcode",
    "card_settled",
    "create_tls",
    "create_json",
    "webhooks",
    "webhooks_down",
    "slow_provider",
    "notifications",
    "behind_barcodes",
    "behind_forms",
    "card_sales",
    "streams",
    "reconcile",
    "growth",
    "growth_books",
    "replicas",
];

#[tokio::main]
async fn main() {
    let args = BenchArgs::parse();
    if let Some(role) = &args.peer {
        return peers::run(role).await;
    }
    let usual = &ROWS[..if args.quick { 4 } else { ROWS.len() }];
    let is_wanted = |name: &&&str| {
        if args.rows.is_empty() {
            usual.contains(name)
        } else {
            args.rows.iter().any(|row| row == **name)
        }
    };
    let time = Duration::from_millis(if args.quick { 1000 } else { 3000 });
    let stored = if args.quick { 20_000 } else { 200_000 };
    if !args.json {
        report::print_header();
    }
    for name in ROWS.iter().filter(is_wanted) {
        let store = args.store.as_deref();
        let rig = async || rig::Rig::start(store).await;
        let simulated = || simulated::Simulated::start(store);
        let rows = match *name {
            "create" => rows::create(&rig().await, time).await,
            "create_latency" => rows::create_latency(&rig().await, time).await,
            "status" => rows::status(&rig().await, time, stored).await,
            "reservation_code" => rows::reservation_code(&rig().await, time).await,
            "barcode" => whole_jobs::barcode(&rig().await, time).await,
            "card_settled" => whole_jobs::card_settled(&rig().await, time).await,
            "create_tls" => whole_jobs::create_tls(store, time).await,
            "growth_books" => books::growth(store).await,
            "create_json" => json::create(&rig().await, time).await,
            "webhooks" => webhooks::keep_up(store).await,
            "webhooks_down" => webhooks::outages(time).await,
            "slow_provider" => rows::slow_provider(&rig().await, time).await,
            "notifications" => rows::notifications(&rig().await).await,
            "behind_barcodes" => look_ups::behind_barcodes(&simulated()).await,
            "behind_forms" => look_ups::behind_forms(&simulated()).await,
            "card_sales" => look_ups::card_sales(&simulated()).await,
            "streams" => scale::streams(&rig().await).await,
            "reconcile" => reconciliation::of_file(&mut rig().await).await,
            "replicas" => replicas::compare_to_one(store, time).await,
            _ => scale::growth(&mut rig().await, time).await,
        };
        rows.iter().for_each(|row| row.print(args.json));
    }
}
