//! One replica: the real engine behind the real gRPC and notification handlers.

use std::sync::Arc;

use axum::body::Body;
use axum::http::{Request, Response};
use futures_util::StreamExt;
use http_body_util::{BodyStream, StreamBody};
use tonic::Status;
use tower::util::BoxCloneSyncService;

use super::network::{PEER, SERVICE_URL};
use super::process::Process;
use crate::api::grpc::Health;
use crate::api::listener::Handler;
use crate::config::source::ConfigSource;
use crate::config::{Config, ListenFlags, Purpose};
use crate::runtime::Environment;
use crate::service::core::Core;
use crate::store::Store;

/// What a generated client takes in place of a connection.
pub type GrpcChannel =
    BoxCloneSyncService<Request<tonic::body::Body>, Response<tonic::body::Body>, Status>;

#[derive(Clone)]
pub(super) struct Replica {
    pub(super) process: Arc<Process>,
    pub(super) core: Arc<Core>,
    pub(super) grpc: GrpcChannel,
    environment: Environment,
}

impl Replica {
    /// `config` is the text of a configuration file. Its store and addresses are not used.
    pub(super) async fn start(
        config: &str,
        process: Arc<Process>,
        store: Arc<dyn Store>,
        environment: Environment,
    ) -> Result<Self, String> {
        let config = parse(config, &environment)?;
        let core_environment = environment.clone();
        let starting = async move {
            Core::start(config, store, SERVICE_URL.to_owned(), &Health::new(), core_environment)
                .await
        };
        let core = Arc::new(process.run(starting).await.ok_or("it crashed while starting")??);
        Ok(Self {
            grpc: channel_to(core.gate.clone(), process.clone()),
            process,
            core,
            environment,
        })
    }

    /// Takes a new configuration without a restart. A replica that has been killed takes nothing.
    pub(super) async fn reload(&self, config: &str) -> Result<(), String> {
        let config = parse(config, &self.environment)?;
        let core = self.core.clone();
        let reloading = self.process.run(async move { core.reconfigure(config).map(drop) });
        reloading.await.unwrap_or(Ok(()))
    }
}

fn parse(config: &str, environment: &Environment) -> Result<Config, String> {
    ConfigSource::new("tillway.toml".into(), ListenFlags::default(), Purpose::Production)
        .parse(config, environment)
}

/// When the process is killed, its calls fail and its streams end.
fn channel_to(handler: impl Handler, process: Arc<Process>) -> GrpcChannel {
    BoxCloneSyncService::new(tower::service_fn(move |request: Request<tonic::body::Body>| {
        let handling = handler.clone().handle(request.map(Body::new), PEER);
        let process = process.clone();
        async move {
            let response = process.run(handling).await;
            let response = response.ok_or_else(|| Status::unavailable("the replica is down"))?;
            let killed = async move { process.killed().await };
            let until_killed = |body| StreamBody::new(BodyStream::new(body).take_until(killed));
            Ok(response.map(|body| tonic::body::Body::new(until_killed(body))))
        }
    }))
}
