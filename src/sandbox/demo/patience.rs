//! Waits for the service, for a limited time.

use std::time::Duration;

use tokio::time::{sleep, timeout};
use tonic::{Code, Response, Status};

/// Only a demo that has gone wrong waits this long for one thing, even on a busy machine.
const PATIENCE: Duration = Duration::from_secs(90);
const FIRST_PAUSE: Duration = Duration::from_millis(8);
const LONGEST_PAUSE: Duration = Duration::from_millis(200);

/// Repeats `check` until it gives something or fails. `what` is a noun for what is awaited.
pub(super) async fn wait_for<T>(
    what: &str,
    mut check: impl AsyncFnMut() -> Result<Option<T>, String>,
) -> Result<T, String> {
    let checks = async {
        let mut pause = FIRST_PAUSE;
        loop {
            if let Some(found) = check().await? {
                return Ok(found);
            }
            sleep(pause).await;
            pause = (pause * 4 / 3).min(LONGEST_PAUSE);
        }
    };
    let too_late = |_| format!("waited {} seconds for {what}", PATIENCE.as_secs());
    timeout(PATIENCE, checks).await.map_err(too_late)?
}

/// Calls an RPC, and repeats the same request for as long as the service says that it is busy.
pub(super) async fn call<Request: Clone, Reply>(
    request: Request,
    mut rpc: impl AsyncFnMut(Request) -> Result<Response<Reply>, Status>,
) -> Result<Reply, String> {
    let attempt = async || match rpc(request.clone()).await {
        Ok(reply) => Ok(Some(reply.into_inner())),
        Err(status) if matches!(status.code(), Code::Unavailable | Code::Aborted) => Ok(None),
        Err(status) => Err(status.message().to_owned()),
    };
    wait_for("the service to take a call", attempt).await
}
