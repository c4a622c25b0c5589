//! Checks a server's certificate as OpenSSL's clients do, such as psql and curl. The web's rules
//! refuse what the usual `openssl` commands make: certificates of version 1, self-signed ones that
//! are their own authority, and ones that name their host only in the common name.

use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::WebPkiSupportedAlgorithms;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, RootCertStore, SignatureScheme};
use x509_cert::Certificate;
use x509_cert::der::oid::db::rfc4519::COMMON_NAME;
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::pkix::{BasicConstraints, NameConstraints, SubjectAltName};

type Checked<T> = Result<T, rustls::Error>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Check {
    /// The connection is encrypted, but the server is not authenticated.
    Nothing,
    Authority,
    AuthorityAndName,
}

#[derive(Debug)]
pub(crate) struct Verifier {
    pub(crate) check: Check,
    pub(crate) roots: Vec<CertificateDer<'static>>,
    /// The operating system's authorities, if they are trusted too.
    pub(crate) system: Option<Arc<dyn ServerCertVerifier>>,
    pub(crate) algorithms: WebPkiSupportedAlgorithms,
}

pub(super) fn parse(certificate: &CertificateDer<'_>) -> Checked<Certificate> {
    Certificate::from_der(certificate).map_err(|_| CertificateError::BadEncoding.into())
}

fn public_key(certificate: &Certificate) -> &[u8] {
    certificate.tbs_certificate.subject_public_key_info.subject_public_key.raw_bytes()
}

pub(super) fn check_dates(certificate: &Certificate, now: UnixTime) -> Checked<()> {
    let validity = certificate.tbs_certificate.validity;
    match now.as_secs() {
        now if now < validity.not_before.to_unix_duration().as_secs() => {
            Err(CertificateError::NotValidYet.into())
        }
        now if now > validity.not_after.to_unix_duration().as_secs() => {
            Err(CertificateError::Expired.into())
        }
        _ => Ok(()),
    }
}

fn check_name(der: &CertificateDer<'_>, name: &ServerName<'_>) -> Checked<()> {
    let fields = parse(der)?.tbs_certificate;
    if !matches!(fields.get::<SubjectAltName>(), Ok(None)) {
        return verify_server_name(&ParsedCertificate::try_from(der)?, name);
    }
    let host = name.to_str();
    let is_match = |common_name: &[u8]| match common_name.strip_prefix(b"*.") {
        Some(domain) => (host.split_once('.')).is_some_and(|(_, rest)| {
            matches!(name, ServerName::DnsName(_)) && rest.as_bytes().eq_ignore_ascii_case(domain)
        }),
        None => host.as_bytes().eq_ignore_ascii_case(common_name),
    };
    let mut parts = fields.subject.0.iter().flat_map(|part| part.0.iter());
    match parts.find(|part| part.oid == COMMON_NAME) {
        Some(part) if is_match(part.value.value()) => Ok(()),
        _ => Err(CertificateError::NotValidForName.into()),
    }
}

impl Verifier {
    fn check_authority(
        &self,
        der: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Checked<()> {
        let certificate = parse(der)?;
        let is_version_1 = certificate.tbs_certificate.version == x509_cert::Version::V1;
        let mut roots = self.roots.iter().filter_map(|root| parse(root).ok());
        if roots.any(|root| {
            root == certificate || (is_version_1 && self.has_issued(&root, &certificate, now))
        }) {
            return check_dates(&certificate, now);
        } else if is_version_1 {
            return Err(CertificateError::UnknownIssuer.into());
        }
        let mut anchors = RootCertStore::empty();
        anchors.add_parsable_certificates(self.roots.iter().cloned());
        let parsed = ParsedCertificate::try_from(der)?;
        verify_server_cert_signed_by_trust_anchor(
            &parsed,
            &anchors,
            intermediates,
            now,
            self.algorithms.all,
        )
    }

    /// Whether `root` is an authority without restrictions that has signed `certificate` itself.
    fn has_issued(&self, root: &Certificate, certificate: &Certificate, now: UnixTime) -> bool {
        let authority = &root.tbs_certificate;
        let may_issue = (authority.get::<BasicConstraints>())
            .is_ok_and(|found| found.is_none_or(|(_, constraints)| constraints.ca))
            && matches!(authority.get::<NameConstraints>(), Ok(None));
        let Ok(signed) = certificate.tbs_certificate.to_der() else { return false };
        let signature = certificate.signature.raw_bytes();
        may_issue
            && authority.subject == certificate.tbs_certificate.issuer
            && check_dates(root, now).is_ok()
            && (self.algorithms.all.iter()).any(|algorithm| {
                algorithm.verify_signature(public_key(root), &signed, signature).is_ok()
            })
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        der: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Checked<ServerCertVerified> {
        if self.check == Check::Nothing {
            return Ok(ServerCertVerified::assertion());
        }
        match (self.check_authority(der, intermediates, now), &self.system) {
            // Anyone can get a certificate from a public authority, so its name always counts.
            (Err(_), Some(system)) => {
                system.verify_server_cert(der, intermediates, name, ocsp, now)
            }
            (Ok(()), _) if self.check == Check::AuthorityAndName => {
                check_name(der, name).map(|()| ServerCertVerified::assertion())
            }
            (checked, _) => checked.map(|()| ServerCertVerified::assertion()),
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        der: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Checked<HandshakeSignatureValid> {
        let certificate = parse(der)?;
        let key = public_key(&certificate);
        let of_scheme =
            self.algorithms.mapping.iter().filter(|(scheme, _)| *scheme == signed.scheme);
        (of_scheme.flat_map(|(_, algorithms)| *algorithms))
            .find(|algorithm| algorithm.verify_signature(key, message, signed.signature()).is_ok())
            .map(|_| HandshakeSignatureValid::assertion())
            .ok_or(CertificateError::BadSignature.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        der: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Checked<HandshakeSignatureValid> {
        let key = parse(der)?.tbs_certificate.subject_public_key_info.to_der();
        let key = key.map_err(|_| CertificateError::BadEncoding)?;
        rustls::crypto::verify_tls13_signature_with_raw_key(
            message,
            &key.into(),
            signed,
            &self.algorithms,
        )
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
