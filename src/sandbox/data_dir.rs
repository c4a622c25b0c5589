//! The sandbox's directory: its store, its configuration and its simulators' signing key.

use std::path::PathBuf;

use rsa::pkcs8::{DecodePrivateKey, EncodePrivateKey, LineEnding};

use crate::config::Listen;
use crate::runtime::random::Random;
use crate::runtime::text_file;
use crate::store::cipher::Key;

pub(crate) const CONFIG_FILE: &str = "tillway.toml";
/// The first line of a configuration that the sandbox may overwrite.
const MARK: &str = "# Written by `tillway sandbox`, and written again at each of its starts.";
const PAYER_PAGE: &str =
    "[payer_page]\nshop_name = \"Sandbox Shop\"\nhelp_url = \"mailto:help@shop.example\"\n";

pub(crate) struct DataDir {
    directory: PathBuf,
    master_key: String,
    /// Deletes a temporary directory when it is dropped.
    _temporary: Option<tempfile::TempDir>,
}

impl DataDir {
    pub(crate) fn open(directory: Option<PathBuf>) -> Result<Self, String> {
        let (directory, temporary) = match directory {
            Some(directory) => (directory, None),
            None => {
                let temporary = tempfile::Builder::new().prefix("tillway-sandbox-").tempdir();
                let temporary = temporary
                    .map_err(|error| format!("{error}; name a directory with --data-dir"))?;
                (temporary.path().to_owned(), Some(temporary))
            }
        };
        let cannot = |error| format!("cannot make {}: {error}", directory.display());
        std::fs::create_dir_all(&directory).map_err(cannot)?;
        let directory = std::path::absolute(&directory).map_err(cannot)?;
        let mut data_dir = Self {
            directory,
            master_key: hex::encode(Key::random(&Random::System).expose()),
            _temporary: temporary,
        };
        if data_dir.config_path().exists() {
            data_dir.master_key = data_dir.earlier_master_key()?;
        }
        Ok(data_dir)
    }

    pub(crate) fn config_path(&self) -> PathBuf {
        self.directory.join(CONFIG_FILE)
    }

    pub(crate) fn store_path(&self) -> PathBuf {
        self.directory.join("store")
    }

    /// Reads the master key of an earlier run, which the existing store is encrypted with.
    fn earlier_master_key(&self) -> Result<String, String> {
        let path = self.config_path();
        let text = text_file::read(&path)?;
        let table = text.parse::<toml::Table>().ok().filter(|_| text.starts_with(MARK));
        (table.as_ref().and_then(|table| table.get("master_key")?.as_str()).map(str::to_owned))
            .ok_or_else(|| {
                format!(
                    "{} is not the sandbox's own, and is left alone: choose another --data-dir",
                    path.display()
                )
            })
    }

    pub(crate) fn config_text(
        &self,
        Listen { grpc, http, admin }: Listen,
        accounts: &str,
    ) -> String {
        let quoted = |text: &str| toml::Value::from(text);
        format!(
            "{MARK}\nstore = {}\nmaster_key = {}\ngrpc_listen = \"{grpc}\"\nhttp_listen = \"{http}\"\n\
             admin_listen = \"{admin}\"\n\n{PAYER_PAGE}\n{accounts}",
            quoted(&self.store_path().to_string_lossy()),
            quoted(&self.master_key),
        )
    }

    pub(crate) fn save_config(&self, text: &str) -> Result<(), String> {
        text_file::write_private(&self.config_path(), text)
    }

    /// Reads or creates the simulators' signing key. It is kept on disk, so that a running service
    /// still accepts notifications after the simulators restart.
    pub(crate) fn signing_key(&self) -> Result<rsa::PrivateKey, String> {
        let path = self.directory.join("simulator-key.pem");
        if path.exists() {
            return rsa::PrivateKey::from_pkcs8_pem(text_file::read(&path)?.trim()).map_err(|_| {
                format!("{} is not a PKCS#8 RSA key: delete it to get a new one", path.display())
            });
        }
        let key =
            rsa::PrivateKey::new(&mut rand::rng(), 2048).map_err(|error| error.to_string())?;
        text_file::write_private(
            &path,
            &key.to_pkcs8_pem(LineEnding::LF).map_err(|error| error.to_string())?,
        )?;
        Ok(key)
    }
}
