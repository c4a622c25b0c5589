//! `tillway reconcile`: has the service read some days' reports, or a file.

use std::error::Error as _;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use flate2::Compression;
use flate2::read::GzEncoder;
use indicatif::ProgressBar;
use tonic::Status;
use tonic_types::StatusExt;

use super::view;
use crate::api::grpc::MAX_FILE_BYTES;
use crate::api::json;
use crate::cli::output::say;
use crate::cli::payments::plain;
use crate::cli::progress;
use crate::cli::remote::{Remote, explain};
use crate::v1::reconcile_response::Update;
use crate::v1::reconciliation_service_client::ReconciliationServiceClient;
use crate::v1::{self, DateOrder, DecimalMark};

/// How a gzip file and an xlsx file begin. They are compressed already.
const COMPRESSED: [&[u8]; 2] = [b"\x1f\x8b", b"PK"];

#[derive(clap::Args)]
pub(in crate::cli) struct ReconcileArgs {
    /// The account whose reports to read
    #[arg(long)]
    account: String,
    /// The first day, such as 2030-01-31; with --file, the first day that the file should have
    #[arg(long, value_name = "DATE", required_unless_present = "file", requires = "to")]
    from: Option<String>,
    /// The last day, which is included
    #[arg(long, value_name = "DATE", requires = "from")]
    to: Option<String>,
    /// Read this CSV or xlsx export from the provider's back office instead of fetching reports
    #[arg(long)]
    file: Option<PathBuf>,
    /// What the file's amounts mean, if the file leaves that open
    #[arg(long, requires = "file", ignore_case = true)]
    decimal_mark: Option<DecimalMarkArg>,
    /// What the file's dates mean, if the file leaves that open
    #[arg(long, requires = "file", ignore_case = true)]
    date_order: Option<DateOrderArg>,
    /// Say what would happen, and store nothing
    #[arg(long)]
    dry_run: bool,
    /// Print the summary as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Clone, Copy, ValueEnum)]
enum DecimalMarkArg {
    Point,
    Comma,
}

#[derive(Clone, Copy, ValueEnum)]
enum DateOrderArg {
    DayFirst,
    MonthFirst,
}

pub(in crate::cli) async fn reconcile(args: ReconcileArgs) -> Result<(), String> {
    let mut client = ReconciliationServiceClient::new(args.remote.connect().await?);
    let file = args.file.as_deref().map(read_compressed).transpose()?;
    let request = v1::ReconcileRequest {
        account: args.account,
        from_date: args.from.unwrap_or_default(),
        to_date: args.to.unwrap_or_default(),
        file: file.unwrap_or_default().into(),
        decimal_mark: match args.decimal_mark {
            Some(DecimalMarkArg::Point) => DecimalMark::Point,
            Some(DecimalMarkArg::Comma) => DecimalMark::Comma,
            None => DecimalMark::Unspecified,
        }
        .into(),
        date_order: match args.date_order {
            Some(DateOrderArg::DayFirst) => DateOrder::DayFirst,
            Some(DateOrderArg::MonthFirst) => DateOrder::MonthFirst,
            None => DateOrder::Unspecified,
        }
        .into(),
        dry_run: args.dry_run,
    };
    let bar = progress::counter("Matching", if args.file.is_some() { "lines" } else { "days" });
    let mut updates = client.reconcile(request).await.map_err(explain_with_lines)?.into_inner();
    let summary = loop {
        let message = match updates.message().await {
            Err(lost) if lost.source().is_some() => None,
            other => other.map_err(explain_with_lines)?,
        };
        match message.ok_or("the run broke off; running it again is safe")?.update {
            Some(Update::Summary(summary)) => break summary,
            Some(Update::Progress(so_far)) => show(&bar, so_far),
            _ => {}
        }
    };
    drop(bar);
    say(match args.json {
        true => json::from_message("ReconcileSummary", &summary)?,
        false => view::summary(&summary),
    });
    match &summary.incomplete_dates[..] {
        [] => Ok(()),
        days => Err(format!("these days are not fully reconciled: {}", days.join(", "))),
    }
}

fn show(bar: &ProgressBar, so_far: v1::ReconcileProgress) {
    bar.set_length(so_far.total.try_into().unwrap_or(0));
    bar.set_position(so_far.done.try_into().unwrap_or(0));
}

/// Text shrinks to about a quarter, so the service takes far larger files that way.
fn read_compressed(path: &Path) -> Result<Vec<u8>, String> {
    let cannot = |error: std::io::Error| format!("cannot read {}: {error}", path.display());
    let mut file = File::open(path).map_err(cannot)?;
    let mut start = Vec::new();
    file.by_ref().take(2).read_to_end(&mut start).map_err(cannot)?;
    if start.is_empty() {
        return Err(format!("{} is empty: export the report again", path.display()));
    }
    let length = file.metadata().ok().filter(|it| it.is_file()).map(|it| it.len());
    let bar = progress::bar("Reading", length);
    let whole = bar.wrap_read(start.as_slice().chain(file));
    let reader: Box<dyn Read> = match COMPRESSED.contains(&start.as_slice()) {
        true => Box::new(whole),
        false => Box::new(GzEncoder::new(whole, Compression::fast())),
    };
    let mut bytes = Vec::new();
    reader.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(cannot)?;
    if bytes.len() > MAX_FILE_BYTES {
        return Err(format!(
            "{} is over 256 MiB even when compressed: export fewer days",
            path.display()
        ));
    }
    Ok(bytes)
}

/// Puts each problem on a line of its own, under the names of the flags.
fn explain_with_lines(status: Status) -> String {
    let violations =
        status.get_details_bad_request().map(|it| it.field_violations).unwrap_or_default();
    let as_flags =
        |text: &str| plain(text).replace("from_date", "--from").replace("to_date", "--to");
    match violations.split_first() {
        Some((first, others)) if first.field == "file" => {
            let lines = others.iter().map(|problem| {
                let place = problem.field.trim_start_matches("file ");
                plain(&format!("  {place}: {}", problem.description))
            });
            format!("the file {}:\n{}", first.description, Vec::from_iter(lines).join("\n"))
        }
        _ => as_flags(&explain(status)),
    }
}
