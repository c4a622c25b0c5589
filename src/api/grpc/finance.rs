//! `FinanceService`.

use std::sync::Arc;

use super::servers::finance_service_server::FinanceService;
use crate::engine::Engine;

pub(super) struct FinanceApi {
    pub(super) engine: Arc<Engine>,
}

#[tonic::async_trait]
impl FinanceService for FinanceApi {}
