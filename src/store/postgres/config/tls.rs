//! The parameters that begin with `ssl`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::ClientConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use tokio_postgres::config::SslMode;

use super::parameters::Parameters;
use crate::runtime::net::server_verifier::{Check, Verifier};
use crate::runtime::net::tls::{crypto, read_certificates};
use crate::runtime::text_file;

const MODES: [&str; 6] = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"];

/// The modes are those of libpq, except that a server on another machine is verified unless the
/// parameters say otherwise. `home` is where the folder `.postgresql` may be.
pub(super) fn read(
    parameters: &mut Parameters,
    is_local: bool,
    home: Option<&Path>,
) -> Result<(SslMode, ClientConfig), String> {
    let usual = |name: &str| {
        home.map(|home| home.join(".postgresql").join(name)).filter(|path| path.exists())
    };
    let is_required = parameters.take_one_of("ssl", &["true"])?.is_some();
    let mode = parameters.take_one_of("sslmode", &MODES)?.or(is_required.then(|| "require".into()));
    let authority = parameters.take("sslrootcert");
    let certificate = parameters.take("sslcert").map(PathBuf::from);
    let key = parameters.take("sslkey").map(PathBuf::from).or_else(|| usual("postgresql.key"));
    parameters.take_one_of("sslsni", &["1"])?;
    parameters.take_one_of("sslcompression", &["0", "1"])?;
    parameters.take_one_of("ssl_min_protocol_version", &["TLSv1", "TLSv1.1", "TLSv1.2"])?;

    let (ssl, check) = match mode.as_deref() {
        None if is_local && authority.is_none() && certificate.is_none() => {
            (SslMode::Disable, Check::Nothing)
        }
        Some("disable") => (SslMode::Disable, Check::Nothing),
        Some("allow" | "prefer") => (SslMode::Prefer, Check::Nothing),
        Some("require") if authority.is_none() => (SslMode::Require, Check::Nothing),
        Some("require" | "verify-ca") => (SslMode::Require, Check::Authority),
        _ => (SslMode::Require, Check::AuthorityAndName),
    };
    let mut verifier = Verifier {
        check,
        roots: Vec::new(),
        system: None,
        algorithms: crypto().signature_verification_algorithms,
    };
    match authority.as_deref() {
        _ if check == Check::Nothing => {}
        None | Some("system") => {
            let own = usual("root.crt").filter(|_| authority.is_none());
            verifier.roots =
                own.map_or(Ok(Vec::new()), |path| certificates("sslrootcert", &path))?;
            match rustls_platform_verifier::Verifier::new(crypto()) {
                Ok(system) => verifier.system = Some(Arc::new(system)),
                Err(_) if !verifier.roots.is_empty() => {}
                Err(_) => return Err("needs sslrootcert, or the system's CA certificates".into()),
            }
        }
        Some(path) => verifier.roots = certificates("sslrootcert", Path::new(path))?,
    }
    let builder = ClientConfig::builder_with_provider(crypto())
        .with_safe_default_protocol_versions()
        .map_err(|error| error.to_string())?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let certificate = certificate.or_else(|| usual("postgresql.crt"));
    let mut config = match certificate.filter(|_| ssl != SslMode::Disable) {
        Some(path) => builder.with_client_cert_resolver(Arc::new(identity(&path, key.as_deref())?)),
        None => builder.with_no_client_auth(),
    };
    config.alpn_protocols = vec![b"postgresql".into()];
    Ok((ssl, config))
}

fn certificates(name: &str, path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    read_certificates(path)
        .map_err(|why| format!("has an {name} that is no readable PEM certificate: {why}"))
}

/// Our own certificate and key. Without `key`, the certificate's file must hold both.
fn identity(certificate: &Path, key: Option<&Path>) -> Result<SingleCertAndKey, String> {
    let chain = certificates("sslcert", certificate)?;
    let wrong = |why: &str| format!("needs an sslkey that is a PEM key without a password: {why}");
    let path = key.unwrap_or(certificate);
    let text = text_file::read(path).map_err(|why| wrong(&why))?;
    let key = PrivateKeyDer::from_pem_slice(text.as_bytes()).ok();
    let key = key.and_then(|key| crypto().key_provider.load_private_key(key).ok());
    Ok(CertifiedKey::new(chain, key.ok_or_else(|| wrong(&path.display().to_string()))?).into())
}
