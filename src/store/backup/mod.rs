//! Backups: the file format, and restoring a file into a store.

mod file;
pub(crate) mod restore;

pub(crate) use self::file::{BackupReader, write};
