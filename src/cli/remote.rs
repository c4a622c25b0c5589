//! How an operator's command reaches the running service.

use std::error::Error;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tonic::metadata::{Ascii, MetadataValue};
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Channel, ClientTlsConfig, Endpoint, Identity};
use tonic::{Request, Status};

use crate::api::grpc::whole_message;
use crate::domain::input::trimmed;
use crate::runtime::net::cause::root_cause;
use crate::runtime::net::server_verifier::{Check, Verifier};
use crate::runtime::net::tls::{crypto, read_certificates};
use crate::runtime::text_file;
use crate::v1::payment_service_client::PaymentServiceClient;

pub(super) type AuthenticatedChannel = InterceptedService<Channel, Bearer>;
pub(super) type Client = PaymentServiceClient<AuthenticatedChannel>;

#[derive(clap::Args)]
#[command(next_help_heading = "Connection")]
pub(super) struct Remote {
    /// The service's gRPC API; https:// for TLS [default: http://127.0.0.1:50051, or for `doctor`
    /// the configured address]
    #[arg(long, global = true, env = "TILLWAY_URL")]
    url: Option<String>,
    /// A caller's token, or file:PATH
    #[arg(long, global = true, env = "TILLWAY_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// The authority of the service's certificate [default: the system's]
    #[arg(long, global = true, value_name = "FILE", env = "TILLWAY_CA")]
    ca: Option<PathBuf>,
    /// A client certificate
    #[arg(long, global = true, value_name = "FILE", requires = "key")]
    certificate: Option<PathBuf>,
    /// Its private key
    #[arg(long, global = true, value_name = "FILE", requires = "certificate")]
    key: Option<PathBuf>,
}

#[derive(Clone)]
pub(super) struct Bearer(Option<MetadataValue<Ascii>>);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(value) = &self.0 {
            request.metadata_mut().insert("authorization", value.clone());
        }
        Ok(request)
    }
}

impl Remote {
    pub(super) async fn connect(&self) -> Result<AuthenticatedChannel, String> {
        self.connect_or("127.0.0.1:50051").await
    }

    /// Connects to `default_url` unless `--url` is given.
    pub(super) async fn connect_or(
        &self,
        default_url: &str,
    ) -> Result<AuthenticatedChannel, String> {
        let scheme = if self.ca.is_some() { "https" } else { "http" };
        let url = self.url.as_deref().unwrap_or(default_url).trim();
        let url = if url.contains("://") { url.to_owned() } else { format!("{scheme}://{url}") };
        let mut endpoint = Endpoint::from_shared(url.clone())
            .map_err(|_| "--url must be a URL, such as https://pay.internal:50051")?;
        if url.starts_with("https://") {
            endpoint = self.with_tls(endpoint)?;
        }
        let endpoint = endpoint
            .connect_timeout(Duration::from_secs(10))
            .http2_keep_alive_interval(Duration::from_secs(30));
        let bearer = self.bearer()?;
        let channel = endpoint.connect().await;
        let channel = channel.map_err(|error| {
            format!("cannot connect to {url}: {}. See --url and --ca", root_cause(&error))
        })?;
        Ok(InterceptedService::new(channel, bearer))
    }

    fn with_tls(&self, endpoint: Endpoint) -> Result<Endpoint, String> {
        let mut tls = ClientTlsConfig::new();
        if let Some((certificate, key)) = self.certificate.as_ref().zip(self.key.as_ref()) {
            let identity = Identity::from_pem(text_file::read(certificate)?, text_file::read(key)?);
            tls = tls.identity(identity);
        }
        let endpoint = match &self.ca {
            Some(path) => {
                let verifier = Verifier {
                    check: Check::AuthorityAndName,
                    roots: read_certificates(path)?,
                    system: None,
                    algorithms: crypto().signature_verification_algorithms,
                };
                endpoint.tls_config_with_verifier(tls, Arc::new(verifier))
            }
            None => endpoint.tls_config(tls.with_native_roots()),
        };
        endpoint.map_err(|error| format!("TLS cannot be set up: {}", root_cause(&error)))
    }

    fn bearer(&self) -> Result<Bearer, String> {
        let Some(given) = &self.token else { return Ok(Bearer(None)) };
        let token = given
            .strip_prefix("file:")
            .map_or(Ok(given.clone()), |path| text_file::read(path.as_ref()))?;
        let token = trimmed(&token);
        if token.is_empty() {
            return Err("--token is empty, or names an empty file".to_owned());
        }
        let value =
            format!("Bearer {token}").parse().map_err(|_| "--token must be one line of ASCII")?;
        Ok(Bearer(Some(value)))
    }
}

pub(super) fn explain(status: Status) -> String {
    let hint = match status.code() {
        tonic::Code::Unauthenticated => ". Pass it with --token or TILLWAY_TOKEN",
        _ if status.source().is_some() => {
            ". If the service uses TLS, see --url, --ca and --certificate"
        }
        _ => "",
    };
    format!("{}{hint}", whole_message(&status))
}
