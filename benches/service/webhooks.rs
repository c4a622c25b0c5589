//! The benchmarks of webhooks: whether they keep up with `create`, and what an outage costs.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use axum::Router;
use axum::body::Bytes;
use axum::http::StatusCode;
use axum::serve::ListenerExt;
use tokio::net::{TcpListener, TcpSocket};

use crate::load::{Until, compare};
use crate::orders::creates;
use crate::report::Row;
use crate::rig::Rig;

/// Each payment makes `payment.created` and `payment.requires_action`.
const WEBHOOKS_A_PAYMENT: f64 = 2.0;
const LOAD_TIME: Duration = Duration::from_secs(20);
const CATCH_UP_LIMIT: Duration = Duration::from_secs(300);

/// A handler that only counts what it takes.
#[derive(Clone, Default)]
struct Shop {
    taken: Arc<AtomicUsize>,
    refuses: Arc<AtomicBool>,
}

impl Shop {
    fn serve(&self, listener: TcpListener) {
        let shop = self.clone();
        let routes = Router::new().fallback(async move |_: Bytes| {
            if shop.refuses.load(Ordering::Relaxed) {
                return StatusCode::INTERNAL_SERVER_ERROR;
            }
            shop.taken.fetch_add(1, Ordering::Relaxed);
            StatusCode::NO_CONTENT
        });
        let listener = listener.tap_io(|stream| stream.set_nodelay(true).unwrap());
        tokio::spawn(axum::serve(listener, routes).into_future());
    }

    fn taken(&self) -> f64 {
        self.taken.load(Ordering::Relaxed) as f64
    }
}

/// A service with one endpoint at default settings, and that endpoint's socket. The socket refuses
/// connections until it listens.
async fn rig_with_endpoint(store: Option<&str>) -> (Rig, TcpSocket) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let name = format!("shop-{}", rand::random::<u32>());
    let url = format!("http://{}/", socket.local_addr().unwrap());
    let table = format!("[webhooks.{name}]\nurl = '{url}'\nsecret = 'whsec_{}'\n", "A".repeat(32));
    (Rig::start_with(store, &table).await, socket)
}

/// The webhooks that arrive while `create` runs at full speed, against those that it causes meanwhile.
pub(crate) async fn keep_up(store: Option<&str>) -> Vec<Row> {
    let (rig, socket) = rig_with_endpoint(store).await;
    let shop = Shop::default();
    shop.serve(socket.listen(1024).unwrap());
    let began = Instant::now();
    let load = rig
        .service
        .meter(creates(&rig.service.client(), "fast", 256, Until::Time(LOAD_TIME)))
        .await;
    let delivered = shop.taken() / began.elapsed().as_secs_f64();
    let caused = load.per_second * WEBHOOKS_A_PAYMENT;
    vec![Row { cpu_us: load.cpu_us, ..Row::plain("webhooks", delivered, "/s").against(caused) }]
}

/// `create` while the endpoint is down, against `create` on a second service that has no endpoint.
/// Then the endpoint comes back.
pub(crate) async fn outages(time: Duration) -> Vec<Row> {
    let mut rows = Vec::new();
    for (answers_500, [speed, memory, catch_up]) in [
        (false, ["webhooks_down", "webhooks_down_mb", "webhooks_catch_up"]),
        (true, ["webhooks_500", "webhooks_500_mb", "webhooks_500_catch_up"]),
    ] {
        let (rig, socket) = rig_with_endpoint(None).await;
        let plain = Rig::start(None).await;
        let shop = Shop { refuses: Arc::new(true.into()), ..Shop::default() };
        let mut socket = Some(socket);
        let mut listen =
            || socket.take().into_iter().for_each(|it| shop.serve(it.listen(1024).unwrap()));
        if answers_500 {
            listen();
        }
        let clients = [rig.service.client(), plain.service.client()];
        let ours = async |until| rig.service.meter(creates(&clients[0], "fast", 256, until)).await;
        let theirs =
            async |until| plain.service.meter(creates(&clients[1], "fast", 256, until)).await;
        rows.push(compare((speed, "/s"), time, ours, theirs).await);
        ours(Until::Count(100_000)).await;
        theirs(Until::Count(100_000)).await;
        let [with, without] = [&rig, &plain].map(|rig| rig.service.resident_mb());
        rows.push(Row::plain(memory, with, "MB").against(without));

        drop(plain);
        shop.refuses.store(false, Ordering::Relaxed);
        listen();
        rows.push(Row::plain(
            catch_up,
            catch_up_rate(&shop, 100_000.0 * WEBHOOKS_A_PAYMENT).await,
            "/s",
        ));
    }
    rows
}

/// The rate from the first webhook until `count` have arrived.
async fn catch_up_rate(shop: &Shop, count: f64) -> f64 {
    let deadline = Instant::now() + CATCH_UP_LIMIT;
    let mut began = Instant::now();
    while shop.taken() < count {
        assert!(Instant::now() < deadline, "the endpoint got only {} webhooks", shop.taken());
        if shop.taken() == 0.0 {
            began = Instant::now();
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    count / began.elapsed().as_secs_f64()
}
