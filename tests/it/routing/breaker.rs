//! Routes skip an account that keeps failing. These tests run on the simulation's paused clock.

use std::time::Duration;

use tillway::testing::Outage;
use tokio::time::sleep;

use super::*;
use crate::money::shop::{SECOND as A_SECOND, Shop, with_shop};
use crate::simulation::failover::{card_for_both, set_routes};
use FailoverReason::{Paused, Unreachable};

const MAIN: &str = "payneteasy";
const BACKUP: &str = "stripe";

async fn health(shop: &Shop, account: &str) -> v1::AccountHealth {
    let listed = shop.api().list_accounts(v1::ListAccountsRequest {}).await.unwrap().into_inner();
    listed.accounts.into_iter().find(|it| it.name == account).unwrap().health.unwrap()
}

/// Why a new payment did not stay at the main account. `None` if it did.
async fn next_reason(shop: &Shop) -> Option<FailoverReason> {
    let payment = shop.create(card_for_both(1000)).await;
    assert_eq!(payment.account == MAIN, payment.tried_accounts.is_empty());
    payment.tried_accounts.first().map(v1::TriedAccount::reason)
}

async fn pause_main(shop: &Shop) {
    set_routes(&shop.simulated, &[MAIN, BACKUP]).await;
    shop.simulated.cluster.set_outage(MAIN, Some(Outage::Refuses));
    for _ in 0..3 {
        assert!(!health(shop, MAIN).await.paused);
        assert_eq!(next_reason(shop).await, Some(Unreachable));
    }
    assert!(health(shop, MAIN).await.paused);
}

#[test]
fn a_failing_account_is_skipped_for_ever_longer_until_a_trial_succeeds() {
    with_shop(async |shop| {
        pause_main(&shop).await;
        for seconds in [10, 20, 40, 80, 160, 300, 300] {
            sleep(Duration::from_secs(seconds - 4)).await;
            assert_eq!(next_reason(&shop).await, Some(Paused), "{seconds}");
            sleep(4 * A_SECOND).await;
            assert_eq!(next_reason(&shop).await, Some(Unreachable), "{seconds}");
        }
        shop.simulated.cluster.set_outage(MAIN, None);
        assert_eq!(next_reason(&shop).await, Some(Paused));
        let end = health(&shop, MAIN).await.pause_end_time.unwrap().seconds;
        assert!((295..=300).contains(&(end - shop.run.now() / 1000)));
        sleep(300 * A_SECOND).await;
        assert_eq!([next_reason(&shop).await, next_reason(&shop).await], [None, None]);
        assert_eq!(health(&shop, MAIN).await.pause_end_time, None);
    });
}

#[test]
fn a_provider_that_hangs_is_paused_and_holds_up_one_trial_at_a_time() {
    with_shop(async |shop| {
        set_routes(&shop.simulated, &[MAIN, BACKUP]).await;
        shop.simulated.cluster.set_outage(MAIN, Some(Outage::Hangs));
        let stuck = shop.create_many(3, card_for_both(1000)).await;
        assert!(
            stuck.iter().all(|it| it.account == MAIN && it.states() == [OperationState::Unknown])
        );
        assert_eq!(next_reason(&shop).await, Some(Paused));

        sleep(10 * A_SECOND).await;
        let crowd = shop.create_many(20, card_for_both(1000)).await;
        assert_eq!(crowd.iter().filter(|payment| payment.account == MAIN).count(), 1);
        assert_eq!(next_reason(&shop).await, Some(Paused));
    });
}

#[test]
fn a_pause_holds_back_no_named_request_and_a_look_up_that_works_ends_it() {
    with_shop(async |shop| {
        let earlier = shop.create(card_for_both(1000)).await;
        shop.time_until(&earlier, |now| now.status() == PaymentStatus::Succeeded).await;
        sleep(60 * A_SECOND).await;
        pause_main(&shop).await;
        shop.simulated.cluster.set_outage(MAIN, None);
        let refresh =
            v1::GetStatusRequest { payment_id: earlier.id, refresh: true, ..Default::default() };
        shop.api().get_status(refresh).await.unwrap();
        assert_eq!(next_reason(&shop).await, None);

        sleep(60 * A_SECOND).await;
        pause_main(&shop).await;
        shop.simulated.cluster.set_outage(MAIN, None);
        assert_eq!(shop.create(at(MAIN, card_for_both(1000))).await.account, MAIN);
    });
}

#[test]
fn an_account_that_fails_every_payment_is_paused_though_its_other_calls_work() {
    let revoked =
        json!({ "kind": "quirk", "account": BACKUP, "name": "key_revoked", "path": "confirm" });
    let broken = json!({ "kind": "server_error", "path": "/sale/" });
    for (route, mut fault) in [([BACKUP, MAIN], revoked), ([MAIN, BACKUP], broken)] {
        with_shop(async |shop| {
            set_routes(&shop.simulated, &route).await;
            fault["count"] = 3.into();
            shop.fault(fault).await;
            let mut accounts = Vec::new();
            for seconds in [2, 2, 2, 2, 10, 2, 2] {
                accounts.push(shop.create(card_for_both(1000)).await.account);
                sleep(seconds * A_SECOND).await;
            }
            assert_eq!(accounts, [0, 0, 0, 1, 1, 0, 0].map(|place| route[place]));
        });
    }
}

#[test]
fn a_paused_account_is_tried_when_no_other_is_left() {
    with_shop(async |shop| {
        pause_main(&shop).await;
        let cluster = &shop.simulated.cluster;
        cluster.set_outage(BACKUP, Some(Outage::Refuses));
        for _ in 0..3 {
            shop.api().create_payment(card_for_both(1000)).await.unwrap_err();
        }
        assert!(health(&shop, MAIN).await.paused && health(&shop, BACKUP).await.paused);
        cluster.set_outage(BACKUP, None);
        assert_eq!(next_reason(&shop).await, Some(Unreachable));

        // The backup is not paused now, and fails. The main account is paused, and works.
        cluster.set_outage(BACKUP, Some(Outage::Refuses));
        cluster.set_outage(MAIN, None);
        let payment = shop.create(card_for_both(1000)).await;
        assert_eq!(tried(&payment), [(MAIN, Paused), (BACKUP, Unreachable)]);
        assert_eq!(payment.account, MAIN);
    });
}

#[test]
fn a_clock_that_jumps_neither_ends_a_pause_nor_prolongs_it() {
    with_shop(async |shop| {
        pause_main(&shop).await;
        let day = i64::try_from(DAY * 1000).unwrap();
        shop.simulated.cluster.set_clock_error(0, day);
        assert_eq!(next_reason(&shop).await, Some(Paused));
        shop.simulated.cluster.set_clock_error(0, -day);
        sleep(10 * A_SECOND).await;
        assert_eq!(next_reason(&shop).await, Some(Unreachable));
    });
}

#[tokio::test]
async fn the_metric_shows_a_pause_only_for_an_account_that_a_route_can_skip() {
    const PAUSED: &str = "account_paused{account=\"first\"}";
    let rig = rig_with(&closed_port(), "").await;
    for _ in 0..3 {
        rig.try_create(at(FIRST, good_card())).await.unwrap_err();
    }
    assert_eq!(rig.metric(PAUSED).await, 0);
    reload(&rig, ROUTE).await;
    // On a slow machine the pause may be over. The payment is then a trial, which begins the next.
    let shows_pause = async || {
        rig.create(good_card()).await;
        (rig.metric(PAUSED).await == 1).then_some(())
    };
    eventually("the metric shows the pause", shows_pause).await;
}
