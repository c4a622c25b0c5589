//! `tillway export` and `tillway totals`.

#[derive(clap::Args)]
pub(super) struct ExportArgs {}

#[derive(clap::Args)]
pub(super) struct TotalsArgs {}

pub(super) async fn export(_args: ExportArgs) -> Result<(), String> {
    Err("not built yet".to_owned())
}

pub(super) async fn totals(_args: TotalsArgs) -> Result<(), String> {
    Err("not built yet".to_owned())
}
