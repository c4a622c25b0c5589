//! A listener's certificate, its key, and the authority of its clients' certificates.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::runtime::mutex::lock;
use crate::runtime::net::tls::{self, ServerError};
use crate::runtime::text_file;
use crate::settings::Section;

/// The files are read again this often, so that a renewed certificate needs no restart.
const RELOAD: Duration = Duration::from_secs(10);

struct TlsFiles {
    certificate: PathBuf,
    key: PathBuf,
    client_ca: Option<PathBuf>,
}

pub(crate) struct Tls {
    files: TlsFiles,
    loaded: Mutex<(Arc<ServerConfig>, Instant)>,
}

impl Tls {
    pub(super) fn read(top: &mut Section<'_>, key: &str) -> Option<Self> {
        let mut table = top.table(key)?;
        table.require("certificate", "the path of a PEM certificate chain");
        table.require("key", "the path of its PEM private key");
        let [certificate, key, client_ca] = ["certificate", "key", "client_ca"].map(|name| {
            table.text(name).map(|path| table.beside(path.trim_start_matches("file:")))
        });
        let files = TlsFiles { certificate: certificate?, key: key?, client_ca };
        let loaded =
            files.load().map_err(|(key, why)| table.reject(key, format!("cannot be used: {why}")));
        Some(Self { loaded: Mutex::new((loaded.ok()?, Instant::now())), files })
    }

    pub(crate) fn current(&self) -> Arc<ServerConfig> {
        let (config, read) = &mut *lock(&self.loaded);
        if read.elapsed() >= RELOAD {
            *read = Instant::now();
            match self.files.load() {
                Ok(fresh) => *config = fresh,
                Err((key, why)) => tracing::warn!(key, why, "the earlier certificate stays in use"),
            }
        }
        config.clone()
    }
}

impl TlsFiles {
    /// On failure, returns the name of the bad setting and the reason.
    fn load(&self) -> Result<Arc<ServerConfig>, (&'static str, String)> {
        let chain = certificates(&self.certificate).map_err(|why| ("certificate", why))?;
        let key = text_file::read(&self.key).map_err(|why| ("key", why))?;
        let key = PrivateKeyDer::from_pem_slice(key.as_bytes())
            .map_err(|_| ("key", "it holds no unencrypted PEM private key".to_owned()))?;
        let client_roots = self.client_ca.as_deref().map(roots).transpose();
        let client_roots = client_roots.map_err(|why| ("client_ca", why))?;
        tls::server(chain, key, client_roots).map(Arc::new).map_err(|error| match error {
            ServerError::ClientRoots(why) => ("client_ca", why),
            ServerError::Key(why) => ("key", format!("it must be the certificate's own ({why})")),
        })
    }
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let all: Result<Vec<_>, _> =
        CertificateDer::pem_slice_iter(text_file::read(path)?.as_bytes()).collect();
    all.ok()
        .filter(|all| !all.is_empty())
        .ok_or(format!("{} holds no PEM certificate", path.display()))
}

fn roots(path: &Path) -> Result<rustls::RootCertStore, String> {
    let mut roots = rustls::RootCertStore::empty();
    roots.add_parsable_certificates(certificates(path)?);
    Ok(roots)
}
