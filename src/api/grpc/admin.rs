//! `AdminService`.

use std::sync::Arc;

use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use tonic::{Request, Response, Status};

use super::servers::admin_service_server::AdminService;
use super::{Reply, open};
use crate::engine::Engine;
use crate::v1;

pub(super) struct Admin {
    pub(super) engine: Arc<Engine>,
}

#[tonic::async_trait]
impl AdminService for Admin {
    type BackupStream = BoxStream<'static, Result<v1::BackupResponse, Status>>;

    async fn backup(&self, request: Request<v1::BackupRequest>) -> Reply<Self::BackupStream> {
        let (caller, request) = open(request)?;
        let pieces = self.engine.backups.take(&caller, request.is_final).await?;
        Ok(Response::new(pieces.map_ok(|data| v1::BackupResponse { data }).err_into().boxed()))
    }
}
