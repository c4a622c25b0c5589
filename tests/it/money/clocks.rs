//! Wrong clocks. With two replicas, the database has the clock of slot 0, and the shop calls slot 1.

use std::time::Duration;

use tokio::time::sleep;

use super::shop::{Shop, with_replicas, with_shop};
use crate::harness::*;

impl Shop {
    async fn set_clock(&self, slot: usize, error_seconds: i64, lasts_seconds: u64) {
        self.simulated.cluster.set_clock_error(slot, error_seconds * 1000);
        sleep(Duration::from_secs(lasts_seconds)).await;
    }

    /// By how many seconds the time of a payment made now is ahead of the right time.
    async fn error_of_new_link(&self) -> i64 {
        let made = self.create(link(1)).await.create_time.unwrap().seconds;
        made - (self.simulated.cluster.now_millis() / 1000).cast_signed()
    }

    async fn first_event(&self) -> Payment {
        let mut events =
            self.api().watch_events(v1::WatchEventsRequest::default()).await.unwrap().into_inner();
        take_events(&mut events, 1).await.remove(0).payment.unwrap()
    }
}

const DAYS_40: i64 = 40 * DAY.cast_signed();
const HOURS_8: i64 = 8 * HOUR.cast_signed();

/// A sale and an open link must both be as they were after `trouble`, with their keys and events.
async fn assert_harmless(shop: &Shop, trouble: impl Future<Output = ()>) {
    let requests = [card(100, "123"), link(100)];
    let sold = shop.create(requests[0].clone()).await;
    shop.time_until(&sold, |now| now.status() == PaymentStatus::Succeeded).await;
    let before = [shop.get(&sold).await, shop.create(requests[1].clone()).await];
    trouble.await;
    for (request, payment) in requests.into_iter().zip(before) {
        assert_eq!(shop.create(request).await, payment);
    }
    let first = shop.first_event().await;
    assert_eq!((first.id, first.version), (sold.id, 1));
    assert!(shop.error_of_new_link().await.abs() <= 1);
}

#[test]
fn a_clock_that_is_weeks_off_for_a_moment_deletes_and_expires_nothing() {
    for (replicas, error) in [(1, DAYS_40), (1, -DAYS_40), (2, DAYS_40)] {
        with_replicas(replicas, async |shop| {
            let trouble = async {
                shop.set_clock(0, error, 3).await;
                assert!(shop.error_of_new_link().await.abs() <= 1);
                shop.set_clock(0, 0, 5).await;
            };
            assert_harmless(&shop, trouble).await;
        });
    }
}

#[test]
fn a_replica_goes_by_the_databases_clock_however_long_its_own_is_wrong() {
    with_replicas(2, async |shop| {
        let trouble = async {
            shop.set_clock(1, DAYS_40, 0).await;
            shop.simulated.restart(1).await.unwrap();
            sleep(Duration::from_secs(20 * MINUTE)).await;
        };
        assert_harmless(&shop, trouble).await;
    });
}

#[test]
fn a_start_on_a_clock_that_is_weeks_ahead_deletes_and_expires_nothing() {
    with_shop(async |shop| {
        let trouble = async {
            shop.simulated.cluster.kill(0);
            shop.set_clock(0, DAYS_40, 3 * MINUTE).await;
            for _ in 0..2 {
                shop.simulated.restart(0).await.unwrap();
                sleep(Duration::from_secs(4 * MINUTE)).await;
            }
            shop.set_clock(0, 0, 2 * MINUTE).await;
        };
        assert_harmless(&shop, trouble).await;
    });
}

#[test]
fn a_start_on_a_clock_that_is_weeks_behind_ends_as_soon_as_the_clock_is_set() {
    with_shop(async |shop| {
        let trouble = async {
            shop.simulated.cluster.kill(0);
            shop.set_clock(0, -DAYS_40, 3 * MINUTE).await;
            shop.simulated.restart(0).await.unwrap();
            shop.set_clock(0, 0, 1).await;
        };
        assert_harmless(&shop, trouble).await;
    });
}

#[test]
fn no_replica_deletes_early_the_keys_of_one_that_started_on_a_clock_that_was_behind() {
    for error in [-DAYS_40, -DAYS_40 / 4] {
        with_replicas(2, async |shop| {
            shop.set_clock(0, error, 0).await;
            shop.simulated.restart(1).await.unwrap();
            let request = link(100);
            let first = shop.create(request.clone()).await.id;
            let retry = async || {
                sleep(Duration::from_secs(5)).await;
                shop.create(request.clone()).await.id
            };
            assert_eq!(retry().await, first);
            // The replica that was misled ends before it can learn the right time.
            shop.simulated.cluster.kill(1);
            shop.set_clock(0, 0, 20 * MINUTE).await;
            shop.simulated.restart(1).await.unwrap();
            shop.run.skip(29 * DAY).await;
            assert_eq!(retry().await, first);
            shop.run.skip(2 * DAY).await;
            assert_ne!(retry().await, first);
        });
    }
}

#[test]
fn a_jump_that_lasts_is_believed_but_keys_outlive_it_by_their_full_time() {
    with_shop(async |shop| {
        let request = link(100);
        let payment = shop.create(request.clone()).await;
        shop.set_clock(0, DAYS_40, 10 * MINUTE).await;
        assert_eq!(shop.create(request.clone()).await.status(), PaymentStatus::Expired);
        shop.simulated.restart(0).await.unwrap();
        sleep(Duration::from_secs(5)).await;
        assert_eq!(shop.create(request).await.id, payment.id);
    });
}

#[test]
fn a_key_has_its_full_time_after_a_jump_that_is_shorter_than_that() {
    with_shop(async |shop| {
        let request = link(100);
        let first = shop.create(request.clone()).await.id;
        shop.set_clock(0, DAYS_40 / 4, 10 * MINUTE).await;
        for (days, is_kept) in [(29, true), (2, false)] {
            shop.run.skip(days * DAY).await;
            sleep(Duration::from_secs(5)).await;
            assert_eq!(shop.create(request.clone()).await.id == first, is_kept);
        }
    });
}

#[test]
fn polls_and_new_links_recover_when_a_clock_that_was_ahead_is_put_right() {
    for (replicas, restarts) in [(1, false), (1, true), (2, false)] {
        with_replicas(replicas, async |shop| {
            shop.set_clock(0, HOURS_8, 10 * MINUTE).await;
            let open = shop.create(cash(100)).await;
            shop.set_clock(0, 0, 0).await;
            if restarts {
                shop.simulated.restart(0).await.unwrap();
            }
            shop.fault(json!({ "kind": "drop_notification", "count": 100 })).await;
            let path = format!("paysafecash/payments/{}/pay", open.provider_payment_id);
            shop.run.post(&path, json!({})).await.unwrap();
            shop.time_until(&open, |now| now.status() == PaymentStatus::Succeeded).await;
            assert!(shop.error_of_new_link().await.abs() <= 1);
        });
    }
}

#[test]
fn a_lost_sale_that_seems_weeks_old_once_the_clock_is_set_is_still_polled_to_its_end() {
    with_shop(async |shop| {
        shop.simulated.cluster.kill(0);
        shop.set_clock(0, -DAYS_40, 3 * MINUTE).await;
        shop.simulated.restart(0).await.unwrap();
        shop.fault(json!({ "kind": "lose_request" })).await;
        let lost = shop.create(card(100, "123")).await;
        shop.set_clock(0, 0, 20 * MINUTE).await;
        shop.time_until(&lost, |now| now.status() == PaymentStatus::Failed).await;
    });
}
