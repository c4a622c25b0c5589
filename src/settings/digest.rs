//! Hashes of settings, which tell whether they have changed without keeping their secrets.

use secrecy::ExposeSecret;
use sha2::{Digest as _, Sha256};
use toml::de::{DeTable, DeValue};

use super::source::Source;

/// It covers the contents of the files and variables that the settings name as secrets, but no
/// comment and no layout.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Digest([u8; 32]);

impl Digest {
    pub(crate) fn of_text(text: &str) -> Self {
        Self::of_bytes(text.as_bytes())
    }

    pub(crate) fn of_bytes(bytes: &[u8]) -> Self {
        Self(Sha256::digest(bytes).into())
    }

    pub(crate) fn of_all(parts: impl IntoIterator<Item = Self>) -> Self {
        let hash = parts.into_iter().fold(Sha256::new(), |hash, part| hash.chain_update(part.0));
        Self(hash.finalize().into())
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    pub(super) fn of_table(table: &DeTable<'_>, source: &Source<'_>) -> Self {
        let mut entries = Vec::from_iter(table);
        entries.sort_by_key(|(key, _)| key.span().start);
        Self::of_all(entries.into_iter().flat_map(|(key, value)| {
            [Self::of_text(key.get_ref()), Self::of_value(value.get_ref(), source)]
        }))
    }

    pub(super) fn of_value(value: &DeValue<'_>, source: &Source<'_>) -> Self {
        match value {
            DeValue::Table(table) => Self::of_table(table, source),
            DeValue::Array(items) => {
                Self::of_all(items.iter().map(|item| Self::of_value(item.get_ref(), source)))
            }
            DeValue::String(text) => {
                // Reading a pipe would take the secret out of it.
                let path = text.trim().strip_prefix("file:").map(str::trim);
                let is_file = path.is_some_and(|path| source.directory.join(path).is_file());
                let is_elsewhere = is_file || text.trim().starts_with("env:");
                let secret = is_elsewhere.then(|| source.secret(text.trim()).ok()).flatten();
                let content = secret.map(|secret| Self::of_text(secret.expose_secret()));
                Self::of_all([Self::of_text(text), content.unwrap_or_default()])
            }
            other => Self::of_text(&format!("{other:?}")),
        }
    }
}
