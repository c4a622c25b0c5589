//! The gRPC server: the API, reflection and health.

mod enums;
mod fields;
mod order;
mod payments;
mod reply;
mod request;
mod status;
mod wallets;

use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tonic::server::NamedService;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

use self::payments::Payments;
use self::wallets::Wallets;
use crate::engine::{Caller, Engine};
use crate::v1::payment_service_server::PaymentServiceServer;
use crate::v1::wallet_service_server::WalletServiceServer;

const DESCRIPTOR: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptor.bin"));
/// Several times the largest valid request.
const MAX_REQUEST_BYTES: usize = 1 << 20;
const HEALTH_POLL: Duration = Duration::from_millis(100);

type Reply<T> = Result<tonic::Response<T>, tonic::Status>;

fn open<T>(request: tonic::Request<T>) -> Result<(Caller, T), tonic::Status> {
    Ok((Caller { name: "anonymous".into(), accounts: None }, request.into_inner()))
}

pub(crate) fn serve(
    engine: Arc<Engine>,
    listener: TcpListener,
    closing: CancellationToken,
) -> Result<impl Future<Output = ()>, String> {
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(DESCRIPTOR)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let (reporter, health) = tonic_health::server::health_reporter();
    let payments = PaymentServiceServer::new(Payments { engine: engine.clone() });
    let wallets = WalletServiceServer::new(Wallets { engine: engine.clone() });
    let router = Server::builder()
        // Finds dead peers, whose streams would otherwise stay open for ever.
        .http2_keepalive_interval(Some(Duration::from_secs(60)))
        .add_service(health)
        .add_service(reflection().build_v1().map_err(|error| error.to_string())?)
        .add_service(reflection().build_v1alpha().map_err(|error| error.to_string())?)
        .add_service(payments.max_decoding_message_size(MAX_REQUEST_BYTES))
        .add_service(wallets.max_decoding_message_size(MAX_REQUEST_BYTES));
    let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
    Ok(async move {
        tokio::select! {
            biased;
            () = report_health(&engine, reporter) => {}
            result = router.serve_with_incoming_shutdown(incoming, closing.cancelled()) => {
                if let Err(error) = result {
                    tracing::error!(%error, "the gRPC listener has stopped");
                }
            }
        }
    })
}

async fn report_health(engine: &Engine, reporter: HealthReporter) {
    let mut reported = None;
    loop {
        let status =
            if engine.is_ready() { ServingStatus::Serving } else { ServingStatus::NotServing };
        if reported.replace(status) != Some(status) {
            for service in
                ["", PaymentServiceServer::<Payments>::NAME, WalletServiceServer::<Wallets>::NAME]
            {
                reporter.set_service_status(service, status).await;
            }
        }
        tokio::time::sleep(HEALTH_POLL).await;
    }
}
