//! The TLS set-up for calls to providers and for our own listeners.

use std::path::Path;
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use rustls_platform_verifier::BuilderVerifierExt;

use super::client_verifier::ClientVerifier;
use crate::runtime::text_file;

/// Which servers a client accepts.
pub(crate) enum Trust {
    /// Those certified by one of the operating system's authorities.
    System,
    /// None. A client that speaks only plain HTTP then needs no CA certificates installed.
    Nobody,
}

/// The part of a server's set-up that cannot be used.
pub(crate) enum ServerError {
    ClientRoots(String),
    Key(String),
}

pub(crate) fn crypto() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::aws_lc_rs::default_provider())
}

pub(crate) fn client(trust: Trust) -> Result<ClientConfig, String> {
    let builder = ClientConfig::builder_with_provider(crypto())
        .with_safe_default_protocol_versions()
        .map_err(|error| error.to_string())?;
    let builder = match trust {
        Trust::System => (builder.with_platform_verifier())
            .map_err(|error| format!("needs the system's CA certificates installed: {error}"))?,
        Trust::Nobody => builder.with_root_certificates(RootCertStore::empty()),
    };
    Ok(builder.with_no_client_auth())
}

/// A server for HTTP/2 and HTTP/1.1. With `client_roots`, each client must show a certificate from
/// one of those authorities.
pub(crate) fn server(
    chain: Vec<CertificateDer<'static>>,
    key: PrivateKeyDer<'static>,
    client_roots: Option<Vec<CertificateDer<'static>>>,
) -> Result<ServerConfig, ServerError> {
    let clients = match client_roots {
        None => WebPkiClientVerifier::no_client_auth(),
        Some(roots) => {
            Arc::new(ClientVerifier::new(roots, crypto()).map_err(ServerError::ClientRoots)?)
        }
    };
    let mut config = ServerConfig::builder_with_provider(crypto())
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_client_cert_verifier(clients).with_single_cert(chain, key))
        .map_err(|error| ServerError::Key(error.to_string()))?;
    config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
    Ok(config)
}

/// Reads a PEM file that must hold at least one certificate.
pub(crate) fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let all: Result<Vec<_>, _> =
        CertificateDer::pem_slice_iter(text_file::read(path)?.as_bytes()).collect();
    all.ok()
        .filter(|all| !all.is_empty())
        .ok_or(format!("{} holds no PEM certificate", path.display()))
}
