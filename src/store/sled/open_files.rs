//! Notices when a file of the running store is deleted, replaced or emptied. Writes to it would go on
//! succeeding, and be gone at the next start.

use std::path::{Path, PathBuf};

use super::journal;
use crate::store::contract::StoreError;

/// Each file's path, and what that path named at the start.
pub(super) struct OpenFiles(Vec<(PathBuf, Option<u64>)>);

/// `None` if the file is missing, or if it is sled's and empty.
fn identity(path: &Path) -> Option<u64> {
    let file = path.metadata().ok().filter(|file| file.len() > 0 || !path.ends_with("db"));
    #[cfg(unix)]
    return file.map(|file| std::os::unix::fs::MetadataExt::ino(&file));
    #[cfg(not(unix))]
    file.map(|_| 0)
}

impl OpenFiles {
    pub(super) fn note(directory: &Path) -> Self {
        let paths =
            journal::FILES.into_iter().chain(["db", "seal"]).map(|name| directory.join(name));
        Self(paths.map(|path| (path.clone(), identity(&path))).collect())
    }

    pub(super) fn check(&self) -> Result<(), StoreError> {
        let Some((path, _)) = self.0.iter().find(|(path, noted)| identity(path) != *noted) else {
            return Ok(());
        };
        Err(StoreError::Unavailable(format!(
            "{} was deleted or replaced while the store was open. Do not stop this process before \
             you have saved what it holds with `tillway backup`, and then restore that",
            path.display()
        )))
    }
}
