//! `AdminService`, which streams backups.

use std::sync::Arc;

use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use tonic::{Request, Response, Status};

use super::rpc::{RpcResult, caller_and_message, grant};
use super::servers::admin_service_server::AdminService;
use crate::config::callers::Scope;
use crate::engine::Engine;
use crate::v1;

pub(super) struct AdminApi {
    pub(super) engine: Arc<Engine>,
}

#[tonic::async_trait]
impl AdminService for AdminApi {
    type BackupStream = BoxStream<'static, Result<v1::BackupResponse, Status>>;

    async fn backup(&self, request: Request<v1::BackupRequest>) -> RpcResult<Self::BackupStream> {
        if request.get_ref().is_final {
            grant(&request)?.require(Scope::Operate)?;
        }
        let (caller, request) = caller_and_message(request)?;
        let chunks = self.engine.backups.take(&caller, request.is_final).await?;
        Ok(Response::new(chunks.map_ok(|data| v1::BackupResponse { data }).err_into().boxed()))
    }
}
