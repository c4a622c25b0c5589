//! `tillway init` and `tillway token`: write a first configuration, and make tokens for callers.

use std::path::PathBuf;

use super::output::say;
use crate::config::callers::{Scope, new_caller};
use crate::config::parse_name;
use crate::config::template::{self, MASTER_KEY_FILE};
use crate::runtime::random::Random;
use crate::runtime::text_file;
use crate::store::cipher::Key;

#[derive(clap::Args)]
pub(super) struct InitArgs {
    /// The file to write; the key and the token go beside it
    #[arg(long, value_name = "FILE", env = "TILLWAY_CONFIG", default_value = "tillway.toml")]
    config: PathBuf,
}

#[derive(clap::Args)]
pub(super) struct TokenArgs {
    /// The caller's name
    #[arg(value_parser = parse_name)]
    name: String,
    /// Some of read, write, refund, wallet, operate, backup, audit and erase
    #[arg(long, value_delimiter = ',', value_parser = Scope::parse, default_value = "read,write")]
    scopes: Vec<Scope>,
}

pub(super) fn run(InitArgs { config }: InitArgs) -> Result<(), String> {
    let (token, caller) = new_caller("first", &Scope::ALL);
    let files = [
        (
            config.with_file_name(MASTER_KEY_FILE),
            hex::encode(Key::random(&Random::System).expose()) + "\n",
        ),
        (config.with_file_name("first.token"), token + "\n"),
        (config, template::text(&caller)),
    ];
    if let Some((path, _)) = files.iter().find(|(path, _)| path.symlink_metadata().is_ok()) {
        return Err(format!(
            "{} exists, and nothing was written: choose another directory",
            path.display()
        ));
    }
    for (path, text) in &files {
        path.parent()
            .map(std::fs::create_dir_all)
            .transpose()
            .map_err(|error| format!("cannot make the directory of {}: {error}", path.display()))?;
        text_file::write_private(path, text)?;
    }
    let [key, token, config] = files.each_ref().map(|(path, _)| path.display());
    say(format_args!(
        "Wrote:\n  {config}: add your provider accounts there\n  \
         {key}: keep a copy elsewhere, since nothing opens the store without it\n  \
         {token}: a token with every scope; hand it to its user, then delete the file\n\n\
         Next:\n  tillway check --config {config}\n  tillway serve --config {config}\n  \
         tillway doctor --config {config}    # in another terminal"
    ));
    Ok(())
}

pub(super) fn token(TokenArgs { name, scopes }: TokenArgs) {
    let (token, caller) = new_caller(&name, &scopes);
    say(format_args!(
        "The token, which is shown only now:\n\n{token}\n\nAdd this to the configuration. A running service takes it within seconds:\n\n{caller}"
    ));
}
