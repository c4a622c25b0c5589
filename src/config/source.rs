//! Where a configuration comes from, and how to tell that it has changed.

use std::path::PathBuf;

use super::listen::ListenFlags;
use super::{Config, Purpose};
use crate::runtime::{Environment, text_file};
use crate::settings::Digest;

#[derive(Clone)]
pub(crate) struct ConfigSource {
    pub(crate) path: PathBuf,
    pub(crate) flags: ListenFlags,
    pub(crate) purpose: Purpose,
}

impl ConfigSource {
    /// Reads and validates the file. On failure the text lists every error, one on each line.
    pub(crate) fn load(&self, environment: &Environment) -> Result<Config, String> {
        let text = text_file::read(&self.path)?;
        Config::parse(&text, &self.path, self.flags, self.purpose, environment)
    }

    /// Whether the file can be read again. A pipe cannot.
    pub(crate) fn is_file(&self) -> bool {
        self.path.is_file()
    }

    /// Equals [`Config::digest`] as long as neither the file nor a secret's file has changed.
    pub(crate) fn digest(&self) -> Digest {
        Config::peek(&self.path, |top| top.digest()).unwrap_or_else(|why| Digest::of_text(&why))
    }
}
