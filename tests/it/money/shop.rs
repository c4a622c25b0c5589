//! A shop at default settings, on the simulation's paused clock. Times in these
//! tests are simulated, so they do not depend on the machine.

use std::sync::Arc;
use std::time::Duration;

use axum::http::Request;
use tillway::testing::GrpcChannel;
use tokio::time::{Instant, sleep};
use v1::payment_service_client::PaymentServiceClient;

use crate::harness::*;
use crate::simulation::deployment::{Simulated, in_paused_time};
use crate::workload::backend::Backend;
use crate::workload::run::Run;

pub(crate) const SECOND: Duration = Duration::from_secs(1);

pub(crate) struct Shop {
    pub(crate) simulated: Arc<Simulated>,
    pub(crate) run: Arc<Run>,
    pub(crate) backend: Backend,
}

pub(crate) fn with_shop(test: impl AsyncFnOnce(Shop)) {
    with_replicas(1, test);
}

/// The shop calls the last of the replicas.
pub(crate) fn with_replicas(count: usize, test: impl AsyncFnOnce(Shop)) {
    in_paused_time(async {
        let simulated = Simulated::start(0, count).await;
        let run = Run::begin(simulated.clone()).await;
        let backend = Backend { is_impatient: false, ..Backend::new(run.clone(), 0) };
        test(Shop { simulated, run, backend }).await;
    });
}

impl Shop {
    pub(crate) fn api(&self) -> PaymentServiceClient<GrpcChannel> {
        PaymentServiceClient::new(self.run.channels.last().unwrap().clone())
    }

    /// Makes so many payments like `request`, a hundred at a time.
    pub(crate) async fn create_many(
        &self,
        count: usize,
        request: v1::CreatePaymentRequest,
    ) -> Vec<Payment> {
        use futures_util::StreamExt;
        let create = async |number| {
            let idempotency_key = format!("{}-{number}", request.idempotency_key);
            self.create(v1::CreatePaymentRequest { idempotency_key, ..request.clone() }).await
        };
        futures_util::stream::iter(0..count).map(create).buffered(100).collect().await
    }

    pub(crate) async fn create(&self, request: v1::CreatePaymentRequest) -> Payment {
        self.api().create_payment(request).await.unwrap().into_inner().payment.unwrap()
    }

    pub(crate) async fn get(&self, payment: &Payment) -> Payment {
        let request = v1::GetStatusRequest { payment_id: payment.id.clone(), ..Default::default() };
        self.api().get_status(request).await.unwrap().into_inner().payment.unwrap()
    }

    /// How long it takes until `is_done`. Gives up after ten minutes.
    pub(crate) async fn time_until(
        &self,
        payment: &Payment,
        is_done: impl Fn(&Payment) -> bool,
    ) -> Duration {
        let began = Instant::now();
        while !is_done(&self.get(payment).await) {
            assert!(
                began.elapsed() < 600 * SECOND,
                "never got there: {:?}",
                self.get(payment).await
            );
            sleep(SECOND / 10).await;
        }
        began.elapsed()
    }

    pub(crate) async fn fault(&self, fault: Value) {
        self.run.post("faults", fault).await.unwrap();
    }

    /// The simulators' latest calls whose path contains `part`.
    pub(crate) async fn count_calls(&self, part: &str) -> usize {
        let calls = self.run.get("calls").await;
        let paths = calls.as_array().unwrap().iter().map(|call| call["path"].as_str().unwrap());
        paths.filter(|path| path.contains(part)).count()
    }

    /// Sends the newest notification again, so many times a second, until the task is aborted.
    pub(crate) async fn replay_last_callback(
        &self,
        times_a_second: u32,
    ) -> tokio::task::JoinHandle<()> {
        let sent = self.run.get("notifications").await;
        let url = sent.as_array().unwrap().last().unwrap()["url"].as_str().unwrap().to_owned();
        let simulated = self.simulated.clone();
        tokio::spawn(async move {
            loop {
                let request = Request::get(&url).body(Vec::new()).unwrap();
                let simulated = simulated.clone();
                tokio::spawn(async move { simulated.cluster.http(request).await });
                sleep(SECOND / times_a_second).await;
            }
        })
    }
}
