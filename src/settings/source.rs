//! A configuration file's text, and the errors found in it.

use std::cell::RefCell;
use std::path::Path;

use secrecy::SecretString;

use crate::domain::input::trimmed;
use crate::domain::violation::excerpt;
use crate::runtime::text_file;

/// A line number, and what is wrong there.
pub(crate) type LineError = (usize, String);

pub(super) struct Source<'a> {
    text: &'a str,
    /// Relative paths start here.
    pub(super) directory: &'a Path,
    errors: RefCell<Vec<LineError>>,
}

impl<'a> Source<'a> {
    pub(super) fn new(text: &'a str, directory: &'a Path) -> Self {
        Self { text, directory, errors: RefCell::default() }
    }

    /// Resolves a literal, `env:NAME` or `file:PATH`.
    pub(super) fn secret(&self, text: &str) -> Result<SecretString, String> {
        let secret = if let Some(name) = text.strip_prefix("env:") {
            std::env::var(name.trim())
                .map_err(|_| format!("names the variable {}, which is not set", excerpt(name)))?
        } else if let Some(path) = text.strip_prefix("file:") {
            text_file::read(&self.directory.join(path.trim()))
                .map_err(|error| format!("names a file that cannot be used: {error}"))?
        } else {
            text.to_owned()
        };
        match trimmed(&secret) {
            "" => Err("names a variable or file that is empty".to_owned()),
            secret => Ok(secret.into()),
        }
    }

    /// Records an error at a byte offset of the text.
    pub(super) fn reject(&self, offset: usize, message: String) {
        let line = self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1;
        self.errors.borrow_mut().push((line, message));
    }

    /// Returns the errors in the order of their lines.
    pub(super) fn into_errors(self) -> Vec<LineError> {
        let mut errors = self.errors.into_inner();
        errors.sort_by_key(|(line, _)| *line);
        errors
    }
}
