//! The event log has no gaps, and no reader holds up another.

use futures_util::StreamExt;
use v1::EventType;

use crate::harness::*;

fn versions(events: &[v1::Event], payment: &Payment) -> Vec<i64> {
    let payments = events.iter().map(|event| event.payment.as_ref().unwrap());
    payments.filter(|seen| seen.id == payment.id).map(|seen| seen.version).collect()
}

#[tokio::test]
async fn each_event_carries_the_payment_as_it_was_after_that_change() {
    let rig = Rig::new().await;
    let (payment, _) = rig.refund(&rig.paid(1000).await, Some(100)).await.unwrap();
    let events = take_events(&mut rig.events("").await.unwrap(), 6).await;
    let story =
        events.iter().map(|event| (event.r#type(), event.payment.as_ref().unwrap().status()));
    let expected = [
        (EventType::PaymentCreated, PaymentStatus::Pending),
        (EventType::PaymentUpdated, PaymentStatus::Pending),
        (EventType::StatusChanged, PaymentStatus::RequiresAction),
        (EventType::StatusChanged, PaymentStatus::Succeeded),
        (EventType::OperationChanged, PaymentStatus::Succeeded),
        (EventType::OperationChanged, PaymentStatus::Succeeded),
    ];
    assert_eq!(story.collect::<Vec<_>>(), expected);
    assert_eq!(events[5].payment, Some(payment));
}

#[tokio::test]
async fn a_stream_resumed_after_a_kill_has_no_gap() {
    let mut rig = Rig::new().await;
    let (first, second) = (rig.paid(100).await, rig.create(cash(200)).await);
    let mut stream = rig.events("").await.unwrap();
    let mut events = take_events(&mut stream, 2).await;
    rig.restart().await;
    let second = rig.act(&second, "pay").await;

    let mut stream = rig.events(&events[1].cursor).await.unwrap();
    events.extend(take_events(&mut stream, 6).await);
    let third = rig.create(link(300)).await;
    events.extend(take_events(&mut stream, 1).await);
    for payment in [first, second, third] {
        assert_eq!(versions(&events, &payment), Vec::from_iter(1..=payment.version));
    }
}

#[tokio::test]
async fn a_stalled_reader_slows_no_one_and_misses_nothing() {
    let rig = Rig::new().await;
    let mut stalled =
        v1::payment_service_client::PaymentServiceClient::new(rig.addresses.channel());
    let mut stalled =
        stalled.watch_events(v1::WatchEventsRequest::default()).await.unwrap().into_inner();
    // Ten megabytes of events, far more than any buffer on the way holds.
    let metadata: std::collections::BTreeMap<_, _> =
        (0..50).map(|n| (n.to_string(), format!("{n:x>500}"))).collect();
    let big = || rig.create(v1::CreatePaymentRequest { metadata: metadata.clone(), ..link(100) });
    futures_util::stream::repeat_with(big).take(400).buffer_unordered(16).count().await;

    let live = take_events(&mut rig.events("").await.unwrap(), 400).await;
    assert!(take_events(&mut stalled, 400).await == live);
}

#[tokio::test]
async fn a_watch_starts_with_the_current_state_or_after_a_version() {
    let rig = Rig::new().await;
    let payment = rig.create(cash(100)).await;
    let watch = async |after_version| {
        let request = v1::WatchPaymentRequest { payment_id: payment.id.clone(), after_version };
        rig.api().watch_payment(request).await.map(tonic::Response::into_inner)
    };
    let (mut current, mut resumed) = (watch(0).await.unwrap(), watch(1).await.unwrap());
    assert_eq!(next(&mut current).await.unwrap().payment.unwrap().version, 3);
    let paid = rig.act(&payment, "pay").await;
    assert_eq!(next(&mut current).await.unwrap().payment, Some(paid));
    for version in 2..=4 {
        assert_eq!(next(&mut resumed).await.unwrap().payment.unwrap().version, version);
    }
    assert_eq!(watch(99).await.bad_fields(), ["after_version"]);
}

#[tokio::test]
async fn events_can_be_filtered() {
    let rig = Rig::new().await;
    let (_, paid, linked) =
        (rig.create(cash(1)).await, rig.paid(2).await, rig.create(link(3)).await);
    let succeeded = vec![PaymentStatus::Succeeded.into()];
    let filters = [
        (v1::WatchEventsRequest { statuses: succeeded, ..Default::default() }, &paid, 4),
        (
            v1::WatchEventsRequest { payment_id: linked.id.clone(), ..Default::default() },
            &linked,
            1,
        ),
        (
            v1::WatchEventsRequest {
                types: vec![EventType::StatusChanged.into()],
                payment_id: paid.id.clone(),
                account: "paysafecash".into(),
                ..Default::default()
            },
            &paid,
            3,
        ),
    ];
    for (request, payment, version) in filters {
        let mut stream = rig.api().watch_events(request).await.unwrap().into_inner();
        assert_eq!(versions(&take_events(&mut stream, 1).await, payment), [version]);
    }
}

#[tokio::test]
async fn a_cursor_that_is_foreign_or_expired_is_refused_rather_than_skipped_past() {
    let rig = Rig::with("event_retention_days = 1").await;
    rig.paid(100).await;
    let old = take_events(&mut rig.events("").await.unwrap(), 4).await;
    let (store, _) = old[0].cursor.split_once('-').unwrap();
    for cursor in ["1", "00000000-0000000000000001", &format!("{store}-{:016x}", 99)] {
        assert_eq!(rig.events(cursor).await.bad_fields(), ["cursor"]);
    }
    rig.advance(2 * DAY).await;
    let fresh = rig.create(link(100)).await;
    let refusal =
        eventually("old events expire", async || rig.events(&old[0].cursor).await.err()).await;
    Err::<(), _>(refusal).refused(Code::OutOfRange, "CURSOR_EXPIRED");
    // A reader that had seen all that expired has missed nothing.
    for cursor in ["", &old[3].cursor] {
        assert_eq!(
            versions(&take_events(&mut rig.events(cursor).await.unwrap(), 1).await, &fresh),
            [1]
        );
    }
}

#[tokio::test]
async fn a_stream_from_now_begins_with_its_checkpoint_and_skips_only_the_past() {
    let rig = Rig::new().await;
    let watch = async |cursor: &str, checkpoints| {
        let cursor = cursor.to_owned();
        let request =
            v1::WatchEventsRequest { cursor, checkpoints, from_now: true, ..Default::default() };
        rig.api().watch_events(request).await.unwrap().into_inner()
    };
    let start = async || {
        let first = async { next(&mut watch("", true).await).await.unwrap() };
        // A checkpoint after silence would take 15 seconds.
        let first = tokio::time::timeout(std::time::Duration::from_secs(10), first).await.unwrap();
        assert_eq!(first.event, None);
        first.checkpoint
    };
    let of_empty_store = start().await;
    let old = rig.create(link(100)).await;
    let event = take_events(&mut watch(&of_empty_store, false).await, 1).await.remove(0);
    assert_eq!(event.payment.unwrap().id, old.id);
    assert_eq!(start().await, event.cursor);

    let mut plain = watch("", false).await;
    let new = rig.create(link(200)).await;
    assert_eq!(take_events(&mut plain, 1).await[0].payment.as_ref().unwrap().id, new.id);
}
