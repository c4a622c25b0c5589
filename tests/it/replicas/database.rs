//! The database itself: its schema, its order of commits, its TLS and its absence.

use tonic_health::pb::health_check_response::ServingStatus;

use super::*;
use crate::core::storage::Write;
use crate::operation::health::becomes;
use crate::store::Location;
use crate::store::contract::{Commit, Range, Table};

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn replicas_that_start_together_make_one_schema_and_one_key_and_refuse_a_newer_schema() {
    let (rig, url) = (Rig::stopped().await, database().await);
    rig.configure(&format!("store = '{url}'"));
    let replicas = futures_util::future::join_all((0..4).map(|_| replica(&rig))).await;
    let (request, mut ids) = (link(100), std::collections::BTreeSet::new());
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
    sql(&url).await.batch_execute("INSERT INTO tillway_schema VALUES (99)").await.unwrap();
    assert_has(&run(rig.serve_command()).await.unwrap_err(), "run a newer Tillway");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_reader_never_passes_an_event_that_commits_later() {
    let url = database().await;
    let store = Location::parse(&url, |path| path.into()).unwrap().open(None).await.unwrap();
    let log =
        async || {
            let events = store.range(Range::prefixed(Table::Events, &[], 9)).await.unwrap();
            Vec::from_iter(events.into_iter().map(|(key, entry)| {
                format!("{} {}", key[7], String::from_utf8(entry.value).unwrap())
            }))
        };
    let (slow, watcher) = (sql(&url).await, sql(&url).await);
    for end in ["COMMIT", "ROLLBACK"] {
        // This takes its number first, and finishes only after a later commit has been sent.
        let begin = r"BEGIN; SELECT tillway_commit('{0}', '{}', '{}', '{0}', '{}', '{}', '{1}', '{slow}', '{0}', '\x04', '')";
        slow.batch_execute(begin).await.unwrap();
        let before = log().await;
        let finish = async {
            let waiting = "SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
            eventually("the later one waits", async || {
                watcher.query_opt(waiting, &[]).await.unwrap()
            })
            .await;
            assert_eq!(log().await, before);
            slow.batch_execute(end).await.unwrap();
        };
        tokio::join!(
            store.write(Commit { events: vec![b"quick".into()], ..Commit::default() }),
            finish
        )
        .0
        .unwrap();
    }
    assert_eq!(log().await, ["1 slow", "2 quick", "3 quick"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn tls_is_used_and_verified_and_no_error_shows_the_password() {
    let (mut rig, url) =
        (Rig::stopped().await, database().await.replace("postgres@", "postgres:hunter2@"));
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
        ("colour=red", "must be a URL"),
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
    let (open, request) = (rig.create(cash(100)).await, cash(200));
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
