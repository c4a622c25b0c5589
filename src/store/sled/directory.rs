//! The store's directory: creating it, locking it, and opening it only if it is whole.

use std::fs::{DirBuilder, File, TryLockError};
use std::io::{self, ErrorKind};
use std::panic::AssertUnwindSafe;
use std::path::Path;
use std::sync::Once;
use std::time::Duration;

use super::damage::damaged;
use super::db::Db;
use super::seal::Seal;
use super::tree::Tree;
use super::{blocks, journal, layout};
use crate::store::contract::{Entry, StoreError};

/// The folder in which [`rewrite`] builds a copy, and the name of that copy's file once it is whole.
const DRAFT: &str = "rewriting";
const REWRITTEN: &str = "db.new";
/// A store lets go of its files only a moment after it is dropped, so a lock is tried this often.
const LOCK_TRIES: u32 = 100;
const LOCK_PAUSE: Duration = Duration::from_millis(20);

/// Whether no store has begun here.
pub(super) fn is_new(directory: &Path) -> bool {
    let has_data = |name: &str| directory.join(name).metadata().is_ok_and(|file| file.len() > 0);
    Seal::read(directory).is_none_or(|seal| seal.number == 0)
        && !journal::FILES.into_iter().chain(["db"]).any(has_data)
}

pub(super) fn create(directory: &Path) -> io::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(directory)
}

fn taken() -> StoreError {
    StoreError::Unavailable("another process has it open; stop that one first".to_owned())
}

/// Keeps other processes out until the result is dropped. Where a directory cannot be locked, sled's
/// own lock still does.
pub(super) fn lock(directory: &Path) -> Result<Option<File>, StoreError> {
    let Ok(handle) = File::open(directory) else { return Ok(None) };
    for _ in 0..LOCK_TRIES {
        match handle.try_lock() {
            Err(TryLockError::WouldBlock) => std::thread::sleep(LOCK_PAUSE),
            locked => return Ok(locked.ok().map(|()| handle)),
        }
    }
    Err(taken())
}

/// Syncs the directory and its parent, so that the names of new files survive a power cut.
pub(super) fn sync(directory: &Path) -> io::Result<()> {
    if cfg!(unix) {
        let directory = directory.canonicalize()?;
        File::open(&directory)?.sync_all()?;
        // If we may not read the parent, we did not create it, so it needs no sync.
        if let Some(Ok(parent)) = directory.parent().map(File::open) {
            parent.sync_all()?;
        }
    }
    Ok(())
}

/// Returns all that the store has acknowledged, and the number of the journal's last record.
pub(super) fn recover(directory: &Path) -> Result<(Tree, u64), StoreError> {
    tidy(directory)?;
    if !directory.join("db").exists() && !is_new(directory) {
        return Err(damaged("its file db is missing"));
    }
    let db = open_db(directory)?;
    let applied = db.applied()?;
    let replay = journal::replay(directory, applied.number)?;
    // The release of format 1 writes to sled without keeping the checksum.
    match applied.checksum.filter(|_| !replay.has_format_1) {
        Some(checksum) if checksum != db.checksum() => {
            return Err(damaged("its file db, or sled's snap file, is damaged"));
        }
        Some(_) if Seal::read(directory).is_some_and(|seal| seal.number < applied.number) => {
            return Err(damaged("its file seal is older than its file db"));
        }
        Some(_) => {}
        None => {
            if Seal::read(directory).is_some_and(|seal| seal.number < replay.number) {
                Seal { number: replay.number, is_checkpointed: false }.store(directory)?;
            }
            db.apply(applied.number, || blocks::repair(&db))?;
        }
    }
    db.write_through();
    Ok((Tree::new(db, replay.changes), replay.number))
}

/// Removes what an interrupted start has left, and finishes a [`rewrite`].
fn tidy(directory: &Path) -> io::Result<()> {
    let is_rewritten = directory.join(REWRITTEN).exists();
    for file in std::fs::read_dir(directory)? {
        let file = file?;
        let name = file.file_name().to_string_lossy().into_owned();
        // sled would take a snapshot that it had not finished for its newest.
        if name.starts_with("snap.") && (is_rewritten || name.ends_with(".generating")) {
            std::fs::remove_file(file.path())?;
        } else if name == DRAFT {
            std::fs::remove_dir_all(file.path())?;
        }
    }
    if is_rewritten {
        sync(directory)?;
        std::fs::rename(directory.join(REWRITTEN), directory.join("db"))?;
        sync(directory)?;
    }
    Ok(())
}

fn open_db(directory: &Path) -> Result<Db, StoreError> {
    hide_sleds_panics();
    for _ in 0..LOCK_TRIES {
        let error = match std::panic::catch_unwind(AssertUnwindSafe(|| Db::open(directory))) {
            Ok(Ok(db)) => return Ok(db),
            Ok(Err(error)) => error,
            Err(_) => return Err(damaged("its file db is damaged")),
        };
        // sled passes some errors of the system on only as text.
        let text = error.to_string();
        if text.contains("could not acquire lock") {
            std::thread::sleep(LOCK_PAUSE);
        } else if text.contains("StorageFull") {
            return Err(io::Error::from(ErrorKind::StorageFull).into());
        } else if text.contains("os error") || text.contains("Os {") {
            return Err(error.into());
        } else {
            return Err(damaged("one of sled's files db, conf and snap is damaged"));
        }
    }
    Err(taken())
}

/// sled reports much damage by a panic, whose message would only hide our advice.
fn hide_sleds_panics() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let usual = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| match panic.location() {
            Some(place) if place.file().contains("sled-0.") => {
                tracing::error!(line = place.line(), "sled has met data that it cannot read");
            }
            _ => usual(panic),
        }));
    });
}

/// Copies sled's entries into a new file, with `entry` in place of the one under `key`. sled keeps
/// old values in its file for as long as it likes, and this is the only way to be rid of one. The
/// journal must be empty. The next [`recover`] puts the new file in place.
pub(super) fn rewrite(
    directory: &Path,
    db: &Db,
    key: &[u8],
    entry: &Entry,
) -> Result<(), StoreError> {
    let draft = directory.join(DRAFT);
    let copy = Db::open(&draft)?;
    copy.apply(db.applied()?.number, || {
        for stored in db.entries() {
            let (stored_key, value) = stored?;
            if stored_key != key {
                copy.insert(&stored_key, &value)?;
            }
        }
        layout::write(&copy, key, Some(entry))
    })?;
    drop(copy);
    Ok(std::fs::rename(draft.join("db"), directory.join(REWRITTEN))?)
}
