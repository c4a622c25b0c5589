//! The benchmarks of many open streams and of a large store.

use std::time::{Duration, Instant};

use futures_util::StreamExt;
use tillway::v1;

use crate::common::http_client;
use crate::load::{Until, drive, median};
use crate::orders::{creates, fill};
use crate::report::Row;
use crate::rig::Rig;

pub(crate) async fn streams(rig: &Rig) -> Vec<Row> {
    let idle = rig.service.resident_mb();
    let client = rig.service.client();
    let watched = fill(&client, 10_000, |payment| payment.id).await;
    let rate = async || creates(&client, "fast", 256, Until::Count(20_000)).await.per_second;
    let without = rate().await;
    let clients = Vec::from_iter((0..100).map(|_| rig.service.client()));
    let open = futures_util::stream::iter(watched.into_iter().zip(clients.iter().cycle())).map(
        async |(payment_id, client)| {
            let request = v1::WatchPaymentRequest { payment_id, after_version: 0 };
            let mut stream = client.clone().watch_payment(request).await.unwrap().into_inner();
            stream.message().await.unwrap().unwrap();
            stream
        },
    );
    let _open: Vec<_> = open.buffer_unordered(256).collect().await;
    let memory = rig.service.resident_mb();
    let with = rate().await;
    vec![
        Row::plain("idle_memory", idle, "MB"),
        Row::plain("streams_memory", memory, "MB"),
        Row::plain("create_with_streams", with, "/s").against(without),
    ]
}

/// Measures creates per second, the milliseconds for one page of a list, and the milliseconds for a
/// metrics scrape, which reads the poller's index. Also returns how many payments it added.
async fn speeds(rig: &Rig, time: Duration) -> ([f64; 3], usize) {
    let client = rig.service.client();
    let mut rates = Vec::new();
    let count = usize::try_from(time.as_secs()).unwrap() * 4000;
    for _ in 0..3 {
        rates.push(creates(&client, "fast", 256, Until::Count(count)).await.per_second);
    }
    let list = drive(1, Until::Count(200), move |_| {
        let mut client = client.clone();
        let status = v1::PaymentStatus::RequiresAction.into();
        async move {
            drop(
                client
                    .list_payments(v1::ListPaymentsRequest { status, ..Default::default() })
                    .await
                    .unwrap(),
            )
        }
    });
    let http = http_client();
    let url = rig.service.url(2) + "/metrics";
    let scrape = drive(1, Until::Count(200), move |_| {
        let sent = http.get(&url).send();
        async { drop(sent.await.unwrap().text().await.unwrap()) }
    });
    ([median(rates.into_iter()), list.await.median_ms, scrape.await.median_ms], 3 * count)
}

pub(crate) async fn growth(rig: &mut Rig, time: Duration) -> Vec<Row> {
    let client = rig.service.client();
    creates(&client, "fast", 256, Until::Count(100_000)).await;
    let (small, added) = speeds(rig, time).await;
    creates(&client, "fast", 256, Until::Count(900_000 - added)).await;
    let files = std::fs::read_dir(rig.directory.path().join("store")).into_iter().flatten();
    let disk = files.map(|file| file.unwrap().metadata().unwrap().len()).sum::<u64>() as f64 / 1e6;
    let (large, _) = speeds(rig, time).await;
    let memory = rig.service.resident_mb();
    let began = Instant::now();
    rig.restart();
    let start_up = began.elapsed().as_secs_f64();

    let names = [("growth", "/s"), ("growth_list_page", "ms"), ("growth_due_index", "ms")];
    let compared = names
        .into_iter()
        .zip(large.into_iter().zip(small))
        .map(|((name, unit), (large, small))| Row::plain(name, large, unit).against(small));
    let sizes = [
        Row::plain("million_memory", memory, "MB"),
        Row::plain("million_memory_at_rest", rig.service.resident_mb(), "MB"),
        Row::plain("million_disk", disk, "MB"),
        Row::plain("million_start_up", start_up, "s"),
    ];
    compared.chain(sizes).collect()
}
