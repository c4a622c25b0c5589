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

    /// Fails if the file cannot be read again. A pipe is empty the second time, or blocks.
    pub(crate) fn check_is_file(&self) -> Result<(), String> {
        let why = || format!("{} is missing, or is not a regular file", self.path.display());
        self.path.is_file().then_some(()).ok_or_else(why)
    }

    /// Equals [`Config::digest`] as long as neither the file nor a secret's file has changed.
    pub(crate) fn digest(&self) -> Digest {
        let digest =
            self.check_is_file().and_then(|()| Config::peek(&self.path, |top| top.digest()));
        digest.unwrap_or_else(|why| Digest::of_text(&why))
    }
}
