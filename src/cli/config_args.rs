//! The flags of the commands that read the whole configuration.

use std::path::{Path, PathBuf};

use super::store_args::parse_store;
use crate::config::source::ConfigSource;
use crate::config::{Config, ListenFlags, Purpose};
use crate::runtime::Environment;

#[derive(clap::Args)]
pub(super) struct ConfigArgs {
    /// The configuration file
    #[arg(long, value_name = "FILE", env = "TILLWAY_CONFIG", default_value = "tillway.toml")]
    config: PathBuf,
    /// A directory, a postgres:// URL or "host=... user=...", instead of the configured store
    #[arg(long)]
    store: Option<String>,
    #[command(flatten)]
    listen: ListenFlags,
}

impl ConfigArgs {
    pub(super) fn source(&self) -> ConfigSource {
        ConfigSource::new(self.config.clone(), self.listen, Purpose::Production)
    }

    pub(super) fn load(&self, environment: &Environment) -> Result<Config, String> {
        check_exists(&self.config)?;
        let config = self.source().load(environment)?;
        let store = self.store.as_deref().map_or(Ok(config.store), parse_store)?;
        Ok(Config { store, ..config })
    }
}

/// Reads a configuration for a command that has no flags to override it.
pub(super) fn load_file(path: &Path, environment: &Environment) -> Result<Config, String> {
    check_exists(path)?;
    ConfigSource::new(path.to_owned(), ListenFlags::default(), Purpose::Production)
        .load(environment)
}

fn check_exists(path: &Path) -> Result<(), String> {
    if path.exists() {
        return Ok(());
    }
    Err(format!(
        "there is no {}: name another with --config, or write one with `tillway init`",
        path.display()
    ))
}
