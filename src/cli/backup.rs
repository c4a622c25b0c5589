//! `tillway backup` and `tillway restore`: copy a store to a file, and load such a file.

use std::fs::File;
use std::io::{BufReader, Read, Write};
use std::path::{Path, PathBuf};

use super::output::say;
use super::progress;
use super::remote::{Remote, explain};
use super::store_args::StoreArgs;
use crate::store::Intent;
use crate::store::backup::{BackupReader, restore};
use crate::v1::BackupRequest;
use crate::v1::admin_service_client::AdminServiceClient;

#[derive(clap::Args)]
pub(super) struct BackupArgs {
    /// The file to write; it must not exist
    file: PathBuf,
    /// First close the store to writes FOR GOOD, on every replica, to move to another store
    #[arg(long = "final")]
    is_final: bool,
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Args)]
pub(super) struct RestoreArgs {
    /// The backup, which needs a new directory or an empty database
    file: PathBuf,
    #[command(flatten)]
    store: StoreArgs,
    /// This final backup has been restored and used before, so treat it as an old one
    #[arg(long)]
    again: bool,
}

pub(super) fn read(path: &Path, what: &'static str) -> Result<BackupReader<impl Read>, String> {
    let file = File::open(path).map_err(|error| error.to_string())?;
    let bar = progress::bar(what, file.metadata().ok().map(|file| file.len()));
    BackupReader::open(BufReader::with_capacity(1 << 20, bar.wrap_read(file)))
}

/// Writes a backup to a temporary file, which gets its name only once it is complete, checked and
/// synced.
pub(super) async fn backup(
    BackupArgs { file, is_final, remote }: BackupArgs,
) -> Result<(), String> {
    if file.exists() {
        return Err(format!("{} exists: choose another name", file.display()));
    }
    let cannot = |error: std::io::Error| format!("cannot write {}: {error}", file.display());
    let directory = std::path::absolute(&file).map_err(cannot)?.with_file_name("");
    let mut draft = tempfile::NamedTempFile::new_in(&directory).map_err(cannot)?;
    let mut client = AdminServiceClient::new(remote.connect().await?);
    let mut chunks = client.backup(BackupRequest { is_final }).await.map_err(explain)?.into_inner();
    let bar = progress::bar("Copying", None);
    while let Some(chunk) = chunks.message().await.map_err(explain)? {
        bar.wrap_write(&mut draft).write_all(&chunk.data).map_err(cannot)?;
    }
    drop(bar);
    let checked =
        read(draft.path(), "Checking").and_then(|reader| Ok((reader.is_final, reader.verify()?)));
    let (is_final, count) = checked.map_err(|why| format!("the copy was not kept: {why}"))?;
    draft.as_file().sync_all().map_err(cannot)?;
    draft.persist_noclobber(&file).map_err(|error| cannot(error.error))?;
    #[cfg(unix)]
    File::open(directory).and_then(|directory| directory.sync_all()).map_err(cannot)?;
    say(format_args!(
        "Wrote {count} entries to {}. It opens only with the master key.",
        file.display()
    ));
    if is_final {
        say("The copy is final: the old store takes no more writes.");
    }
    Ok(())
}

pub(super) async fn restore(args: RestoreArgs) -> Result<(), String> {
    let location = args.store.location()?;
    let refused =
        |why| format!("{} cannot be restored, and nothing was changed: {why}", args.file.display());
    let count = read(&args.file, "Checking").and_then(BackupReader::verify).map_err(refused)?;
    let store = location.open(Intent::Restore, None).await.map_err(|error| error.to_string())?;
    let reader = read(&args.file, "Loading")?;
    let is_complete = reader.is_final && !args.again;
    restore::restore(store.as_ref(), reader, is_complete).await?;
    store.stop().await;
    say(format_args!(
        "Restored {count} entries. Serve them with the master key of the backup's time."
    ));
    if !is_complete {
        say(
            "The copy was not final. Its generators must be enrolled again, and it knows nothing of \
             later payments, refunds or idempotency keys: a retry of one would be carried out again.",
        );
    }
    Ok(())
}
