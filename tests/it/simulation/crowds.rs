//! Many callers or payers who do the same thing at once, on top of the workload.

use std::sync::Arc;
use std::time::Duration;

use rand::prelude::*;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until, timeout_at};
use v1::payment_service_client::PaymentServiceClient;

use crate::harness::*;
use crate::workload::backend::Backend;
use crate::workload::payer;
use crate::workload::run::Run;

const PAGES: usize = 80;
const LINKS: usize = 30;
const BACKLOG: usize = 1000;

/// A crowd does not use up the run's operations, so the workload goes on beside it.
fn member(run: &Arc<Run>, random: &mut StdRng, story: String) -> Backend {
    Backend { story, is_counted: false, ..Backend::new(run.clone(), random.random()) }
}

/// Opens payments that nobody pays.
pub(super) fn open_backlog(run: &Arc<Run>, random: &mut StdRng) {
    run.journal().count_fault("backlog");
    // The one reader of the event stream needs a while for the events of this burst.
    let now = run.now();
    run.journal().disturbed(now, now, format!("{BACKLOG} payments are made at once"));
    let request = if random.random() {
        // They must expire before the run ends.
        v1::CreatePaymentRequest { expires_in: seconds(12 * HOUR), ..cash(100) }
    } else {
        by_payer(100, Method::CardForm(Default::default()))
    };
    for number in 0..BACKLOG {
        let mut backend = member(run, random, format!("backlog-{number}"));
        let request = backend.for_story(request.clone());
        run.latecomers.spawn(async move { backend.create(&request).await });
    }
}

/// Makes links, which their payers pay in half a minute.
pub(super) fn pay_links_soon(run: &Arc<Run>, random: &mut StdRng) {
    for number in 0..LINKS {
        let mut backend = member(run, random, format!("crowd-{number}"));
        let request =
            v1::CreatePaymentRequest { expires_in: seconds(HOUR), ..backend.for_story(link(1000)) };
        run.latecomers.spawn(async move {
            let Ok(payment) = backend.create(&request).await else { return };
            sleep(Duration::from_secs(30)).await;
            payer::pay(&backend, &payment).await;
        });
    }
}

/// Pages refresh the account's payments every second, until the result is dropped.
pub(crate) async fn keep_refreshing(run: &Arc<Run>, account: &str) -> JoinSet<()> {
    let filter = v1::ListPaymentsRequest { account: account.to_owned(), ..Default::default() };
    let payments = run.list(filter).await.unwrap_or_default();
    let refreshable =
        payments.iter().filter(|payment| payment.method() != v1::PaymentMethod::CashLink);
    refreshable
        .cycle()
        .take(PAGES)
        .map(|payment| refresh_every_second(run.clone(), payment.id.clone()))
        .collect()
}

/// A page hangs up on each refresh when it sends the next.
async fn refresh_every_second(run: Arc<Run>, payment_id: String) {
    let mut api = PaymentServiceClient::new(run.channels[0].clone());
    let request = v1::GetStatusRequest { payment_id, refresh: true, ..Default::default() };
    loop {
        let next = Instant::now() + Duration::from_secs(1);
        _ = timeout_at(next, api.get_status(request.clone())).await;
        sleep_until(next).await;
    }
}
