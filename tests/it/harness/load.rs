//! Card sales that go on while a test breaks something, with a reader of the event stream.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tillway::v1::payment_service_client::PaymentServiceClient;
use tokio::task::JoinSet;

use super::{Addresses, PaymentExt, PaymentStatus, Rig, card, eventually, v1};

const CALLERS: usize = 8;
const PAUSE: Duration = Duration::from_millis(20);

/// Each request with the id that it was answered with. Its amount is unique, and so finds it in the
/// providers' ledger.
type Sent = Vec<(v1::CreatePaymentRequest, Option<String>)>;

pub(crate) struct Load {
    sent: Arc<Mutex<Sent>>,
    events: Arc<Mutex<Vec<v1::Event>>>,
    callers: JoinSet<()>,
    _reader: JoinSet<()>,
}

impl Load {
    /// The calls are spread over `replicas`, and the events are read from the first.
    pub(crate) fn start(replicas: &[&Addresses]) -> Self {
        let sent = Arc::<Mutex<Sent>>::default();
        let mut callers = JoinSet::new();
        for addresses in replicas.iter().cycle().take(CALLERS) {
            callers.spawn(keep_selling((*addresses).clone(), sent.clone()));
        }
        let events = Arc::default();
        let reader = JoinSet::from_iter([keep_reading(replicas[0].clone(), Arc::clone(&events))]);
        Self { sent, events, callers, _reader: reader }
    }

    /// Returns once so many further calls have been answered.
    pub(crate) async fn go_on_for(&self, calls: usize) {
        let answered = || self.sent.lock().unwrap().iter().filter(|(_, id)| id.is_some()).count();
        let enough = answered() + calls;
        eventually("calls are answered", async || (answered() >= enough).then_some(())).await;
    }

    /// Sends every request again. No key may be forgotten, no money move twice, and no event be missed.
    pub(crate) async fn assert_nothing_lost(mut self, rig: &Rig) {
        self.callers.shutdown().await;
        // The leases of calls that were cut off run out.
        rig.advance(120).await;
        let sent = self.sent.lock().unwrap().clone();
        for (request, answer) in sent {
            let retry = async || rig.try_create(request.clone()).await.ok();
            let payment = eventually("a retry is answered", retry).await;
            assert!(answer.is_none_or(|id| id == payment.id), "a key was forgotten");
        }
        let agrees = async || {
            rig.advance(5).await;
            let payments = rig.list_all().await;
            let paid =
                payments.iter().filter(|payment| payment.status() == PaymentStatus::Succeeded);
            let mut paid =
                Vec::from_iter(paid.map(|payment| format!("payment {}", payment.captured())));
            let mut moved = rig.movements().await;
            moved.sort();
            paid.sort();
            assert!(moved.windows(2).all(|pair| pair[0] != pair[1]), "money moved twice");
            let mut versions = BTreeMap::new();
            for payment in self.events.lock().unwrap().iter().flat_map(|event| &event.payment) {
                let before = versions.insert(payment.id.clone(), payment.version);
                assert_eq!(
                    before.unwrap_or(0) + 1,
                    payment.version,
                    "an event was missed or repeated"
                );
            }
            let current = BTreeMap::from_iter(payments.into_iter().map(|it| (it.id, it.version)));
            (moved == paid && versions == current).then_some(())
        };
        eventually("the payments agree with the ledger and the events", agrees).await;
    }
}

impl Rig {
    async fn list_all(&self) -> Vec<v1::Payment> {
        let mut request = v1::ListPaymentsRequest::default();
        let mut payments = Vec::new();
        loop {
            let page = self.api().list_payments(request.clone()).await.unwrap().into_inner();
            payments.extend(page.payments);
            if page.next_page_token.is_empty() {
                return payments;
            }
            request.page_token = page.next_page_token;
        }
    }
}

/// Sends each request until it is answered, as a backend should.
async fn keep_selling(addresses: Addresses, sent: Arc<Mutex<Sent>>) {
    let mut api = PaymentServiceClient::new(addresses.channel());
    loop {
        let (place, request) = {
            let mut sent = sent.lock().unwrap();
            let request = card(1000 + i64::try_from(sent.len()).unwrap(), "123");
            sent.push((request.clone(), None));
            (sent.len() - 1, request)
        };
        let payment = loop {
            tokio::time::sleep(PAUSE).await;
            if let Ok(reply) = api.create_payment(request.clone()).await {
                break reply.into_inner().payment.unwrap();
            }
        };
        sent.lock().unwrap()[place].1 = Some(payment.id);
    }
}

async fn keep_reading(addresses: Addresses, events: Arc<Mutex<Vec<v1::Event>>>) {
    let mut api = PaymentServiceClient::new(addresses.channel());
    loop {
        let cursor =
            events.lock().unwrap().last().map(|last| last.cursor.clone()).unwrap_or_default();
        if let Ok(stream) =
            api.watch_events(v1::WatchEventsRequest { cursor, ..Default::default() }).await
        {
            let mut stream = stream.into_inner();
            while let Ok(Some(item)) = stream.message().await {
                events.lock().unwrap().extend(item.event);
            }
        }
        tokio::time::sleep(PAUSE).await;
    }
}
