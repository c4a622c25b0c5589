//! The service's side of keeping in step with the sandbox's clock and store faults.

use std::sync::Arc;
use std::time::Duration;

use super::clock_sync::{LONG_POLL, SyncRequest, SyncUpdate};
use super::fault_store::FaultStore;
use crate::runtime::Environment;
use crate::runtime::net::client::local_client;

const RETRY_PAUSE: Duration = Duration::from_millis(200);

/// From now on, moves the environment's clock with that of the sandbox at `url`, and passes the
/// sandbox's store faults to `store`. Returns once the first update has been applied.
pub(crate) async fn follow_sandbox(
    url: &str,
    environment: &Environment,
    store: Arc<FaultStore>,
) -> Result<(), String> {
    let client = local_client(2 * LONG_POLL)?;
    let route = format!("{url}/control/service");
    let service = environment.random.value();
    let poll = async move |seen: u64| -> reqwest::Result<SyncUpdate> {
        client.post(&route).json(&SyncRequest { service, seen }).send().await?.json().await
    };
    let clock = environment.clock.clone();
    let apply = move |update: SyncUpdate| {
        clock.catch_up(update.ahead_millis);
        store.add_faults(update.clear_count, update.faults);
        update.revision
    };
    let first = poll(0).await.map_err(|_| {
        format!("no sandbox answers at {url}: start `tillway sandbox --providers-only` first")
    })?;
    let mut seen = apply(first);
    tokio::spawn(async move {
        loop {
            match poll(seen).await {
                Ok(update) => seen = apply(update),
                Err(_) => tokio::time::sleep(RETRY_PAUSE).await,
            }
        }
    });
    Ok(())
}
