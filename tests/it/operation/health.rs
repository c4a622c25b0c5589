//! Health, shutdown and a full disk.

use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use super::*;

/// Until both gRPC health services and the probe command agree.
pub(crate) async fn becomes(addresses: &Addresses, status: ServingStatus) {
    for address in [&addresses.grpc, &addresses.admin] {
        let channel = Addresses { grpc: address.clone(), ..addresses.clone() }.channel();
        let check = async || {
            let reply =
                HealthClient::new(channel.clone()).check(HealthCheckRequest::default()).await;
            (reply.unwrap().into_inner().status() == status).then_some(())
        };
        eventually(status.as_str_name(), check).await;
    }
    let probe = run(tillway(&["health", "--admin-listen", &addresses.admin])).await;
    assert_eq!(probe.is_ok(), status == ServingStatus::Serving, "{probe:?}");
}

#[tokio::test]
async fn a_provider_that_is_down_leaves_the_service_healthy() {
    let rig =
        Rig::with(&format!("accounts.paysafecash.base_url = 'http://{}'", free_address())).await;
    rig.try_create(cash(100)).await.unwrap_err();
    becomes(&rig.addresses, ServingStatus::Serving).await;
    let mut probe = tillway(&["health"]);
    probe.current_dir(rig.home.path());
    assert_eq!(run(probe).await.unwrap(), "SERVING\n");
    assert_has(
        &run(tillway(&["health", "--admin-listen", &free_address()])).await.unwrap_err(),
        "nothing answers",
    );
}

#[tokio::test]
async fn sigterm_drains_calls_and_ends_streams_so_that_they_resume() {
    let mut rig = Rig::new().await;
    let mut events = rig.events("").await.unwrap();
    rig.fail("hang", "POST /v1/payments/").await;
    let stop = async {
        let cursor = take_events(&mut events, 1).await.remove(0).cursor;
        rig.faults_struck().await;
        rig.service.as_ref().unwrap().signal("TERM");
        next(&mut events).await.refused(Code::Unavailable, "SHUTTING_DOWN");
        becomes(&rig.addresses, ServingStatus::NotServing).await;
        rig.try_create(cash(200)).await.refused(Code::Unavailable, "SHUTTING_DOWN");
        rig.clear_faults().await;
        cursor
    };
    let (payment, cursor) = tokio::join!(rig.create(cash(100)), stop);
    assert_eq!(payment.status(), PaymentStatus::RequiresAction);
    assert!(rig.service.as_mut().unwrap().exit().await.success());

    rig.start().await;
    let rest = take_events(&mut rig.events(&cursor).await.unwrap(), 2).await;
    assert_eq!(rest[1].payment.as_ref().unwrap().version, payment.version);
}

#[tokio::test]
async fn a_nearly_full_disk_refuses_payments_before_any_provider_call() {
    let rig = Rig::with("store = 'store'\nlimits.min_free_disk_mb = 100000000").await;
    becomes(&rig.addresses, ServingStatus::NotServing).await;
    rig.try_create(cash(100)).await.refused(Code::Unavailable, "STORE_UNAVAILABLE");
    assert_eq!((rig.tap.count(), rig.payments().await.len()), (0, 0));
}

#[tokio::test]
async fn after_a_real_write_failure_nothing_is_acknowledged_and_nothing_acknowledged_is_lost() {
    let mut rig = Rig::stopped().await;
    rig.configure("store = 'store'");
    // No file may pass 2 MB, or 4 where the shell's blocks are larger.
    let mut limited = std::process::Command::new("sh");
    limited.args([
        "-c",
        "trap '' XFSZ; ulimit -f 4096; exec \"$0\" serve --config \"$1\"",
        env!("CARGO_BIN_EXE_tillway"),
    ]);
    limited.arg(rig.path("tillway.toml"));
    rig.start_as(limited).await;
    let metadata: std::collections::BTreeMap<_, _> =
        (0..50).map(|n| (n.to_string(), format!("{n:x>500}"))).collect();
    let mut made = Vec::new();
    while let Ok(payment) =
        rig.try_create(v1::CreatePaymentRequest { metadata: metadata.clone(), ..link(100) }).await
    {
        made.push(payment);
        assert!(made.len() < 400, "the limit was never reached");
    }
    becomes(&rig.addresses, ServingStatus::NotServing).await;
    rig.try_create(cash(100)).await.refused(Code::Unavailable, "STORE_UNAVAILABLE");
    assert!(rig.tap.count() == 0 && !made.is_empty());

    rig.restart().await;
    for payment in &made {
        assert_eq!(rig.get(payment).await.metadata, metadata);
    }
    rig.paid(100).await;
}
