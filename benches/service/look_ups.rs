//! How long a payer waits for a look-up: behind a backlog of open payments, and under a steady load.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use serde_json::json;
use tillway::v1::create_payment_request::Method;
use tillway::v1::{self, Payment, PaymentStatus};

use crate::load::{Until, drive};
use crate::orders::{barcode, card, order_with_payer, send};
use crate::report::Row;
use crate::rig::Client;
use crate::simulated::Simulated;

/// By then, the first poll of every payment in a backlog is due.
const BACKLOG_AGE: Duration = Duration::from_secs(10);
const PROBES: usize = 20;
const SALES_A_SECOND: u32 = 200;
const SALES: u32 = 30 * SALES_A_SECOND;
/// A benchmark that waits longer than this for a payment fails.
const PATIENCE: Duration = Duration::from_secs(120);

async fn create(client: Client, method: Method, reference: &str) -> Payment {
    let reference = reference.into();
    send(client, v1::CreatePaymentRequest { reference, ..order_with_payer("", method) }).await
}

async fn open_backlog(client: Client, count: usize, method: Method) {
    drive(256, Until::Count(count), move |_| {
        let made = create(client.clone(), method.clone(), "");
        async { assert_eq!(made.await.status(), PaymentStatus::RequiresAction) }
    })
    .await;
    tokio::time::sleep(BACKLOG_AGE).await;
}

/// Makes payments one after the other, whose next action only a look-up can bring. Returns the
/// longest time from a call's start until that action shows.
async fn longest_wait(name: &'static str, mut client: Client, method: Method) -> Row {
    let mut longest = Duration::ZERO;
    for _ in 0..PROBES {
        let began = Instant::now();
        let mut payment = create(client.clone(), method.clone(), "").await;
        assert_eq!(payment.status(), PaymentStatus::Pending);
        while payment.next_action.is_none() {
            assert!(began.elapsed() < PATIENCE, "no look-up came");
            tokio::time::sleep(Duration::from_millis(10)).await;
            let request = v1::GetStatusRequest { payment_id: payment.id, ..Default::default() };
            payment = client.get_status(request).await.unwrap().into_inner().payment.unwrap();
        }
        longest = longest.max(began.elapsed());
    }
    Row::plain(name, longest.as_secs_f64(), "s")
}

/// A card sale has another account than the barcodes, so a barcode whose reply is lost is timed too.
pub(crate) async fn behind_barcodes(simulated: &Simulated) -> Vec<Row> {
    let client = || simulated.service.client();
    open_backlog(client(), 50_000, barcode()).await;
    let sale = longest_wait("behind_barcodes", client(), card("321")).await;
    simulated
        .add_fault(
            json!({ "kind": "lose_reply", "path": "barcodes", "method": "POST", "count": PROBES }),
        )
        .await;
    vec![sale, longest_wait("behind_barcodes_lost", client(), barcode()).await]
}

pub(crate) async fn behind_forms(simulated: &Simulated) -> Vec<Row> {
    let client = || simulated.service.client();
    open_backlog(client(), 2000, Method::CardForm(v1::CardForm::default())).await;
    vec![longest_wait("behind_forms", client(), card("321")).await]
}

/// First with the gateway's callbacks, and then with all of them dropped.
pub(crate) async fn card_sales(simulated: &Simulated) -> Vec<Row> {
    let announced = steady_sales("card_sales", simulated.service.client()).await;
    simulated.add_fault(json!({ "kind": "drop_notification", "count": 10 * SALES })).await;
    vec![announced, steady_sales("card_sales_polled", simulated.service.client()).await]
}

/// Each sale is timed from when it was due to begin, so a service that falls behind cannot slow the
/// load down, until the event stream says that it has succeeded.
async fn steady_sales(name: &'static str, mut client: Client) -> Row {
    let mut events =
        client.watch_events(v1::WatchEventsRequest::default()).await.unwrap().into_inner();
    let began = Instant::now() + Duration::from_secs(2);
    let sales = Vec::from_iter((0..SALES).map(|number| {
        let due = began + Duration::from_secs(1) * number / SALES_A_SECOND;
        let client = client.clone();
        tokio::spawn(async move {
            tokio::time::sleep_until(due.into()).await;
            (create(client, card("123"), name).await.id, due)
        })
    }));
    let mut succeeded = HashMap::new();
    while succeeded.len() < sales.len() {
        let message = tokio::time::timeout(PATIENCE, events.message()).await.unwrap().unwrap();
        let payment = message.and_then(|it| it.event?.payment).unwrap();
        // The stream begins with the events of earlier sales.
        if payment.reference == name && payment.status() == PaymentStatus::Succeeded {
            succeeded.entry(payment.id).or_insert_with(Instant::now);
        }
    }
    let mut waits = Vec::new();
    for sale in sales {
        let (id, due) = sale.await.unwrap();
        waits.push(succeeded[&id] - due);
    }
    waits.sort();
    let at = |percent: usize| waits[waits.len() * percent / 100].as_secs_f64();
    Row { p99_ms: Some(at(99) * 1000.0), ..Row::plain(name, at(50), "s") }
}
