//! The guarantees hold whichever replica is asked.

use futures_util::future::join_all;

use super::*;

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn one_key_sent_to_two_replicas_moves_money_once_and_sums_hold() {
    let (rig, other) = pair().await;
    let either = || [rig.api(), other.api.clone()].into_iter().cycle().take(40);
    let request = card(100, "123");
    let replies = join_all(either().map(async |mut api| {
        api.create_payment(request.clone()).await.unwrap().into_inner().payment.unwrap()
    }))
    .await;
    assert!(replies.iter().all(|payment| payment.id == replies[0].id));
    rig.until_status(&replies[0], PaymentStatus::Succeeded).await;

    let paid = rig.paid(100).await;
    let refunds =
        join_all(either().map(async |mut api| api.refund(refund_of(&paid, Some(30))).await)).await;
    assert_eq!(refunds.iter().filter(|reply| reply.is_ok()).count(), 3);
    assert_eq!(
        rig.movements().await,
        ["payment 100", "payment 100", "refund 30", "refund 30", "refund 30"]
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn two_replicas_share_one_chain_of_codes_and_one_token_refresh() {
    let (rig, other) = pair().await;
    let generator = rig.generator().await;
    let apis = [rig.api(), other.api.clone()].into_iter().cycle().take(20);
    let issued = join_all(apis.map(async |mut api| {
        api.issue_reservation_code(code_for(&generator)).await.unwrap().into_inner().index
    }))
    .await;
    assert_eq!(std::collections::BTreeSet::from_iter(issued), (1..=20).collect());

    rig.advance(HOUR + 1).await;
    let wallets = [
        rig.wallets(),
        v1::wallet_service_client::WalletServiceClient::new(other.addresses.channel()),
    ];
    let request = v1::RequestGeneratorCodeRequest {
        connection_id: generator.connection_id,
        ..Default::default()
    };
    join_all(
        wallets
            .into_iter()
            .cycle()
            .take(10)
            .map(async |mut api| api.request_generator_code(request.clone()).await.unwrap()),
    )
    .await;
    assert_eq!(rig.tap.seen("POST /oauth/v1/token").len(), 1);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn streams_and_cursors_follow_changes_made_elsewhere() {
    let (rig, other) = pair().await;
    assert_streams_follow(&rig, other).await;
}

pub(super) async fn assert_streams_follow(rig: &Rig, mut other: Replica) {
    let mut cursor = String::new();
    for _ in 0..2 {
        let payment = rig.create(cash(100)).await;
        cursor = take_events(&mut rig.events(&cursor).await.unwrap(), 3).await.remove(2).cursor;
        let request = v1::WatchPaymentRequest {
            payment_id: payment.id.clone(),
            after_version: payment.version,
        };
        let mut changes = other.api.watch_payment(request).await.unwrap().into_inner();
        let request = v1::WatchEventsRequest { cursor: cursor.clone(), ..Default::default() };
        let mut events = other.api.watch_events(request).await.unwrap().into_inner();
        let paid = rig.act(&payment, "pay").await;
        assert_eq!(next(&mut changes).await.unwrap().payment.as_ref(), Some(&paid));
        let event = take_events(&mut events, 1).await.remove(0);
        assert_eq!(event.payment, Some(paid));
        cursor = event.cursor;
    }
    // A notification may reach the replica that did not make the payment.
    let made = other.api.create_payment(cash(100)).await.unwrap().into_inner().payment.unwrap();
    rig.drop_notifications().await;
    rig.act(&made, "pay").await;
    assert_eq!(
        rig.verify(rig.last_notification().await).await.unwrap().payment.unwrap().captured(),
        100
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_dead_replicas_work_is_taken_over_and_a_paused_one_commits_nothing_stale() {
    for is_killed in [true, false] {
        let (rig, other) = pair().await;
        let (request, mut api) = (card(1000, "123"), other.api.clone());
        rig.fail("hang", "POST /sale/").await;
        let call = tokio::spawn({
            let request = request.clone();
            async move { api.create_payment(request).await }
        });
        rig.faults_struck().await;
        if is_killed {
            other.process.signal("KILL");
        } else {
            other.process.suspend().await;
        }
        rig.clear_faults().await;
        let payment = rig.payments().await.remove(0);
        rig.until_by(20, &payment, |now| now.status() == PaymentStatus::Succeeded).await;
        rig.refund(&payment, None).await.unwrap();
        let ended = rig.until_ended(&payment).await;

        other.process.signal("CONT");
        if let Ok(late) = call.await.unwrap() {
            assert_eq!(late.into_inner().payment.as_ref(), Some(&ended));
        }
        assert_eq!(rig.create(request).await, ended);
        assert_eq!(rig.movements().await, ["payment 1000", "refund 1000"]);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn replicas_share_a_providers_rate_limit() {
    let settings =
        format!("store = '{}'\naccounts.paysera.requests_per_hour = 10", database().await);
    let rig = Rig::with(&settings).await;
    let other = replica(&rig).await;
    let is_counted = async || rig.metrics().await.contains("tillway_replicas 2").then_some(());
    eventually("both are counted", is_counted).await;
    // The engine takes the count over once a second.
    tokio::time::sleep(std::time::Duration::from_secs(2)).await;
    for mut api in [rig.api(), other.api.clone()].into_iter().cycle().take(20) {
        _ = api.create_payment(by_page(100)).await;
    }
    // New payments may use four fifths of the limit.
    assert!((2..=8).contains(&rig.tap.seen("POST /rest/v1/transaction").len()));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_replica_with_another_provider_under_a_name_leaves_the_payments_to_the_right_replica() {
    let mut rig = Rig::with(&format!("store = '{}'", database().await)).await;
    let first = rig.create(cash(100)).await;
    rig.stop().await;
    let mut wrong = rig.config();
    wrong["accounts"]["paysafecash"] = wrong["accounts"]["paysera"].clone();
    std::fs::write(rig.path("wrong.toml"), wrong.to_string()).unwrap();
    let mut command = tillway(&["serve", "--config"]);
    command.arg(rig.path("wrong.toml")).args(Addresses::free().flags());
    let log = rig.path("wrong.log");
    let _wrong = Process::start(command, &log).await;
    let has_met = |payment: &Payment| std::fs::read_to_string(&log).unwrap().contains(&payment.id);
    eventually("the wrong replica meets a payment", async || has_met(&first).then_some(())).await;

    rig.start().await;
    rig.drop_notifications().await;
    let payments =
        join_all((0..12).map(async |_| rig.act(&rig.create(cash(100)).await, "pay").await));
    // The clock is not advanced, since only one of the replicas would follow it.
    for payment in &payments.await {
        let is_found = async || {
            assert!(!has_met(payment), "the wrong replica has put a payment off");
            (rig.get(payment).await.status() == PaymentStatus::Succeeded).then_some(())
        };
        eventually("the right replica finds the payment", is_found).await;
    }
}
