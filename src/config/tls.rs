//! A listener's certificate, its key, and the authority of its clients' certificates.

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use x509_cert::der::Decode;
use x509_cert::time::Time;
use x509_cert::{Certificate, Version};

use crate::domain::time::Timestamp;
use crate::runtime::clock::Clock;
use crate::runtime::mutex::lock;
use crate::runtime::net::tls::{self, ServerError, read_certificates};
use crate::runtime::text_file;
use crate::settings::{Digest, Section};

#[derive(PartialEq)]
struct TlsFiles {
    certificate: PathBuf,
    key: PathBuf,
    client_ca: Option<PathBuf>,
}

/// What the files held when they were read.
struct Loaded {
    config: Arc<ServerConfig>,
    /// When the listener's own certificate is valid.
    validity: RangeInclusive<Timestamp>,
    digest: Digest,
}

pub(crate) struct Tls {
    /// The name of its table in the configuration.
    pub(crate) name: &'static str,
    files: TlsFiles,
    clock: Clock,
    loaded: Mutex<Loaded>,
}

impl Tls {
    /// A certificate that is not valid now is no error here, because that must keep neither the
    /// rest of the service from starting nor a token from being revoked. If the table names the
    /// files of a certificate that is `in_use`, that one is returned, since it renews itself.
    pub(super) fn read(
        top: &mut Section<'_>,
        name: &'static str,
        in_use: &[Arc<Self>],
        clock: &Clock,
    ) -> Option<Arc<Self>> {
        let mut table = top.table(name)?;
        table.require("certificate", "the path of a PEM certificate chain");
        table.require("key", "the path of its PEM private key");
        let [certificate, key, client_ca] = ["certificate", "key", "client_ca"].map(|name| {
            table.text(name).map(|path| table.beside(path.trim_start_matches("file:")))
        });
        let files = TlsFiles { certificate: certificate?, key: key?, client_ca };
        if let Some(same) = in_use.iter().find(|tls| tls.name == name && tls.files == files) {
            return Some(same.clone());
        }
        let loaded =
            files.load().map_err(|(key, why)| table.reject(key, format!("cannot be used: {why}")));
        Some(Arc::new(Self { name, files, clock: clock.clone(), loaded: Mutex::new(loaded.ok()?) }))
    }

    /// Changes if the table names other files, but not if the files' contents change.
    pub(super) fn paths_digest(&self) -> Digest {
        let digest = |path: &PathBuf| Digest::of_bytes(path.as_os_str().as_encoded_bytes());
        Digest::of_all(self.files.paths().map(digest))
    }

    pub(crate) fn current(&self) -> Arc<ServerConfig> {
        lock(&self.loaded).config.clone()
    }

    pub(crate) fn expiry(&self) -> Timestamp {
        *lock(&self.loaded).validity.end()
    }

    /// Why clients refuse the certificate that is in use, if they do.
    pub(crate) fn fault(&self) -> Option<String> {
        self.fault_of(&lock(&self.loaded))
    }

    fn fault_of(&self, Loaded { validity, .. }: &Loaded) -> Option<String> {
        let now = self.clock.now();
        let name = self.name;
        if now > *validity.end() {
            Some(format!("{name}.certificate expired at {}", validity.end()))
        } else {
            (now < *validity.start())
                .then(|| format!("{name}.certificate is not valid before {}", validity.start()))
        }
    }

    /// Takes the files again if they have changed, and says whether it did. If they cannot be used,
    /// the earlier certificate stays in use.
    pub(crate) fn renew(&self) -> Result<bool, String> {
        // A new configuration would forget the sessions that clients can resume.
        let digest = self.files.digest();
        if digest == lock(&self.loaded).digest {
            return Ok(false);
        }
        let fresh = (self.files.load())
            .map_err(|(key, why)| format!("{}.{key} cannot be used: {why}", self.name))?;
        let mut loaded = lock(&self.loaded);
        match self.fault_of(&fresh) {
            Some(fault) if self.fault_of(&loaded).is_none() => Err(fault),
            _ => {
                *loaded = fresh;
                Ok(true)
            }
        }
    }
}

impl TlsFiles {
    fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.certificate, &self.key].into_iter().chain(&self.client_ca)
    }

    fn digest(&self) -> Digest {
        // Reading a pipe would empty it.
        let content = |path: &PathBuf| path.is_file().then(|| text_file::read(path).ok()).flatten();
        Digest::of_all(self.paths().map(|path| Digest::of_text(&content(path).unwrap_or_default())))
    }

    /// On failure, returns the name of the bad setting and the reason.
    fn load(&self) -> Result<Loaded, (&'static str, String)> {
        // Taken first, so that a file which changes meanwhile is read once more.
        let digest = self.digest();
        let chain = read_certificates(&self.certificate).map_err(|why| ("certificate", why))?;
        let validity = validity(&chain).map_err(|why| ("certificate", why.to_owned()))?;
        let key = text_file::read(&self.key).map_err(|why| ("key", why))?;
        let key = PrivateKeyDer::from_pem_slice(key.as_bytes())
            .map_err(|_| ("key", "it holds no unencrypted PEM private key".to_owned()))?;
        let client_roots = self.client_ca.as_deref().map(read_certificates).transpose();
        let client_roots = client_roots.map_err(|why| ("client_ca", why))?;
        let config = tls::server(chain, key, client_roots).map_err(|error| match error {
            ServerError::ClientRoots(why) => ("client_ca", why),
            ServerError::Key(why) => ("key", format!("it must be the certificate's own ({why})")),
        })?;
        Ok(Loaded { config: Arc::new(config), validity, digest })
    }
}

/// When the first certificate of a chain is valid.
fn validity(chain: &[CertificateDer<'_>]) -> Result<RangeInclusive<Timestamp>, &'static str> {
    let first = chain.first().and_then(|first| Certificate::from_der(first).ok());
    let fields = first.ok_or("it is not an X.509 certificate")?.tbs_certificate;
    if fields.version != Version::V3 {
        return Err("it is not of version 3: have it issued with a subjectAltName");
    }
    let dates = fields.validity;
    let time = |date: Time| Timestamp::default() + date.to_unix_duration();
    Ok(time(dates.not_before)..=time(dates.not_after))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unchanged_files_keep_their_sessions_and_changed_ones_are_taken() {
        let fixtures = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/tls");
        let directory = tempfile::tempdir().unwrap();
        let [certificate, key] = ["pem", "key"].map(|end| directory.path().join(end));
        let install = |name: &str| {
            std::fs::copy(fixtures.join(format!("{name}.pem")), &certificate).unwrap();
            std::fs::copy(fixtures.join(format!("{name}.key")), &key).unwrap();
        };
        install("server");
        let files =
            TlsFiles { certificate: certificate.clone(), key: key.clone(), client_ca: None };
        let loaded = Mutex::new(files.load().unwrap());
        let tls = Tls { name: "tls", files, clock: Clock::system(), loaded };

        let first = tls.current();
        assert_eq!(tls.renew(), Ok(false));
        assert!(Arc::ptr_eq(&first, &tls.current()));
        install("other");
        assert_eq!(tls.renew(), Ok(true));
        assert!(!Arc::ptr_eq(&first, &tls.current()));
    }
}
