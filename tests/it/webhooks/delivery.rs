//! Delivery by real processes: through crashes, stops, reloads, restores and replicas.

use super::*;
use crate::core::backup::{backup, move_to, new_store};
use crate::replicas::replica;

const ONLY_CREATED: &str = "types = ['payment.created']";
const NEW_SECRET: &str = "whsec_ICEiIyQlJicoKSorLC0uLzAxMjM0NTY3";

#[tokio::test]
async fn a_webhook_in_flight_and_one_that_waits_survive_a_crash_under_their_ids() {
    let (mut rig, receiver) = rig_with(ONLY_CREATED).await;
    receiver.answer(|_| Answer::Status(500));
    let waiting = rig.create(link(1)).await;
    until_endpoint(&rig, |it| it.waiting == 1 && it.events_behind == 0).await;
    receiver.answer(|_| Answer::Hang);
    let in_flight = rig.create(link(2)).await;
    let before = receiver.until_attempts(2).await;
    rig.kill();
    receiver.answer(|_| OK);
    rig.recover().await;

    for payment in [waiting, in_flight] {
        let taken = receiver.until_taken(&payment, "payment.created").await;
        let first = before.iter().find(|it| it.payment() == payment.id).unwrap();
        assert_eq!((taken.id(), &taken.text), (first.id(), &first.text));
        assert!(taken.is_signed_with(SECRET));
    }
    until_endpoint(&rig, |it| it.waiting == 0 && it.last_error.is_empty()).await;
    rig.stop().await;
    rig.on_store(&["verify"]).await.unwrap();
}

#[tokio::test]
async fn a_clean_stop_repeats_nothing_and_the_signature_has_the_real_time() {
    let (mut rig, receiver) = rig_with(ONLY_CREATED).await;
    receiver.until_taken(&rig.create(link(1)).await, "payment.created").await;
    rig.stop().await;
    rig.start().await;
    rig.advance(DAY).await;
    receiver.until_taken(&rig.create(link(2)).await, "payment.created").await;
    let attempts = receiver.attempts();
    let [first, second] =
        [0, 1].map(|it| attempts[it].header("webhook-timestamp").parse::<u64>().unwrap());
    assert_eq!(attempts.len(), 2);
    assert!(second.abs_diff(first) < HOUR);
}

#[tokio::test]
async fn a_new_endpoint_starts_from_now_and_one_that_comes_back_goes_on() {
    let mut rig = Rig::new().await;
    let receiver = Receiver::new();
    let table = endpoint("shop", &receiver.listen(), ONLY_CREATED);
    rig.create(link(1)).await;
    take_events(&mut rig.events("").await.unwrap(), 1).await;
    rig.configure(&table);
    until_endpoint(&rig, |_| true).await;
    let first = rig.create(link(2)).await;
    receiver.until_taken(&first, "payment.created").await;

    rig.stop().await;
    rig.configure("webhooks = '-'");
    rig.start().await;
    let missed = rig.create(link(3)).await;
    until_endpoint(&rig, |it| {
        it.state() == v1::WebhookEndpointState::Removed && it.events_behind > 0
    })
    .await;
    assert_eq!(rig.metric(r#"webhook_undelivered{endpoint="shop",state="abandoned"}"#).await, 1);
    assert_has(&rig.log(), "no longer configured");
    rig.configure(&table);
    receiver.until_taken(&missed, "payment.created").await;
    assert_eq!(
        Vec::from_iter(receiver.attempts().iter().map(Delivery::payment)),
        [&first.id, &missed.id]
    );
}

#[tokio::test]
async fn a_rotation_signs_with_both_secrets_retries_at_once_and_leaks_neither() {
    let receiver = Receiver::new();
    let origin = receiver.listen().replace("//", "//user:hunter2@") + "/hidden-path";
    let rig = Rig::with(&endpoint("shop", &origin, ONLY_CREATED)).await;
    receiver.answer(|it| if it.is_signed_with(NEW_SECRET) { OK } else { Answer::Later(401, 3600) });
    let payment = rig.create(link(1)).await;
    let listed = until_endpoint(&rig, |it| it.last_error.contains("HTTP 401")).await;
    rig.configure(&format!("webhooks.shop.secret = ['{NEW_SECRET}', '{SECRET}']"));

    let taken = receiver.until_taken(&payment, "payment.created").await;
    assert!(taken.is_signed_with(SECRET));
    // From `printf user:hunter2 | base64`.
    assert_eq!(taken.header("authorization"), "Basic dXNlcjpodW50ZXIy");
    let secrets = [&SECRET[6..], &NEW_SECRET[6..], "hunter2", "hidden-path"];
    rig.assert_kept_secret(&secrets, &(format!("{listed:?}") + &rig.metrics().await));
}

#[tokio::test]
async fn a_restored_store_keeps_what_waits_and_gives_new_events_new_ids() {
    let (mut rig, receiver) = rig_with(ONLY_CREATED).await;
    receiver.answer(|it| {
        if it.body["data"]["amount"]["minor_units"] == "1" { Answer::Status(500) } else { OK }
    });
    let waiting = rig.create(link(1)).await;
    until_endpoint(&rig, |it| it.waiting == 1).await;
    backup(&rig, "copy", &[]).await.unwrap();
    let lost = receiver.until_taken(&rig.create(link(2)).await, "payment.created").await;

    let file = rig.path("copy");
    let store = new_store(&rig).await;
    move_to(&mut rig, &file, &store, &[]).await;
    receiver.answer(|_| OK);
    rig.advance(MINUTE).await;
    let kept = receiver.until_taken(&waiting, "payment.created").await;
    assert_eq!(kept.id(), receiver.attempts()[0].id());
    let new = receiver.until_taken(&rig.create(link(3)).await, "payment.created").await;
    let [lost, new] =
        [lost, new].map(|it| Vec::from_iter(it.id().split('_').skip(2).map(str::to_owned)));
    assert!(lost[0] != new[0] && lost[1..] == new[1..], "{lost:?} {new:?}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run it under tests/with-postgres"]
async fn one_replica_sends_for_all_and_another_takes_over_when_it_dies() {
    let receiver = Receiver::new();
    let table = endpoint("shop", &receiver.listen(), ONLY_CREATED);
    let mut rig = Rig::with(&format!("store = '{}'\n{table}", database().await)).await;
    receiver.until_taken(&rig.create(link(1)).await, "payment.created").await;
    let mut other = replica(&rig).await;
    let mut create =
        async || other.api.create_payment(link(2)).await.unwrap().into_inner().payment.unwrap();
    for _ in 0..10 {
        rig.create(link(1)).await;
        create().await;
    }
    until_endpoint(&rig, |it| it.events_behind == 0 && receiver.taken().len() == 21).await;
    assert_eq!(receiver.attempts().len(), 21);

    rig.kill();
    let later = create().await;
    rig.advance(20).await;
    receiver.until_taken(&later, "payment.created").await;
}
