//! The gRPC API, with reflection and health.

mod access;
mod admin;
pub(crate) mod codec;
mod enums;
mod fields;
mod finance;
mod gate;
mod health;
mod inspection;
mod order;
mod payments;
mod phones;
mod reconciliation;
mod reply;
mod request;
mod revocation;
mod rpc;
mod servers;
mod status;
mod support;
mod wallets;
mod webhook_body;
mod webhooks;

use std::sync::Arc;

use tonic::codec::CompressionEncoding::Gzip;

use self::access::Access;
use self::admin::AdminApi;
pub(crate) use self::enums::ProtoEnum;
use self::finance::FinanceApi;
pub(crate) use self::gate::{Gate, MAX_FILE_BYTES};
pub(crate) use self::health::Health;
use self::payments::PaymentsApi;
use self::reconciliation::ReconciliationApi;
use self::servers::admin_service_server::AdminServiceServer;
use self::servers::finance_service_server::FinanceServiceServer;
use self::servers::payment_service_server::PaymentServiceServer;
use self::servers::reconciliation_service_server::ReconciliationServiceServer;
use self::servers::support_service_server::SupportServiceServer;
use self::servers::wallet_service_server::WalletServiceServer;
use self::servers::webhook_service_server::WebhookServiceServer;
pub(crate) use self::status::whole_message;
use self::support::SupportApi;
use self::wallets::WalletsApi;
pub(crate) use self::webhook_body::render_webhook;
use self::webhooks::WebhooksApi;
use crate::api::json::DESCRIPTOR;
use crate::config::callers::Credential;
use crate::engine::Engine;
use crate::runtime::cpu_pool::CpuPool;

/// All gRPC services, behind the gate that authenticates and limits their calls.
pub(crate) fn gate(
    engine: &Arc<Engine>,
    callers: Vec<Credential>,
    health: &Health,
    cpu_pool: CpuPool,
) -> Result<Arc<Gate>, String> {
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(DESCRIPTOR)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let routes = (health.routes())
        .add_service(
            reflection().build_v1().map_err(|error| error.to_string())?.accept_compressed(Gzip),
        )
        .add_service(
            reflection()
                .build_v1alpha()
                .map_err(|error| error.to_string())?
                .accept_compressed(Gzip),
        )
        .add_service(SupportServiceServer::new(SupportApi { engine: engine.clone(), cpu_pool }))
        .add_service(PaymentServiceServer::new(PaymentsApi { engine: engine.clone(), cpu_pool }))
        .add_service(AdminServiceServer::new(AdminApi { engine: engine.clone() }))
        .add_service(WebhookServiceServer::new(WebhooksApi { engine: engine.clone() }))
        .add_service(FinanceServiceServer::new(FinanceApi { engine: engine.clone() }))
        // The gate has limited the size of its requests.
        .add_service(
            ReconciliationServiceServer::new(ReconciliationApi { engine: engine.clone() })
                .max_decoding_message_size(usize::MAX),
        )
        .add_service(WalletServiceServer::new(WalletsApi { engine: engine.clone() }));
    Ok(Arc::new(Gate::new(Access::new(callers), routes.prepare(), cpu_pool)))
}
