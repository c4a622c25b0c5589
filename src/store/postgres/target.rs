//! Reads a `postgres://` URL, and connects to it.

use std::sync::Arc;
use std::time::Duration;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{CryptoProvider, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use rustls_platform_verifier::BuilderVerifierExt;
use tokio_postgres::config::{Host, SslMode, TargetSessionAttrs};
use tokio_postgres_rustls::MakeRustlsConnect;

/// It has no `Debug`, and its errors never quote the URL, which may hold a password.
#[derive(Clone)]
pub(crate) struct Target {
    pub(super) config: tokio_postgres::Config,
    pub(super) tls: MakeRustlsConnect,
}

impl Target {
    pub(crate) fn parse(url: &str) -> Result<Self, String> {
        let (base, query) = url.split_once('?').unwrap_or((url, ""));
        let (mut mode, mut authority, mut rest) = (None, None, Vec::new());
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            match form_urlencoded::parse(pair.as_bytes()).next() {
                Some((name, value)) if name == "sslmode" => mode = Some(value),
                Some((name, value)) if name == "sslrootcert" => authority = Some(value),
                _ => rest.push(pair),
            }
        }
        let mut config: tokio_postgres::Config = format!("{base}?{}", rest.join("&"))
            .parse()
            .map_err(|_| "must be a URL such as postgres://user:password@host/database?sslmode=verify-full")?;
        let is_local = config.get_hosts().iter().all(|host| match host {
            Host::Tcp(name) => {
                name == "localhost"
                    || name.parse().is_ok_and(|ip: std::net::IpAddr| ip.is_loopback())
            }
            #[cfg(unix)]
            Host::Unix(_) => true,
        });
        // As in libpq, but that a server beyond this machine is verified unless the URL says otherwise.
        let (ssl, is_verified) = match mode.as_deref() {
            None if is_local && authority.is_none() => (SslMode::Disable, false),
            Some("disable") => (SslMode::Disable, false),
            Some("prefer") => (SslMode::Prefer, false),
            Some("require") => (SslMode::Require, authority.is_some()),
            None | Some("verify-ca" | "verify-full") => (SslMode::Require, true),
            Some(_) => {
                return Err(
                    "must have an sslmode of disable, prefer, require or verify-full".into()
                );
            }
        };
        (config.ssl_mode(ssl).application_name("tillway"))
            .target_session_attrs(TargetSessionAttrs::ReadWrite)
            .connect_timeout(super::TIMEOUT)
            .keepalives_idle(Duration::from_secs(30));
        let tls = tls(is_verified, authority.as_deref().filter(|&path| path != "system"))?;
        Ok(Self { config, tls: MakeRustlsConnect::new(tls) })
    }
}

fn tls(is_verified: bool, authority: Option<&str>) -> Result<ClientConfig, String> {
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let builder =
        ClientConfig::builder_with_provider(provider.clone()).with_safe_default_protocol_versions();
    let builder = builder.map_err(|error| error.to_string())?;
    let builder = match authority {
        _ if !is_verified => {
            builder.dangerous().with_custom_certificate_verifier(Arc::new(AnyServer(provider)))
        }
        Some(path) => {
            let mut roots = RootCertStore::empty();
            let found = CertificateDer::pem_file_iter(path)
                .map(|all| roots.add_parsable_certificates(all.flatten()).0);
            found
                .ok()
                .filter(|&count| count > 0)
                .ok_or("has an sslrootcert that is no readable PEM certificate")?;
            builder.with_root_certificates(roots)
        }
        None => builder
            .with_platform_verifier()
            .map_err(|_| "needs sslrootcert, or the system's CA certificates")?,
    };
    Ok(builder.with_no_client_auth())
}

/// What `sslmode=require` means everywhere: encrypted, with whoever answers.
#[derive(Debug)]
struct AnyServer(Arc<CryptoProvider>);

type Checked<T> = Result<T, rustls::Error>;

impl ServerCertVerifier for AnyServer {
    fn verify_server_cert(
        &self,
        _: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Checked<ServerCertVerified> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Checked<HandshakeSignatureValid> {
        verify_tls12_signature(
            message,
            certificate,
            signed,
            &self.0.signature_verification_algorithms,
        )
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Checked<HandshakeSignatureValid> {
        verify_tls13_signature(
            message,
            certificate,
            signed,
            &self.0.signature_verification_algorithms,
        )
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.signature_verification_algorithms.supported_schemes()
    }
}
