//! Reads typed settings from TOML, and collects every error with its line and a hint for the fix.
//! Both the configuration and the adapters read their settings with it.

mod digest;
mod section;
mod source;

use std::path::Path;

use toml::de::DeTable;

pub(crate) use self::digest::Digest;
pub(crate) use self::section::Section;
use self::source::{LineError, Source};

/// Gives `read` the top table of `text`. Relative paths in it start at `directory`. If anything
/// was rejected, the result lists all of it.
pub(crate) fn read<T>(
    text: &str,
    directory: &Path,
    read: impl FnOnce(&mut Section<'_>) -> Option<T>,
) -> Result<T, Vec<LineError>> {
    let source = Source::new(text, directory);
    let value = match DeTable::parse(text) {
        Ok(table) => read(&mut Section::new(&source, table.get_ref(), String::new(), 0)),
        Err(error) => {
            // Only the message: the error's own display quotes the line, which may be a secret.
            let message = format!("not valid TOML: {}", error.message().replace('\n', "; "));
            source.reject(error.span().map_or(0, |span| span.start), message);
            None
        }
    };
    let errors = source.into_errors();
    value.filter(|_| errors.is_empty()).ok_or(errors)
}
