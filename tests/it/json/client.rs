//! A bare HTTP client that sends exactly what a test says, and the protocols' framing.

use std::io::Write;
use std::sync::Arc;

use axum::body::{Body, Bytes};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http_body_util::BodyExt;
use hyper::client::conn::{http1, http2};
use hyper::{HeaderMap, Request, Version};
use hyper_util::rt::{TokioExecutor, TokioIo};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;

use crate::harness::*;

pub(super) const VERSIONS: [Version; 2] = [Version::HTTP_11, Version::HTTP_2];

/// One request, on a connection of its own.
#[derive(Clone)]
pub(super) struct Call {
    address: String,
    host: String,
    path: String,
    method: &'static str,
    version: Version,
    has_tls: bool,
    headers: Vec<(&'static str, String)>,
    body: Vec<u8>,
}

impl Call {
    /// A POST over HTTP/1.1. An empty content type sends none.
    pub(super) fn new(rig: &Rig, path: &str, content_type: &str, body: impl Into<Vec<u8>>) -> Self {
        let call = Self {
            address: rig.addresses.grpc.clone(),
            host: rig.addresses.grpc.clone(),
            path: path.to_owned(),
            method: "POST",
            version: Version::HTTP_11,
            has_tls: false,
            headers: Vec::new(),
            body: body.into(),
        };
        if content_type.is_empty() { call } else { call.header("content-type", content_type) }
    }

    pub(super) fn json(rig: &Rig, path: &str, body: impl ToString) -> Self {
        Self::new(rig, path, "application/json", body.to_string())
    }

    pub(super) fn header(mut self, name: &'static str, value: &str) -> Self {
        self.headers.push((name, value.to_owned()));
        self
    }

    pub(super) fn token(self, token: &str) -> Self {
        self.header("authorization", &format!("Bearer {token}"))
    }

    /// Changes only what the request says. It is still sent to the rig.
    pub(super) fn host(self, host: &str) -> Self {
        Self { host: host.to_owned(), ..self }
    }

    pub(super) fn method(self, method: &'static str) -> Self {
        Self { method, ..self }
    }

    pub(super) fn over(self, version: Version) -> Self {
        Self { version, ..self }
    }

    pub(super) fn with_tls(self) -> Self {
        Self { has_tls: true, ..self }
    }

    pub(super) async fn send(mut self) -> Answer {
        let body = std::mem::take(&mut self.body);
        self.send_body(body.into()).await
    }

    /// Sends `body` in place of the call's own.
    pub(super) async fn send_body(self, body: Body) -> Answer {
        let stream = TcpStream::connect(&self.address).await.unwrap();
        stream.set_nodelay(true).unwrap();
        if !self.has_tls {
            return self.exchange(stream, body).await;
        }
        let mut roots = rustls::RootCertStore::empty();
        roots.add(CertificateDer::from_pem_file(fixture("tls/ca.pem")).unwrap()).unwrap();
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let builder = rustls::ClientConfig::builder_with_provider(provider);
        let builder = builder.with_safe_default_protocol_versions().unwrap();
        let mut config = builder.with_root_certificates(roots).with_no_client_auth();
        let offer: &[u8] = if self.version == Version::HTTP_2 { b"h2" } else { b"http/1.1" };
        config.alpn_protocols = vec![offer.into()];
        let connector = tokio_rustls::TlsConnector::from(Arc::new(config));
        let stream = connector.connect("localhost".try_into().unwrap(), stream).await.unwrap();
        assert_eq!(stream.get_ref().1.alpn_protocol(), Some(offer));
        self.exchange(stream, body).await
    }

    async fn exchange<S>(self, stream: S, body: Body) -> Answer
    where
        S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    {
        let mut request = Request::builder().method(self.method).version(self.version);
        for (name, value) in self.headers {
            request = request.header(name, value.as_bytes());
        }
        let stream = TokioIo::new(stream);
        let sending = async {
            if self.version == Version::HTTP_2 {
                let (mut sender, connection) =
                    http2::handshake(TokioExecutor::new(), stream).await.unwrap();
                tokio::spawn(connection);
                let request = request.uri(format!("http://{}{}", self.host, self.path));
                sender.send_request(request.body(body).unwrap()).await
            } else {
                let (mut sender, connection) = http1::handshake(stream).await.unwrap();
                tokio::spawn(connection);
                let request = request.uri(self.path).header("host", self.host);
                sender.send_request(request.body(body).unwrap()).await
            }
        };
        let response = tokio::time::timeout(PATIENCE, sending).await.unwrap().unwrap();
        let (head, body) = response.into_parts();
        let is_cors =
            |name: &hyper::header::HeaderName| name.as_str().starts_with("access-control");
        assert!(!head.headers.keys().any(is_cors), "{:?}", head.headers);
        let status = head.status.as_u16();
        Answer { status, headers: head.headers, body: Body::new(body), unread: Vec::new() }
    }

    /// The JSON of a reply that must be a success.
    pub(super) async fn ok(self) -> Value {
        let answer = self.send().await;
        let status = answer.status;
        let reply = answer.json().await;
        assert_eq!(status, 200, "{reply}");
        reply
    }

    /// The JSON of an error, once its status and reason are as expected.
    pub(super) async fn refused(self, status: u16, reason: &str) -> Value {
        let answer = self.send().await;
        let given = answer.status;
        let error = answer.json().await;
        assert_eq!((given, error["reason"].as_str()), (status, Some(reason)), "{error}");
        error
    }

    /// The fields that an `INVALID_REQUEST` names, in its order.
    pub(super) async fn bad_fields(self) -> Vec<String> {
        let error = self.refused(400, "INVALID_REQUEST").await;
        let fields = error["fields"].as_array().unwrap();
        fields.iter().map(|bad| bad["field"].as_str().unwrap().to_owned()).collect()
    }
}

pub(super) struct Answer {
    pub(super) status: u16,
    headers: HeaderMap,
    body: Body,
    unread: Vec<u8>,
}

impl Answer {
    /// Empty if there is no such header.
    pub(super) fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    /// Reads one more piece, and says whether there was one.
    async fn read(&mut self) -> bool {
        let piece = tokio::time::timeout(PATIENCE, self.body.frame()).await.unwrap();
        let Some(piece) = piece else { return false };
        let data = piece.unwrap().into_data().unwrap_or_else(|_| Bytes::new());
        self.unread.extend_from_slice(&data);
        true
    }

    pub(super) async fn bytes(mut self) -> Vec<u8> {
        while self.read().await {}
        self.unread
    }

    pub(super) async fn json(self) -> Value {
        assert_eq!(self.header("content-type"), "application/json");
        serde_json::from_slice(&self.bytes().await).unwrap()
    }

    /// Turns a whole reply in gRPC-Web's text form into frames.
    pub(super) async fn decode_base64(&mut self) {
        while self.read().await {}
        let groups = self.unread.chunks(4).flat_map(|group| STANDARD.decode(group).unwrap());
        self.unread = groups.collect();
    }

    /// `None` at the end of the reply.
    pub(super) async fn line(&mut self) -> Option<Value> {
        loop {
            if let Some(end) = self.unread.iter().position(|byte| *byte == b'\n') {
                let line = Vec::from_iter(self.unread.drain(..=end));
                return Some(serde_json::from_slice(&line).unwrap());
            } else if !self.read().await {
                assert_eq!(self.unread, b"");
                return None;
            }
        }
    }

    /// The next frame's flags and payload, or `None` at the end of the reply.
    pub(super) async fn frame(&mut self) -> Option<(u8, Vec<u8>)> {
        loop {
            if let Some(&[flags, ref length @ ..]) = self.unread.first_chunk::<5>() {
                let end = 5 + usize::try_from(u32::from_be_bytes(*length)).unwrap();
                if end <= self.unread.len() {
                    return Some((flags, self.unread.drain(..end).skip(5).collect()));
                }
            }
            if !self.read().await {
                assert_eq!(self.unread, b"");
                return None;
            }
        }
    }

    /// The JSON that ends a Connect stream, which must be its next frame.
    pub(super) async fn end_of_stream(mut self) -> Value {
        let (flags, payload) = self.frame().await.unwrap();
        assert_eq!((self.status, flags, self.frame().await), (200, 2, None));
        serde_json::from_slice(&payload).unwrap()
    }
}

pub(super) fn frame(flags: u8, payload: impl AsRef<[u8]>) -> Vec<u8> {
    let length = u32::try_from(payload.as_ref().len()).unwrap().to_be_bytes();
    [&[flags], &length[..], payload.as_ref()].concat()
}

pub(super) fn gzip(plain: impl AsRef<[u8]>) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(plain.as_ref()).unwrap();
    packer.finish().unwrap()
}

pub(super) fn base64(bytes: impl AsRef<[u8]>) -> String {
    STANDARD.encode(bytes)
}
