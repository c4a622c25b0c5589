//! A disk that stops answering. strace holds the service's system calls up.

use futures_util::future::join_all;
use tonic_health::pb::health_check_response::ServingStatus;

use crate::harness::*;
use crate::operation::health::becomes;

/// Each of the service's `calls` hangs until the result is dropped.
fn stall(rig: &Rig, calls: &str) -> Process {
    let mut strace = std::process::Command::new("strace");
    strace.args([
        "-q",
        "-f",
        "-e",
        &format!("trace={calls}"),
        "-e",
        &format!("inject={calls}:delay_enter=600s"),
    ]);
    strace.arg("-o").arg(rig.path("trace"));
    Process::spawn(strace.args(["-p", &rig.service.as_ref().unwrap().id().to_string()]))
}

#[tokio::test]
#[ignore = "needs strace"]
async fn an_idle_service_is_not_ready_while_its_disk_takes_no_write() {
    let rig = Rig::with("store = 'store'").await;
    let stalled = stall(&rig, "fdatasync");
    becomes(&rig.addresses, ServingStatus::NotServing).await;
    rig.try_create(link(1)).await.refused(Code::Unavailable, "STORE_UNAVAILABLE");
    drop(stalled);
    becomes(&rig.addresses, ServingStatus::Serving).await;
    rig.create(link(1)).await;
}

#[tokio::test]
#[ignore = "needs strace"]
async fn liveness_is_answered_while_reads_hang() {
    let mut rig = Rig::with("store = 'store'").await;
    // Together they are larger than sled's cache.
    let metadata = std::collections::BTreeMap::from_iter(
        (0..50).map(|n| (n.to_string(), format!("{n:💳>500}"))),
    );
    let big = || rig.create(v1::CreatePaymentRequest { metadata: metadata.clone(), ..link(100) });
    let payments = join_all((0..120).map(|_| big())).await;
    rig.restart().await;

    let _stalled = stall(&rig, "pread64");
    let reads = async {
        loop {
            join_all(payments.iter().map(|payment| rig.get(payment))).await;
        }
    };
    let probes = async {
        let hangs =
            || std::fs::read_to_string(rig.path("trace")).is_ok_and(|it| it.contains("pread64("));
        eventually("a read hangs", async || hangs().then_some(())).await;
        for _ in 0..10 {
            tokio::time::sleep(std::time::Duration::from_millis(100)).await;
            let probe = rig.http.get(format!("http://{}/healthz", rig.addresses.admin)).send();
            assert_eq!(probe.await.unwrap().status(), 200);
        }
    };
    tokio::select! {
        () = reads => {}
        () = probes => {}
    }
}
