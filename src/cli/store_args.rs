//! The flags of the commands that open a store themselves.

use std::path::PathBuf;

use crate::config::{Config, read_master_keys, read_store};
use crate::store::Location;
use crate::store::records::MasterKeys;

#[derive(clap::Args)]
pub(super) struct StoreArgs {
    /// A directory, a postgres:// URL or "host=... user=..." [default: the store of --config]
    #[arg(long)]
    pub(super) store: Option<String>,
    /// The configuration file
    #[arg(long, value_name = "FILE", env = "TILLWAY_CONFIG", default_value = "tillway.toml")]
    config: PathBuf,
}

impl StoreArgs {
    pub(super) fn location(&self) -> Result<Location, String> {
        match &self.store {
            Some(text) => parse_store(text),
            None => {
                Ok(Config::peek(&self.config, read_store)?.ok_or("name the store with --store")?)
            }
        }
    }

    pub(super) fn master_keys(&self) -> Result<MasterKeys, String> {
        let advice =
            "the records open only with the master_key of a configuration; name it with --config";
        let keys = Config::peek(&self.config, read_master_keys);
        Ok(keys.map_err(|error| format!("{advice}: {error}"))?.ok_or(advice)?)
    }
}

/// Parses `--store`. This is not left to clap, whose error would quote a password in the URL.
pub(super) fn parse_store(text: &str) -> Result<Location, String> {
    Location::parse(text, |path| path.into()).map_err(|hint| format!("--store {hint}"))
}
