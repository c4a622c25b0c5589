//! A reader whose filter matches nothing for weeks keeps a cursor that works.

use tokio::time::{sleep, timeout};
use tonic::Streaming;

use super::shop::{SECOND, Shop, with_shop};
use crate::harness::*;

type Events = Streaming<v1::WatchEventsResponse>;

async fn watch_wallets(shop: &Shop, cursor: &str, checkpoints: bool) -> Reply<Events> {
    let request = v1::WatchEventsRequest {
        cursor: cursor.into(),
        account: "paysera".into(),
        checkpoints,
        ..Default::default()
    };
    Ok(shop.api().watch_events(request).await?.into_inner())
}

async fn checkpoint_within(seconds: u32, events: &mut Events) -> String {
    let reply = timeout(seconds * SECOND, events.message()).await.unwrap().unwrap().unwrap();
    assert_eq!(reply.event, None);
    reply.checkpoint
}

#[test]
fn a_checkpoint_outlives_the_events_that_it_skips() {
    with_shop(async |shop| {
        let mut events = watch_wallets(&shop, "", true).await.unwrap();
        let of_empty_store = checkpoint_within(20, &mut events).await;
        let mut cursor = of_empty_store.clone();
        for _ in 0..4 {
            shop.create(link(100)).await;
            let newer = checkpoint_within(1, &mut events).await;
            assert!(newer > cursor);
            shop.run.skip(9 * DAY).await;
            sleep(5 * SECOND).await;
            // The link has expired in that time, which is an event too.
            checkpoint_within(1, &mut events).await;
            cursor = checkpoint_within(20, &mut events).await;
        }
        let expired = watch_wallets(&shop, &of_empty_store, true).await;
        expired.refused(Code::OutOfRange, "CURSOR_EXPIRED");

        let mut resumed = watch_wallets(&shop, &cursor, false).await.unwrap();
        let payment = shop.create(by_page(100)).await;
        assert_eq!(
            next(&mut resumed).await.unwrap().event.unwrap().payment.unwrap().id,
            payment.id
        );
    });
}

#[test]
fn a_checkpoint_of_an_empty_store_skips_nothing_and_none_comes_unasked() {
    with_shop(async |shop| {
        let cursor =
            checkpoint_within(20, &mut watch_wallets(&shop, "", true).await.unwrap()).await;
        let mut plain = watch_wallets(&shop, &cursor, false).await.unwrap();
        shop.create(link(100)).await;
        timeout(60 * SECOND, plain.message()).await.unwrap_err();
        let payment = shop.create(by_page(100)).await;
        let first = next(&mut plain).await.unwrap().event.unwrap().payment.unwrap();
        assert_eq!((first.id, first.version), (payment.id, 1));
    });
}
