//! Which back end a store is on.

use std::path::PathBuf;
use std::sync::Arc;

use super::contract::{Store, StoreError};
use super::postgres::{PostgresStore, Target};
use super::sled::SledStore;

#[derive(Clone)]
pub(crate) enum Location {
    Directory(PathBuf),
    Postgres(Box<Target>),
}

impl Location {
    /// `directory` places a path. The error never quotes the text.
    pub(crate) fn parse(
        text: &str,
        directory: impl FnOnce(&str) -> PathBuf,
    ) -> Result<Self, String> {
        match text.split_once("://") {
            Some(("postgres" | "postgresql", _)) => {
                Ok(Self::Postgres(Box::new(Target::parse(text)?)))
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
            Self::Postgres(target) => Arc::new(PostgresStore::open(target).await?),
        })
    }
}
