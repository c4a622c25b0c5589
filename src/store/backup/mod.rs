//! Backups: the file format, and restoring a file into a store.

#[cfg(feature = "test-support")]
pub(crate) mod decrypted;
mod file;
pub(crate) mod restore;
#[cfg(test)]
mod tests;

pub(crate) use self::file::{BackupReader, write};
