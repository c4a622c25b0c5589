//! The database itself: its schema, its TLS and its absence.

use tonic_health::pb::health_check_response::ServingStatus;

use super::*;
use crate::operation::health::becomes;

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn replicas_that_start_together_make_one_schema_and_one_key_and_refuse_a_newer_schema() {
    let rig = Rig::stopped().await;
    let url = database().await;
    rig.configure(&format!("store = '{url}'"));
    let replicas = futures_util::future::join_all((0..4).map(|_| replica(&rig))).await;
    let request = link(100);
    let mut ids = std::collections::BTreeSet::new();
    for mut replica in replicas {
        ids.insert(
            replica
                .api
                .create_payment(request.clone())
                .await
                .unwrap()
                .into_inner()
                .payment
                .unwrap()
                .id,
        );
    }
    assert_eq!(ids.len(), 1);
    // A later schema that says that this release can work with it is no obstacle.
    sql(&url).await.batch_execute("INSERT INTO tillway_schema VALUES (98, 2)").await.unwrap();
    replica(&rig).await;
    sql(&url).await.batch_execute("INSERT INTO tillway_schema VALUES (99)").await.unwrap();
    assert_has(&run(rig.serve_command()).await.unwrap_err(), "run a newer Tillway");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn tls_is_used_and_verified_and_no_error_shows_the_password() {
    let mut rig = Rig::stopped().await;
    let url = database().await.replace("postgres@", "postgres:hunter2@");
    let serve = |rig: &Rig, query: &str| {
        let mut command = rig.serve_command();
        command.args(["--store", &format!("{url}?{query}")]);
        command
    };
    let trusting = |authority: &str| {
        format!("sslmode=verify-full&sslrootcert={}", fixture(authority).display())
    };
    for query in [trusting("tls/ca.pem"), "sslmode=require".to_owned()] {
        rig.kill();
        rig.start_as(serve(&rig, &query)).await;
        rig.paid(100).await;
        let encrypted = "SELECT bool_and(ssl) FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE datname = current_database() AND application_name = 'tillway'";
        assert!(sql(&url).await.query_one(encrypted, &[]).await.unwrap().get::<_, bool>(0));
    }
    rig.kill();
    for (query, why) in [
        (&*trusting("tls/other-ca.pem"), "certificate"),
        ("sslmode=maybe", "sslmode"),
        ("colour=red", "the parameter colour"),
    ] {
        let error = run(serve(&rig, query)).await.unwrap_err();
        assert!(error.contains(why) && !error.contains("hunter2"), "{error}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn while_the_database_is_away_no_provider_is_called_and_afterwards_all_goes_on() {
    let cluster = Cluster::new().await;
    let rig = Rig::with(&format!("store = '{}'", cluster.url())).await;
    let open = rig.create(cash(100)).await;
    let request = cash(200);
    cluster.crash().await;
    becomes(&rig.addresses, ServingStatus::NotServing).await;
    rig.tap.reset();
    rig.try_create(request.clone()).await.refused(Code::Unavailable, "STORE_UNAVAILABLE");
    rig.post(&format!("paysafecash/payments/{}/pay", open.provider_payment_id), json!({})).await;
    rig.advance(10 * MINUTE).await;
    tokio::time::sleep(std::time::Duration::from_millis(500)).await;
    assert_eq!(rig.tap.count(), 0);

    cluster.start().await;
    becomes(&rig.addresses, ServingStatus::Serving).await;
    assert_eq!(rig.create(request).await.status(), PaymentStatus::RequiresAction);
    rig.until_status(&open, PaymentStatus::Succeeded).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn lost_index_entries_are_rebuilt_once_no_replica_runs() {
    let url = database().await;
    let mut rig = Rig::with(&format!("store = '{url}'")).await;
    let payment = rig.create(cash(100)).await;
    sql(&url).await.batch_execute("DELETE FROM tillway_due").await.unwrap();
    assert_has(&rig.on_store(&["verify"]).await.unwrap_err(), "--rebuild-indexes");
    assert_has(&rig.on_store(&["verify", "--rebuild-indexes"]).await.unwrap_err(), "stop them all");
    rig.stop().await;
    assert_has(&rig.on_store(&["verify", "--rebuild-indexes"]).await.unwrap(), "No fault");
    rig.start().await;
    rig.drop_notifications().await;
    rig.until_status(&rig.act(&payment, "pay").await, PaymentStatus::Succeeded).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn tables_that_were_emptied_or_set_back_by_hand_stop_the_replica() {
    for (damage, logged) in [
        ("TRUNCATE tillway_entries", "has lost commits"),
        ("UPDATE tillway_head SET last_event = 0", "has lost commits"),
        (
            "INSERT INTO tillway_entries VALUES ('\\x040000000000000002', 1, '')",
            "events get no numbers",
        ),
    ] {
        let url = database().await;
        let rig = Rig::with(&format!("store = '{url}'")).await;
        rig.create(link(1)).await;
        take_events(&mut rig.events("").await.unwrap(), 1).await;
        sql(&url).await.batch_execute(damage).await.unwrap();
        _ = rig.try_create(link(2)).await;
        becomes(&rig.addresses, ServingStatus::NotServing).await;
        assert_has(&rig.log(), logged);
    }
}
