//! Where a configuration comes from, and how to tell that it has changed.

use std::path::PathBuf;
use std::sync::Arc;

use super::listen::ListenFlags;
use super::tls::Tls;
use super::{Config, Purpose, read_file};
use crate::runtime::{Environment, text_file};
use crate::settings::Digest;

#[derive(Clone)]
pub(crate) struct ConfigSource {
    path: PathBuf,
    flags: ListenFlags,
    purpose: Purpose,
    certificates_in_use: Vec<Arc<Tls>>,
}

impl ConfigSource {
    pub(crate) fn new(path: PathBuf, flags: ListenFlags, purpose: Purpose) -> Self {
        Self { path, flags, purpose, certificates_in_use: Vec::new() }
    }

    /// The source for reloads of a service that started with `config`. It does not read that
    /// service's certificates again, so that one which is half renewed cannot keep a token from
    /// being revoked.
    pub(crate) fn for_reloads(self, config: &Config) -> Self {
        Self { certificates_in_use: config.certificates().cloned().collect(), ..self }
    }

    /// Reads and validates the file. On failure the text lists every error, one on each line.
    pub(crate) fn load(&self, environment: &Environment) -> Result<Config, String> {
        self.parse(&text_file::read(&self.path)?, environment)
    }

    /// Like [`Self::load`], with `text` in place of what the file holds.
    pub(crate) fn parse(&self, text: &str, environment: &Environment) -> Result<Config, String> {
        read_file(text, &self.path, |top| {
            Config::read(top, self.flags, self.purpose, &self.certificates_in_use, environment)
        })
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
