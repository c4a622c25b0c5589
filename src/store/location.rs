//! Where a store is, and so which back end opens it.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use super::contract::{Pages, Store, StoreError, Table};
use super::keys;
use super::opening::Intent;
use super::postgres::{self, PostgresConfig, PostgresStore};
use super::sled::{self, SledStore};

#[derive(Clone)]
pub(crate) enum Location {
    Directory(PathBuf),
    Postgres(Box<PostgresConfig>),
}

impl Location {
    /// Parses a URL, PostgreSQL's keyword form, or a path, which `directory` resolves. The error
    /// never quotes `text`, because it may hold a password.
    pub(crate) fn parse(
        text: &str,
        directory: impl FnOnce(&str) -> PathBuf,
    ) -> Result<Self, String> {
        const FORMS: &str = "must be a directory, a postgres:// URL, or keywords such as \
                             \"host=db user=tillway\"; write ./ before a directory that looks like those";
        let path = directory(text);
        if postgres::is_connection_string(text) {
            if path.join("db").exists() {
                return Err("names a database, but a directory of that very name holds a store. To \
                            go on with it, give it a plain name and name that; to use the database, \
                            move the store there with `tillway backup --final`"
                    .to_owned());
            }
            return Ok(Self::Postgres(Box::new(PostgresConfig::parse(text)?)));
        }
        let lower = text.trim().to_lowercase();
        let is_meant_for_a_database = !lower.starts_with(['.', '/'])
            && (["password=", "pwd=", "host=", "server="].iter().any(|word| lower.contains(word))
                || ["postgres:", "postgresql:"].iter().any(|start| lower.starts_with(start))
                || lower.split_once('@').is_some_and(|(user, _)| user.contains(':')));
        if text.contains("://") || (is_meant_for_a_database && !path.exists()) {
            return Err(FORMS.to_owned());
        }
        Ok(Self::Directory(path))
    }

    /// `min_free_disk` is the space that an embedded store keeps free, in bytes.
    pub(crate) async fn open(
        &self,
        intent: Intent<'_>,
        min_free_disk: Option<u64>,
    ) -> Result<Arc<dyn Store>, StoreError> {
        let opening = async {
            let store: Arc<dyn Store> = match self {
                Self::Directory(path) => Arc::new(SledStore::open(path, intent, min_free_disk)?),
                Self::Postgres(config) => Arc::new(PostgresStore::open(config, intent).await?),
            };
            if store.get(Table::Meta, keys::HEADER).await?.is_some() {
                tracing::info!(store = %self, "opened the store");
            } else {
                tracing::warn!(store = %self, "the store is new, and knows no earlier payment");
            }
            Ok(store)
        };
        opening.await.map_err(|error| self.cannot_open(error))
    }

    /// Every entry of the store, in order. The store is neither created nor upgraded.
    pub(crate) async fn inspect(&self) -> Result<Pages, StoreError> {
        let pages = match self {
            Self::Directory(directory) => sled::inspect(directory).await,
            Self::Postgres(config) => postgres::inspect(config).await,
        };
        pages.map_err(|error| self.cannot_open(error))
    }

    fn cannot_open(&self, error: StoreError) -> StoreError {
        StoreError::Unavailable(format!("cannot open the store {self}: {error}"))
    }
}

/// Shows no password.
impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Directory(path) => {
                std::path::absolute(path).as_ref().unwrap_or(path).display().fmt(f)
            }
            Self::Postgres(config) => config.fmt(f),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_meant_for_a_database_never_becomes_a_directory() {
        let parse = |text| Location::parse(text, |path| path.into());
        for text in [" host = 127.0.0.1 password='a://b'", "POSTGRES://127.0.0.1", "dbname=x"] {
            assert!(matches!(parse(text), Ok(Location::Postgres(_))), "{text}");
        }
        for text in [
            "Host=db;Password=hunter2",
            "postgres:/me:hunter2@db",
            "me:hunter2@db/shop",
            "mysql://me:hunter2@db",
            "hots=db password=hunter2",
        ] {
            assert!(parse(text).is_err_and(|error| !error.contains("hunter2")), "{text}");
        }
        for text in ["store", "./host=db", "/srv/a=b", "year=2026", "C:\\data", "me@home"] {
            assert!(matches!(parse(text), Ok(Location::Directory(_))), "{text}");
        }
    }
}
