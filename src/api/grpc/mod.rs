//! The gRPC API, with reflection and health.

mod access;
mod admin;
mod enums;
mod fields;
mod gate;
mod order;
mod payments;
mod reply;
mod request;
mod status;
mod wallets;

#[allow(unreachable_pub, reason = "generated")]
mod servers {
    include!(concat!(env!("OUT_DIR"), "/servers/tillway.v1.rs"));
}

use std::sync::Arc;
use std::time::Duration;

use tonic::server::NamedService;
use tonic::service::Routes;
use tonic_health::ServingStatus;
use tonic_health::pb::health_server::HealthServer;
use tonic_health::server::{HealthReporter, HealthService};

use self::access::Access;
use self::admin::Admin;
use self::gate::Gate;
use self::payments::Payments;
use self::servers::admin_service_server::AdminServiceServer;
use self::servers::payment_service_server::PaymentServiceServer;
use self::servers::wallet_service_server::WalletServiceServer;
use self::wallets::Wallets;
use crate::api::json::DESCRIPTOR;
use crate::config::callers::Credential;
use crate::engine::{Caller, Engine};

const HEALTH_POLL: Duration = Duration::from_millis(100);

type Reply<T> = Result<tonic::Response<T>, tonic::Status>;

/// The caller that the gate let in, and the request's message.
fn open<T>(request: tonic::Request<T>) -> Result<(Caller, T), tonic::Status> {
    let (_, mut extensions, message) = request.into_parts();
    let caller =
        extensions.remove().ok_or_else(|| tonic::Status::internal("the call has no caller"))?;
    Ok((caller, message))
}

pub(crate) fn gate(
    engine: &Arc<Engine>,
    callers: Vec<Credential>,
    health: &Health,
) -> Result<Arc<Gate>, String> {
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(DESCRIPTOR)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let routes = (health.routes())
        .add_service(reflection().build_v1().map_err(|error| error.to_string())?)
        .add_service(reflection().build_v1alpha().map_err(|error| error.to_string())?)
        .add_service(PaymentServiceServer::new(Payments { engine: engine.clone() }))
        .add_service(AdminServiceServer::new(Admin { engine: engine.clone() }))
        .add_service(WalletServiceServer::new(Wallets { engine: engine.clone() }));
    Ok(Arc::new(Gate::new(Access::new(callers), routes.prepare())))
}

/// `grpc.health.v1`. It follows the store and the shutdown, and never a provider.
pub(crate) struct Health(HealthReporter);

impl Health {
    pub(crate) fn new() -> Self {
        Self(HealthReporter::new())
    }

    /// Reports whether the engine is ready, now and from now on.
    pub(crate) async fn follow(&self, engine: Arc<Engine>) {
        let reporter = self.0.clone();
        let mut reported = engine.is_ready();
        report(&reporter, reported).await;
        tokio::spawn(async move {
            loop {
                tokio::time::sleep(HEALTH_POLL).await;
                if std::mem::replace(&mut reported, engine.is_ready()) != reported {
                    report(&reporter, reported).await;
                }
            }
        });
    }

    pub(crate) fn routes(&self) -> Routes {
        Routes::new(HealthServer::new(HealthService::from_health_reporter(self.0.clone())))
    }
}

async fn report(reporter: &HealthReporter, is_ready: bool) {
    let status = if is_ready { ServingStatus::Serving } else { ServingStatus::NotServing };
    for service in
        ["", PaymentServiceServer::<Payments>::NAME, WalletServiceServer::<Wallets>::NAME]
    {
        reporter.set_service_status(service, status).await;
    }
}
