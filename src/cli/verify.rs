//! `tillway verify` checks a stopped store or a backup. `tillway accept-loss` lets a store that has
//! lost commits go on.

use std::io::Write;
use std::path::{Path, PathBuf};

use futures_util::TryStreamExt;

use super::output::say;
use super::store_args::StoreArgs;
use super::{backup, progress};
use crate::runtime::clock::system_time;
use crate::store::contract::Pages;
use crate::store::records::MasterKeys;
use crate::store::verify::{Checker, Findings, rebuild_indexes};
use crate::store::{IN_USE, Intent, Location, Store, lineage};

/// Without a terminal, a line of progress is printed after this many entries.
const ENTRIES_A_LINE: u64 = 200_000;

#[derive(clap::Args)]
pub(super) struct VerifyArgs {
    /// A backup file or a store's directory [default: the store of --store or --config]
    #[arg(conflicts_with = "store")]
    path: Option<PathBuf>,
    #[command(flatten)]
    store_args: StoreArgs,
    /// Write the index entries that are missing, and delete those that stand for nothing
    #[arg(long)]
    rebuild_indexes: bool,
}

pub(super) async fn verify(args: VerifyArgs) -> Result<(), String> {
    let master_keys = args.store_args.master_keys()?;
    let location = match args.path {
        Some(path) if path.is_dir() => Location::Directory(path),
        // A connection string may hold a password, so it is not quoted.
        Some(path) if !path.exists() && path.to_string_lossy().contains([':', '=']) => {
            return Err("there is no such file or directory; name a database with --store".into());
        }
        Some(_) if args.rebuild_indexes => {
            return Err(
                "a backup is never changed: restore it, and rebuild the indexes there".into()
            );
        }
        Some(path) => {
            let cannot = |why| format!("{} cannot be checked: {why}", path.display());
            return report(&check_backup(&path, &master_keys).map_err(cannot)?);
        }
        None => args.store_args.location()?,
    };
    let findings = check_pages(location.inspect().await.map_err(text)?, &master_keys).await?;
    if !args.rebuild_indexes || findings.missing_and_stray() == (0, 0) {
        return report(&findings);
    } else if findings.has_old_format {
        return Err("the indexes need rebuilding, but the store has an earlier release's format. \
                    Upgrade it first by starting this release on it; see docs/upgrading.md"
            .into());
    }
    report(&rebuild(&location, &master_keys).await?)
}

fn text(error: impl ToString) -> String {
    error.to_string()
}

fn count(entries: &mut u64) {
    *entries += 1;
    if entries.is_multiple_of(ENTRIES_A_LINE)
        && !std::io::IsTerminal::is_terminal(&std::io::stderr())
    {
        _ = writeln!(std::io::stderr(), "Checked {entries} entries so far.");
    }
}

fn check_backup(path: &Path, master_keys: &MasterKeys) -> Result<Findings, String> {
    let mut reader = backup::read(path, "Checking")?;
    let mut checker = Checker::new(master_keys, system_time());
    let mut entries = 0;
    while let Some((table, key, value)) = reader.next()? {
        if let Err(error) = checker.see(&table.whole_key(&key), &value) {
            // A damaged file can look like a wrong key, so its checksum has the first word.
            return reader.verify().and(Err(error));
        }
        count(&mut entries);
    }
    checker.finish()
}

async fn check_pages(mut pages: Pages, master_keys: &MasterKeys) -> Result<Findings, String> {
    let cannot = |why: String| format!("the store cannot be checked: {why}");
    let bar = progress::bar("Checking", None);
    let mut checker = Checker::new(master_keys, system_time());
    let mut entries = 0;
    while let Some(page) = pages.try_next().await.map_err(text).map_err(cannot)? {
        for (key, value) in page {
            checker.see(&key, &value).map_err(cannot)?;
            bar.inc((key.len() + value.len()) as u64);
            count(&mut entries);
        }
    }
    checker.finish().map_err(cannot)
}

fn refuse_if_running(store: &dyn Store) -> Result<(), String> {
    if store.replica_count() > 1 { Err(IN_USE.to_owned()) } else { Ok(()) }
}

/// It checks again, since a service may have run before the store was opened.
async fn rebuild(location: &Location, master_keys: &MasterKeys) -> Result<Findings, String> {
    let store = location
        .open(Intent::Serve { master_keys, may_create: false }, None)
        .await
        .map_err(text)?;
    let rebuilt = async {
        refuse_if_running(store.as_ref())?;
        let mut findings = check_pages(store.snapshot().await.map_err(text)?, master_keys).await?;
        let (missing, stray) = findings.missing_and_stray();
        refuse_if_running(store.as_ref())?;
        rebuild_indexes(store.as_ref(), &mut findings).await.map_err(text)?;
        say(format_args!("Rebuilt the indexes: added {missing} entries and deleted {stray}."));
        Ok(findings)
    };
    let findings = rebuilt.await;
    store.stop().await;
    findings
}

fn report(findings: &Findings) -> Result<(), String> {
    say(format_args!("Checked {}.", findings.summary()));
    let mut problems = Vec::new();
    if findings.faults > 0 {
        let listed = findings.described.iter().map(|fault| format!("\n  {fault}"));
        problems.push(format!(
            "the data is damaged. Faults found: {}{}\nSee \"The store is damaged\" in docs/runbook.md.",
            findings.faults,
            String::from_iter(listed)
        ));
    }
    let (missing, stray) = findings.missing_and_stray();
    if missing + stray > 0 {
        problems.push(format!(
            "the indexes lack {missing} entries, and have {stray} that stand for nothing. No data is \
             lost by that: `tillway verify --rebuild-indexes` puts a stopped store right."
        ));
    }
    if problems.is_empty() {
        say("No fault was found.");
        return Ok(());
    }
    Err(problems.join("\nAlso, "))
}

pub(super) async fn accept_loss(args: StoreArgs) -> Result<(), String> {
    let store = args.location()?.open(Intent::AcceptLoss, None).await.map_err(text)?;
    let accepted = lineage::accept_loss(store.as_ref()).await;
    store.stop().await;
    accepted.map_err(text)?;
    say(
        "The store takes writes again once the service is restarted. Its generators must be enrolled \
         again, and it knows nothing of the lost payments, refunds or idempotency keys: a retry of \
         one would be carried out again.",
    );
    Ok(())
}
