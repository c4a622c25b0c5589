//! The standard gRPC health service.

use std::sync::Arc;
use std::time::Duration;

use tonic::codec::CompressionEncoding;
use tonic::server::NamedService;
use tonic::service::Routes;
use tonic_health::ServingStatus;
use tonic_health::pb::health_server::HealthServer;
use tonic_health::server::{HealthReporter, HealthService};

use super::payments::PaymentsApi;
use super::servers::payment_service_server::PaymentServiceServer;
use super::servers::wallet_service_server::WalletServiceServer;
use super::wallets::WalletsApi;
use crate::engine::Engine;

const HEALTH_POLL: Duration = Duration::from_millis(100);

/// `grpc.health.v1`. Its status depends on the store and on shutdown, and never on a provider.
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
                    if reported {
                        tracing::info!("the service is ready again");
                    } else if !engine.is_stopping() {
                        tracing::warn!(
                            "the service is not ready, because its store is not writable"
                        );
                    }
                    report(&reporter, reported).await;
                }
            }
        });
    }

    pub(crate) fn routes(&self) -> Routes {
        let server = HealthServer::new(HealthService::from_health_reporter(self.0.clone()));
        Routes::new(server.accept_compressed(CompressionEncoding::Gzip))
    }
}

async fn report(reporter: &HealthReporter, is_ready: bool) {
    let status = if is_ready { ServingStatus::Serving } else { ServingStatus::NotServing };
    for service in
        ["", PaymentServiceServer::<PaymentsApi>::NAME, WalletServiceServer::<WalletsApi>::NAME]
    {
        reporter.set_service_status(service, status).await;
    }
}
