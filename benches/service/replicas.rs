//! Whether replicas add throughput when commits are slow, as they are with a standby in another zone.

use std::time::Duration;

use futures_util::future::join_all;

use crate::load::{Sample, compare};
use crate::orders::creates;
use crate::report::Row;
use crate::rig::{Process, Rig};

/// Every sync waits 5 ms first. Only a superuser may set these.
const SLOW_COMMITS: &str = "options=-c%20commit_delay%3D5000%20-c%20commit_siblings%3D0";
const REPLICAS: usize = 4;

/// Four replicas with one call in flight each, against one replica alone. It needs PostgreSQL.
pub(crate) async fn compare_to_one(store: Option<&str>, time: Duration) -> Vec<Row> {
    let Some(url) = store else {
        eprintln!("replicas: left out, since it needs --store");
        return Vec::new();
    };
    let separator = if url.contains('?') { '&' } else { '?' };
    let rig = Rig::start(Some(&format!("{url}{separator}{SLOW_COMMITS}"))).await;
    let one = async |until| creates(&rig.service.client(), "fast", 1, until).await;
    let four = async |until| {
        let others = Vec::from_iter((1..REPLICAS).map(|_| Process::service(rig.directory.path())));
        let clients = Vec::from_iter(others.iter().chain([&rig.service]).map(Process::client));
        let samples =
            join_all(clients.iter().map(|client| creates(client, "fast", 1, until))).await;
        Sample {
            per_second: samples.iter().map(|sample| sample.per_second).sum(),
            p99_ms: samples.iter().map(|sample| sample.p99_ms).fold(0.0, f64::max),
            ..samples[0]
        }
    };
    vec![compare(("replicas", "/s"), time, four, one).await]
}
