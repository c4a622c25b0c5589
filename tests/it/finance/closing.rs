//! A closed period's export never changes.

use std::time::Duration;

use tokio::time::sleep;
use v1::payment_service_client::PaymentServiceClient;

use super::*;
use crate::simulation::deployment::{Simulated, in_paused_time};

#[tokio::test]
async fn a_movement_learnt_late_is_booked_when_it_was_learnt_and_shows_when_it_happened() {
    let mut rig = Rig::new().await;
    let first = next_noon(&rig).await;
    let refunded = rig.sold(1000).await;
    let unheard = rig.create(cash(250)).await;
    assert!(!export(&rig, days(&first, &first)).await.period.closed);
    rig.drop_notifications().await;
    rig.kill();
    rig.post(&format!("paysafecash/payments/{}/pay", unheard.provider_payment_id), json!({})).await;
    let second = next_noon(&rig).await;
    rig.start().await;
    rig.until_status(&unheard, PaymentStatus::Succeeded).await;

    let closed = export(&rig, days(&first, &first)).await;
    assert!(closed.period.closed);
    assert_eq!(closed.column("amount"), ["10.00"]);
    let late = export(&rig, days(&second, &second)).await;
    assert!(!late.period.closed);
    let late = late.rows().into_iter().find(|row| row["amount"] == "2.50").unwrap();
    assert_eq!(
        [&late["time"][..10], &late["record_time"][..10], &late["date"]],
        [&first, &second, &second]
    );
    let listed = finance(&rig).list_movements(v1::ListMovementsRequest::default()).await;
    assert_eq!(listed.unwrap().into_inner().closed_before, closed.period.end_time);

    rig.refund(&refunded, None).await.unwrap();
    rig.until(&refunded, |now| now.net() == 0).await;
    assert_eq!(export(&rig, days(&first, &first)).await, closed);
}

#[tokio::test]
async fn a_renamed_or_removed_account_keeps_its_closed_export() {
    let mut rig = Rig::new().await;
    let day = next_noon(&rig).await;
    rig.paid(1000).await;
    next_noon(&rig).await;
    let of =
        |account: &str| v1::ExportMovementsRequest { account: account.into(), ..days(&day, &day) };
    let closed = export(&rig, of("paysafecash")).await;
    assert_eq!(closed.column("account"), ["paysafecash"]);

    rig.kill();
    rig.edit_config(|config| {
        let accounts = config["accounts"].as_table_mut().unwrap();
        let account = accounts.remove("paysafecash").unwrap();
        accounts.insert("cash".into(), account);
    });
    rig.start().await;
    assert_eq!(export(&rig, of("paysafecash")).await, closed);

    rig.configure("accounts.cash.former_names = ['paysafecash']");
    rig.restart().await;
    for name in ["", "cash", "paysafecash"] {
        assert_eq!(export(&rig, of(name)).await, closed);
    }
    let totals = finance(&rig).get_totals(totals_of(&day, &day)).await.unwrap().into_inner();
    assert_eq!(totals.totals[0].account, "cash");
}

/// Makes a card payment on a replica, and waits until it is paid.
async fn sell(simulated: &Simulated, slot: usize) -> Payment {
    let mut api = PaymentServiceClient::new(simulated.cluster.channel(slot));
    let id = api.create_payment(card(100, "123")).await.unwrap().into_inner().payment.unwrap().id;
    let request = v1::GetStatusRequest { payment_id: id, ..Default::default() };
    eventually("the sale succeeds", async || {
        let payment = api.get_status(request.clone()).await.unwrap().into_inner().payment;
        payment.filter(|payment| payment.status() == PaymentStatus::Succeeded)
    })
    .await
}

#[test]
fn a_clock_that_goes_back_books_nothing_in_a_closed_period() {
    for (replicas, restarts) in [(1, false), (1, true), (2, false)] {
        in_paused_time(async {
            // The simulation begins at the first moment of 2030.
            let simulated = Simulated::start(0, replicas).await;
            let cluster = &simulated.cluster;
            let new_year =
                async || fetch(cluster.channel(0), days("2030-01-01", "2030-01-01")).await.unwrap();
            sell(&simulated, 0).await;
            cluster.set_clock_error(0, 25 * 3_600_000);
            assert!(!new_year().await.period.closed, "a jump that has not lasted closes nothing");
            sleep(Duration::from_secs(10 * MINUTE)).await;
            let closed = new_year().await;
            assert!(closed.period.closed);

            cluster.set_clock_error(0, 0);
            if restarts {
                simulated.restart(0).await.unwrap();
            }
            let sold = sell(&simulated, replicas - 1).await;
            assert_eq!(day_of(sold.movements[0].time), "2030-01-01");
            assert_eq!(sold.movements[0].record_time, closed.period.end_time);
            assert_eq!(new_year().await, closed);
            let totals = exported_totals(cluster.channel(0)).await.unwrap();
            assert_eq!(Vec::from_iter(totals.values().map(|it| it.without_fees)), [200]);
            assert_eq!(cluster.store_faults(&"00".repeat(32)).await.unwrap(), [""; 0]);
        });
    }
}

#[test]
fn a_start_on_a_clock_that_is_in_doubt_closes_nothing() {
    in_paused_time(async {
        let simulated = Simulated::start(0, 1).await;
        simulated.cluster.kill(0);
        simulated.cluster.set_clock_error(0, 40 * 86_400_000);
        simulated.restart(0).await.unwrap();
        let january = fetch(simulated.cluster.channel(0), days("2030-01-01", "2030-01-31")).await;
        assert!(!january.unwrap().period.closed);
    });
}

#[test]
fn a_period_of_many_reads_has_each_movement_once() {
    in_paused_time(async {
        let simulated = Simulated::start(0, 1).await;
        // More than the service reads at once.
        for _ in 0..11 {
            futures_util::future::join_all((0..50).map(|_| sell(&simulated, 0))).await;
        }
        let channel = simulated.cluster.channel(0);
        let ids = fetch(channel.clone(), all_time()).await.unwrap().column("movement_id");
        assert_eq!((ids.len(), std::collections::BTreeSet::from_iter(&ids).len()), (550, 550));
        let totals = FinanceServiceClient::new(channel)
            .get_totals(totals_of("2030-01-01", "2030-01-01"))
            .await;
        assert_eq!(totals.unwrap().into_inner().totals[0].amount, eur(55_000));
    });
}
