//! A primary that dies, a standby that is gone, and a database that comes back older.

use tonic_health::pb::health_check_response::ServingStatus;

use super::*;
use crate::operation::health::becomes;

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL"]
async fn a_failover_under_load_forgets_no_key_and_misses_no_event() {
    let primary = Cluster::new().await;
    let standby = primary.synchronous_standby().await;
    // The standby is named first, and is passed over for as long as it is one.
    let servers = format!("{},{}", standby.address(), primary.address());
    let url = format!("postgres://postgres@{servers}/postgres?target_session_attrs=primary");
    let mut rig = Rig::with(&format!("store = '{url}'")).await;
    let other = replica(&rig).await;
    let load = Load::start(&[&rig.addresses, &other.addresses]);
    load.go_on_for(60).await;

    primary.crash().await;
    sql(&standby.url()).await.batch_execute("SELECT pg_promote()").await.unwrap();
    load.go_on_for(60).await;
    load.assert_nothing_lost(&rig).await;
    drop(other);
    rig.stop().await;
    assert_has(&rig.on_store(&["verify"]).await.unwrap(), "No fault");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_replica_is_not_ready_while_its_commits_wait_for_a_standby_that_is_gone() {
    let primary = Cluster::new().await;
    let standby = primary.synchronous_standby().await;
    let rig = Rig::with(&format!("store = '{}'", primary.url())).await;
    standby.crash().await;
    becomes(&rig.addresses, ServingStatus::NotServing).await;
    rig.try_create(link(1)).await.refused(Code::Unavailable, "STORE_UNAVAILABLE");
    assert_has(&rig.log(), "the service is not ready");
    standby.start().await;
    becomes(&rig.addresses, ServingStatus::Serving).await;
    assert_has(&rig.log(), "the service is ready again");
    rig.create(link(1)).await;
}

async fn copy_data(cluster: &Cluster, from: &str, to: &str) {
    cluster.crash().await;
    _ = std::fs::remove_dir_all(cluster.path(to));
    let mut command = std::process::Command::new("cp");
    command.arg("-a").args([cluster.path(from), cluster.path(to)]);
    run(command).await.unwrap();
    cluster.start().await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_database_that_is_replaced_by_an_older_copy_stops_the_replica_until_the_loss_is_accepted()
{
    let cluster = Cluster::new().await;
    let mut rig = Rig::with(&format!("store = '{}'", cluster.url())).await;
    let generator = rig.generator().await;
    let kept = rig.create(link(1)).await;
    copy_data(&cluster, "data", "older").await;
    let request = card(100, "123");
    let lost =
        eventually("the database is back", async || rig.try_create(request.clone()).await.ok())
            .await;
    rig.until_status(&lost, PaymentStatus::Succeeded).await;
    let cursor = take_events(&mut rig.events("").await.unwrap(), 2).await.remove(1).cursor;

    copy_data(&cluster, "older", "data").await;
    eventually("the loss is noticed", async || {
        rig.try_create(request.clone()).await.refused(Code::Unavailable, "STORE_UNAVAILABLE");
        rig.log().contains("tillway accept-loss").then_some(())
    })
    .await;
    becomes(&rig.addresses, ServingStatus::NotServing).await;
    rig.status(&lost.id, false).await.refused(Code::Unavailable, "STORE_UNAVAILABLE");
    rig.kill();
    assert_has(&run(rig.serve_command()).await.unwrap_err(), "has lost commits");
    assert_eq!(rig.movements().await, ["payment 100"]);

    let accept = async || rig.on_store(&["accept-loss"]).await.ok();
    assert_has(&eventually("the last heartbeat is old", accept).await, "enrolled again");
    rig.start().await;
    assert_eq!(Vec::from_iter(rig.payments().await.into_iter().map(|it| it.id)), [kept.id]);
    rig.create(link(2)).await;
    rig.events(&cursor).await.refused(Code::OutOfRange, "CURSOR_EXPIRED");
    rig.issue(code_for(&generator)).await.refused(Code::FailedPrecondition, "GENERATOR_INVALID");
}
