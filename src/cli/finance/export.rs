//! `tillway export`: copies the service's CSV to standard output or to a file.

use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};

use indicatif::ProgressBar;

use super::period::{PeriodArgs, explain, warn_if_open};
use crate::cli::progress;
use crate::cli::remote::Remote;
use crate::v1;
use crate::v1::finance_service_client::FinanceServiceClient;

#[derive(clap::Args)]
pub(in crate::cli) struct ExportArgs {
    #[command(flatten)]
    period: PeriodArgs,
    /// Write 10,50 and separate columns with semicolons, as spreadsheets expect in much of Europe
    #[arg(long)]
    decimal_comma: bool,
    /// The file to write; it must not exist [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    remote: Remote,
}

/// What a whole export held.
struct Exported {
    period: v1::Period,
    row_count: i64,
}

pub(in crate::cli) async fn export(args: ExportArgs) -> Result<(), String> {
    let Exported { period, row_count } = match args.output.as_deref() {
        Some(file) if file != Path::new("-") => to_file(&args, file).await?,
        _ => {
            let mut out = std::io::stdout();
            // A bar would be drawn into the middle of the rows.
            let bar = if out.is_terminal() {
                ProgressBar::hidden()
            } else {
                progress::bar("Exporting", None)
            };
            download(&args, bar, &mut out).await?
        }
    };
    let rows = if row_count == 1 { "row" } else { "rows" };
    let state =
        if period.closed { " The period is closed, so its export will not change." } else { "" };
    // Standard output may be the file.
    _ = writeln!(std::io::stderr(), "Exported {row_count} {rows}.{state}");
    warn_if_open(&period);
    Ok(())
}

/// Writes to a temporary file, which gets its name only once it is whole and synced.
async fn to_file(args: &ExportArgs, file: &Path) -> Result<Exported, String> {
    if file.exists() {
        return Err(format!("{} exists: choose another name, or remove it", file.display()));
    }
    let cannot = |error: std::io::Error| format!("cannot write {}: {error}", file.display());
    let directory = std::path::absolute(file).map_err(cannot)?.with_file_name("");
    let draft =
        tempfile::Builder::new().prefix(".export-").suffix(".partial").tempfile_in(&directory);
    let mut draft = draft.map_err(cannot)?;
    let exported = tokio::select! {
        exported = download(args, progress::bar("Exporting", None), &mut draft) => exported?,
        Ok(()) = tokio::signal::ctrl_c() => return Err("interrupted, and no file was written".into()),
    };
    draft.as_file().sync_all().map_err(cannot)?;
    draft.persist_noclobber(file).map_err(|error| cannot(error.error))?;
    #[cfg(unix)]
    std::fs::File::open(directory).and_then(|directory| directory.sync_all()).map_err(cannot)?;
    Ok(exported)
}

async fn download(
    args: &ExportArgs,
    bar: ProgressBar,
    out: &mut impl Write,
) -> Result<Exported, String> {
    let request = v1::ExportMovementsRequest {
        from_date: args.period.from.clone(),
        to_date: args.period.to.clone(),
        time_zone: args.period.time_zone.clone(),
        account: args.period.account.clone().unwrap_or_default(),
        decimal_comma: args.decimal_comma,
    };
    let mut client = FinanceServiceClient::new(args.remote.connect().await?);
    let mut pieces = client.export_movements(request).await.map_err(explain)?.into_inner();
    let incomplete = |why: String| format!("the export is incomplete, so run it again: {why}");
    let mut period = None;
    while let Some(piece) = pieces.message().await.map_err(explain).map_err(incomplete)? {
        let written = bar.wrap_write(&mut *out).write_all(&piece.data).and_then(|()| out.flush());
        written.map_err(|error| incomplete(format!("it cannot be written: {error}")))?;
        period = period.or(piece.period);
        if piece.complete {
            return Ok(Exported { period: period.unwrap_or_default(), row_count: piece.row_count });
        }
    }
    Err(incomplete("the service ended it early".to_owned()))
}
