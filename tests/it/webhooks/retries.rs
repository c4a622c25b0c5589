//! Retries, outages and wrong clocks, at default settings and in simulated time.

use std::time::Duration;

use tillway::testing::{GrpcChannel, Outage, SHOP_URL};
use tokio::time::sleep;

use super::*;
use crate::money::shop::{SECOND, Shop, with_replicas};

/// A shop with the endpoints `shop` and `other`, which get the same webhooks.
struct Scene {
    shop: Shop,
    receiver: Receiver,
}

fn with_scene(replicas: usize, test: impl AsyncFnOnce(Scene)) {
    with_replicas(replicas, async |shop| {
        let receiver = Receiver::new();
        shop.simulated.cluster.set_shop(receiver.routes());
        let scene = Scene { shop, receiver };
        scene.configure(&["shop", "other"]).await;
        test(scene).await;
    });
}

impl Scene {
    async fn configure(&self, names: &[&str]) {
        let simulated = &self.shop.simulated;
        let tables = String::from_iter(names.iter().map(|name| endpoint(name, SHOP_URL, "")));
        simulated.config.lock().unwrap().extend(tables.parse::<toml::Table>().unwrap());
        for slot in 0..simulated.replicas {
            simulated.cluster.stop(slot).await;
            simulated.restart(slot).await.unwrap();
        }
    }

    fn api(&self) -> WebhookServiceClient<GrpcChannel> {
        WebhookServiceClient::new(self.shop.run.channels.last().unwrap().clone())
    }

    /// The endpoint `other` takes everything.
    fn answer(&self, mut rule: impl FnMut(&Delivery) -> Answer + Send + 'static) {
        self.receiver.answer(move |it| if it.path == "/shop" { rule(it) } else { OK });
    }

    fn attempts(&self) -> Vec<Delivery> {
        self.receiver.attempts().into_iter().filter(|it| it.path == "/shop").collect()
    }

    /// How many webhooks `shop` and `other` have taken.
    fn taken(&self) -> [usize; 2] {
        let taken = self.receiver.taken();
        ["/shop", "/other"].map(|path| taken.iter().filter(|it| it.path == path).count())
    }

    async fn status(&self) -> v1::WebhookEndpoint {
        let reply = self.api().list_webhook_endpoints(v1::ListWebhookEndpointsRequest {}).await;
        reply.unwrap().into_inner().endpoints.into_iter().find(|it| it.name == "shop").unwrap()
    }

    async fn replay(&self) {
        let request = v1::ReplayWebhooksRequest { endpoint: "shop".into(), ..Default::default() };
        self.api().replay_webhooks(request).await.unwrap();
        sleep(3 * SECOND).await;
    }

    /// A link's one event makes `payment.created` and `payment.requires_action`. It lasts 300 days.
    async fn create(&self, count: usize, minor_units: i64) -> Vec<Payment> {
        let request =
            v1::CreatePaymentRequest { expires_in: seconds(300 * DAY), ..link(minor_units) };
        self.shop.create_many(count, request).await
    }

    async fn skip(&self, seconds: u64) {
        self.shop.run.skip(seconds).await;
        sleep(3 * SECOND).await;
    }
}

fn is_poisoned(delivery: &Delivery) -> bool {
    delivery.body["data"]["amount"]["minor_units"] == "13"
}

#[test]
fn retries_back_off_over_three_days_and_what_is_given_up_on_outlives_its_event() {
    with_scene(1, async |scene| {
        scene.answer(|_| Answer::Status(500));
        let link = scene.create(1, 13).await.remove(0);
        sleep(300 * SECOND).await;
        let attempts = scene.attempts();
        assert_eq!(attempts.len(), 6);
        for (pair, least) in attempts.windows(2).zip([5, 10, 30, 60, 120]) {
            let pause = pair[1].time - pair[0].time;
            assert!((SECOND * least..SECOND * (least * 11 / 10 + 3)).contains(&pause), "{pause:?}");
            assert_eq!(pair[0].id(), pair[1].id());
        }
        let mut hours = 0;
        while scene.status().await.failed < 2 {
            assert!(hours < 100, "it never gave up");
            scene.skip(HOUR).await;
            hours += 1;
        }
        assert!(hours >= 76, "it gave up after {hours} hours");
        assert_eq!((scene.attempts().len(), scene.status().await.waiting), (16 + 1, 0));

        scene.answer(|_| OK);
        scene.skip(300 * DAY).await;
        assert_eq!(scene.attempts().last().unwrap().kind(), "payment.expired");
        let expired = scene.shop.get(&link).await;
        scene.skip(40 * DAY).await;
        assert_eq!(scene.status().await.failed, 2);
        let before = scene.attempts().len();
        scene.replay().await;
        let replayed = scene.attempts().split_off(before);
        let told = Vec::from_iter(replayed.iter().map(|it| (it.kind(), it.version())));
        // The first version has expired with its event.
        assert_eq!(
            told,
            ["payment.created", "payment.requires_action"].map(|it| (it, expired.version))
        );
        assert_eq!((replayed[0].id(), scene.status().await.failed), (attempts[0].id(), 0));
    });
}

#[test]
fn payments_that_are_refused_or_hang_hold_up_no_other() {
    for (answer, count) in [
        (Answer::Status(500), 200),
        (Answer::Status(503), 20),
        (Answer::Later(429, 5), 1),
        (Answer::Hang, 50),
    ] {
        with_scene(1, async |scene| {
            scene.answer(move |it| if is_poisoned(it) { answer } else { OK });
            scene.create(count, 13).await;
            for sound in 1..=20 {
                scene.create(1, 100).await;
                sleep(3 * SECOND).await;
                assert_eq!(scene.taken(), [2 * sound, 2 * (sound + count)], "{answer:?}");
            }
            let is_out_of_turn = |it: &Delivery| is_poisoned(it) && it.kind() != "payment.created";
            assert!(!scene.attempts().iter().any(is_out_of_turn));
        });
    }
}

#[test]
fn an_outage_leaves_webhooks_in_the_log_which_keeps_them_past_their_time() {
    with_scene(1, async |scene| {
        scene.shop.simulated.cluster.set_outage("shop", Some(Outage::Refuses));
        scene.create(300, 100).await;
        sleep(60 * SECOND).await;
        scene.skip(40 * DAY).await;
        let status = scene.status().await;
        assert!(
            status.events_behind > 200 && status.lag.unwrap().seconds > 3_456_000,
            "{status:?}"
        );
        assert_has(&status.last_error, "Connection refused");
        assert_eq!(scene.taken(), [0, 600]);

        scene.shop.simulated.cluster.set_outage("shop", None);
        sleep(20 * SECOND).await;
        assert_eq!((scene.taken(), scene.status().await.lost_events), ([600, 600], 0));
    });
}

#[test]
fn events_that_expire_while_an_endpoint_is_removed_are_counted_until_discarded() {
    with_scene(1, async |scene| {
        scene.configure(&["other"]).await;
        scene.create(2, 100).await;
        sleep(2 * SECOND).await;
        assert_eq!((scene.status().await.events_behind, scene.status().await.lost_events), (2, 0));
        scene.skip(40 * DAY).await;
        assert_eq!((scene.status().await.events_behind, scene.status().await.lost_events), (0, 2));
        scene.configure(&["shop"]).await;
        sleep(3 * SECOND).await;
        assert_eq!(scene.status().await.lost_events, 2);

        for name in ["shop", "other"] {
            let request =
                v1::DiscardWebhooksRequest { endpoint: name.into(), ..Default::default() };
            scene.api().discard_webhooks(request).await.unwrap();
        }
        let reply = scene.api().list_webhook_endpoints(v1::ListWebhookEndpointsRequest {}).await;
        let left = reply.unwrap().into_inner().endpoints;
        assert_eq!(
            Vec::from_iter(left.iter().map(|it| (&*it.name, it.lost_events))),
            [("shop", 0)]
        );
    });
}

#[test]
fn a_410_turns_the_endpoint_off_through_a_restart_until_a_replay() {
    with_scene(1, async |scene| {
        scene.answer(|_| Answer::Status(410));
        scene.create(1, 100).await;
        sleep(SECOND).await;
        scene.answer(|_| OK);
        scene.shop.simulated.restart(0).await.unwrap();
        scene.create(1, 100).await;
        scene.skip(DAY).await;
        assert_eq!(
            (scene.attempts().len(), scene.status().await.state()),
            (1, v1::WebhookEndpointState::Off)
        );
        scene.replay().await;
        assert_eq!(scene.taken(), [4, 4]);
    });
}

#[test]
fn a_second_429_in_a_row_pauses_new_webhooks_for_as_long_as_it_asks() {
    with_scene(1, async |scene| {
        scene.answer(|_| Answer::Later(429, 30));
        scene.create(2, 100).await;
        sleep(SECOND).await;
        scene.answer(|_| OK);
        scene.create(1, 100).await;
        sleep(28 * SECOND).await;
        assert_eq!(scene.taken(), [0, 6]);
        sleep(5 * SECOND).await;
        assert_eq!(scene.taken(), [6, 6]);
    });
}

#[test]
fn retries_that_were_planned_by_a_clock_that_was_ahead_are_not_late() {
    with_scene(1, async |scene| {
        let simulated = &scene.shop.simulated;
        simulated.cluster.set_clock_error(0, 8 * 3_600_000);
        simulated.restart(0).await.unwrap();
        scene.answer(|_| Answer::Status(500));
        scene.create(1, 100).await;
        sleep(3 * SECOND).await;
        scene.answer(|_| OK);
        simulated.cluster.set_clock_error(0, 0);
        sleep(10 * SECOND).await;
        assert_eq!(scene.taken(), [2, 2]);
    });
}

#[test]
fn another_replica_takes_over_within_20_seconds_and_a_paused_one_steps_back() {
    with_scene(2, async |scene| {
        let cluster = &scene.shop.simulated.cluster;
        // Replica 0 gets the leases while replica 1 is stopped.
        cluster.stop(1).await;
        sleep(2 * SECOND).await;
        scene.shop.simulated.restart(1).await.unwrap();
        cluster.set_paused(0, true);
        scene.create(5, 100).await;
        sleep(5 * SECOND).await;
        assert_eq!(scene.taken(), [0, 0]);
        sleep(Duration::from_secs(15)).await;
        assert_eq!(scene.taken(), [10, 10]);

        cluster.set_paused(0, false);
        sleep(5 * SECOND).await;
        let before = scene.attempts().len();
        scene.create(5, 100).await;
        sleep(5 * SECOND).await;
        assert_eq!((scene.taken(), scene.attempts().len() - before), ([20, 20], 10));
    });
}
