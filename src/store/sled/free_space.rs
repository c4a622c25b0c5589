//! Watches the disk's free space. A write that fails on a full disk stops the store until a
//! restart, so new work is refused a little before the disk is full.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

const RECHECK: Duration = Duration::from_millis(200);
/// The space to keep free by default. On a small disk, a twentieth of the disk is kept instead.
const RESERVE_BYTES: u64 = 64 << 20;

pub(super) struct FreeSpace {
    directory: PathBuf,
    min_free: Option<u64>,
    checked: Option<(Instant, bool)>,
}

impl FreeSpace {
    pub(super) fn new(directory: &Path, min_free: Option<u64>) -> Self {
        Self { directory: directory.to_owned(), min_free, checked: None }
    }

    pub(super) fn has_room(&mut self) -> bool {
        let checked = &mut self.checked;
        if let Some((_, has_room)) = checked.filter(|(time, _)| time.elapsed() < RECHECK) {
            return has_room;
        }
        // If the file system cannot report its free space, assume that it has room.
        let has_room = fs4::statvfs(&self.directory).ok().is_none_or(|disk| {
            disk.available_space()
                >= self.min_free.unwrap_or(RESERVE_BYTES.min(disk.total_space() / 20))
        });
        let had_room = checked.replace((Instant::now(), has_room)).is_none_or(|(_, had)| had);
        if had_room && !has_room {
            tracing::error!(
                "the store's disk is nearly full; no new work is taken until it has room"
            );
        }
        has_room
    }
}
