//! Where a store is, and so which back end opens it.

use std::path::PathBuf;
use std::sync::Arc;

use super::contract::{Store, StoreError};
use super::postgres::{PostgresConfig, PostgresStore};
use super::sled::SledStore;

#[derive(Clone)]
pub(crate) enum Location {
    Directory(PathBuf),
    Postgres(Box<PostgresConfig>),
}

impl Location {
    /// Parses a URL or a path, which `directory` resolves. The error never quotes `text`, because
    /// it may hold a password.
    pub(crate) fn parse(
        text: &str,
        directory: impl FnOnce(&str) -> PathBuf,
    ) -> Result<Self, String> {
        match text.split_once("://") {
            Some(("postgres" | "postgresql", _)) => {
                Ok(Self::Postgres(Box::new(PostgresConfig::parse(text)?)))
            }
            Some(_) => Err("must be a directory or a postgres:// URL".to_owned()),
            None => Ok(Self::Directory(directory(text))),
        }
    }

    pub(crate) async fn open(
        &self,
        min_free_disk: Option<u64>,
    ) -> Result<Arc<dyn Store>, StoreError> {
        Ok(match self {
            Self::Directory(directory) => Arc::new(SledStore::open(directory, min_free_disk)?),
            Self::Postgres(config) => Arc::new(PostgresStore::open(config).await?),
        })
    }
}
