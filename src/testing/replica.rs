//! One replica: the real engine behind the real gRPC and notification handlers.

use std::path::Path;
use std::sync::Arc;

use axum::body::Body;
use axum::http::{Request, Response};
use futures_util::StreamExt;
use http_body_util::{BodyStream, StreamBody};
use tonic::Status;
use tower::util::BoxCloneSyncService;

use super::network::{PEER, SERVICE_URL};
use super::process::Process;
use crate::api::http::identity::Identity;
use crate::api::listener::Handler;
use crate::api::{grpc, http};
use crate::config::{Config, ListenFlags, Purpose};
use crate::engine::Engine;
use crate::runtime::Environment;
use crate::service::start_engine;
use crate::store::Store;

/// What a generated client takes in place of a connection.
pub type GrpcChannel =
    BoxCloneSyncService<Request<tonic::body::Body>, Response<tonic::body::Body>, Status>;

#[derive(Clone)]
pub(super) struct Replica {
    pub(super) process: Arc<Process>,
    pub(super) engine: Arc<Engine>,
    pub(super) notification_listener: http::Public,
    pub(super) grpc: GrpcChannel,
}

impl Replica {
    /// `config` is the text of a configuration file. Its store and addresses are not used.
    pub(super) async fn start(
        config: &str,
        process: Arc<Process>,
        store: Arc<dyn Store>,
        environment: Environment,
    ) -> Result<Self, String> {
        let path = Path::new("tillway.toml");
        let config =
            Config::parse(config, path, ListenFlags::default(), Purpose::Production, &environment)?;
        let starting = start_engine(
            store,
            &config.master_keys,
            config.accounts,
            SERVICE_URL,
            config.engine_limits,
            environment,
        );
        let engine = process.run(starting).await.ok_or("it crashed while starting")??;
        Ok(Self {
            grpc: channel_to(
                grpc::gate(&engine, config.callers, &grpc::Health::new())?,
                process.clone(),
            ),
            notification_listener: http::public(
                engine.clone(),
                config.trusted_proxies,
                Identity::new(&config.master_keys.current)?,
            ),
            process,
            engine,
        })
    }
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
