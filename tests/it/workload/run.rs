//! One run against one deployment: how to reach it, what time it is there, and the run's journal.

use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use axum::http::Method;
use tillway::testing::GrpcChannel;
use tokio::time::Instant;
use tokio_util::task::TaskTracker;
use v1::payment_service_client::PaymentServiceClient;

use super::journal::{Check, Journal, Millis, Snapshot};
use crate::harness::{DAY, HOUR, MINUTE, Payment, Value, json, v1};

/// After the last fault, two days pass in these steps of seconds, so that every deadline comes.
pub(crate) const QUIET_SKIPS: [u64; 9] =
    [30, MINUTE, 2 * MINUTE, 10 * MINUTE, 20 * MINUTE, HOUR, 2 * HOUR, 8 * HOUR, 36 * HOUR];

/// Then two more days pass, after which the reports can prove that an operation never arrived.
pub(crate) const REPORT_SKIPS: [u64; 2] = [DAY, DAY];

/// A deployment, whether of real processes or in this thread.
#[async_trait::async_trait]
pub(crate) trait Deployment: Send + Sync {
    /// One channel for each replica.
    fn channels(&self) -> Vec<GrpcChannel>;

    /// A call to the sandbox's control API. `None` if it was refused.
    async fn control(&self, method: Method, path: &str, body: Value) -> Option<Value>;

    /// The HTML at a payer's URL. `None` if none came, or if this deployment's payers load no pages.
    async fn payer_page(&self, _url: &str) -> Option<String> {
        None
    }

    /// The unit of every pause of a caller or payer. Real processes get a short one, since their
    /// time is real.
    fn pace(&self) -> Duration;
}

pub(crate) fn parse_time(time: &Value) -> Millis {
    time.as_str().unwrap().parse::<jiff::Timestamp>().unwrap().as_millisecond()
}

pub(crate) struct Run {
    pub(crate) deployment: Arc<dyn Deployment>,
    pub(crate) channels: Vec<GrpcChannel>,
    /// Payers and others who act after their story's caller has moved on.
    pub(crate) latecomers: TaskTracker,
    pub(crate) start_time: Millis,
    /// While this is set, no injected fault skips the clocks.
    pub(crate) holds_skips: AtomicBool,
    started: Instant,
    skipped: AtomicI64,
    operations: AtomicU64,
    journal: Mutex<Journal>,
}

impl Run {
    /// Begins to follow the event stream. The stream resumes on any replica after every failure.
    pub(crate) async fn begin(deployment: Arc<dyn Deployment>) -> Arc<Self> {
        let started = Instant::now();
        let clock = deployment.control(Method::GET, "clock", Value::Null).await.unwrap();
        let run = Arc::new(Self {
            channels: deployment.channels(),
            deployment,
            latecomers: TaskTracker::new(),
            start_time: parse_time(&clock["now"]),
            holds_skips: AtomicBool::new(false),
            started,
            skipped: AtomicI64::new(0),
            operations: AtomicU64::new(0),
            journal: Mutex::default(),
        });
        tokio::spawn(run.clone().follow_events());
        run
    }

    /// The sandbox's time. With real processes it may be a little ahead, but is never behind.
    pub(crate) fn now(&self) -> Millis {
        let elapsed = i64::try_from(self.started.elapsed().as_millis()).unwrap();
        self.start_time + elapsed + self.skipped.load(Ordering::Relaxed) + 1
    }

    /// Moves every clock forward at once.
    pub(crate) async fn skip(&self, seconds: u64) {
        let before = self.now();
        self.skipped.fetch_add(i64::try_from(seconds).unwrap() * 1000, Ordering::Relaxed);
        if seconds > 1 {
            let mut journal = self.journal();
            journal.skips.push(before..self.now());
            journal.disturbed(before, self.now(), format!("all clocks skip {seconds} s"));
        }
        self.post("clock", json!({ "seconds": seconds })).await.unwrap();
    }

    pub(crate) async fn pause(&self, units: u32) {
        tokio::time::sleep(self.deployment.pace() * units).await;
    }

    pub(crate) async fn get(&self, path: &str) -> Value {
        self.deployment.control(Method::GET, path, Value::Null).await.unwrap()
    }

    pub(crate) async fn post(&self, path: &str, body: Value) -> Option<Value> {
        self.deployment.control(Method::POST, path, body).await
    }

    pub(crate) async fn clear_faults(&self) {
        self.deployment.control(Method::DELETE, "faults", Value::Null).await.unwrap();
    }

    pub(crate) async fn wait_for_latecomers(&self) {
        self.latecomers.close();
        self.latecomers.wait().await;
    }

    pub(crate) fn journal(&self) -> MutexGuard<'_, Journal> {
        self.journal.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }

    pub(crate) fn note(&self, story: &str, line: String) {
        let now = self.now();
        self.journal().story(story).lines.push((now, line));
    }

    /// Counts one call that changes something, or one act of a payer. Retries and reads are free.
    pub(crate) fn count_operation(&self) {
        self.operations.fetch_add(1, Ordering::Relaxed);
    }

    pub(crate) fn operations(&self) -> u64 {
        self.operations.load(Ordering::Relaxed)
    }

    /// Every payment that passes the request's filters, newest first.
    pub(crate) async fn list(
        &self,
        filter: v1::ListPaymentsRequest,
    ) -> tonic::Result<Vec<Payment>> {
        let mut api = PaymentServiceClient::new(self.channels[0].clone());
        let mut request = v1::ListPaymentsRequest { page_size: 500, ..filter };
        let mut payments = Vec::new();
        loop {
            let page = api.list_payments(request.clone()).await?.into_inner();
            payments.extend(page.payments);
            request.page_token = page.next_page_token;
            if request.page_token.is_empty() {
                return Ok(payments);
            }
        }
    }

    /// Waits until the stream has brought the newest version of every payment, and returns them.
    /// If that takes too long, the audit finds the missing events.
    pub(crate) async fn payments_once_streamed(&self) -> Vec<Payment> {
        let payments = self.list(Default::default()).await.unwrap();
        let deadline = Instant::now() + Duration::from_secs(60);
        while Instant::now() < deadline && !payments.iter().all(|p| self.journal().has_event_of(p))
        {
            self.pause(20).await;
        }
        payments
    }

    async fn follow_events(self: Arc<Self>) {
        let mut request = v1::WatchEventsRequest::default();
        for channel in self.channels.iter().cycle() {
            let mut api = PaymentServiceClient::new(channel.clone());
            if let Ok(stream) = api.watch_events(request.clone()).await {
                let mut stream = stream.into_inner();
                while let Ok(Some(message)) = stream.message().await {
                    let event = message.event.unwrap();
                    self.record_event(&event);
                    request.cursor = event.cursor;
                }
            }
            self.pause(10).await;
        }
    }

    fn record_event(&self, event: &v1::Event) {
        let payment = event.payment.as_ref().unwrap();
        let mut journal = self.journal();
        journal.event_count += 1;
        if !event.cursor.ends_with(&format!("{:016x}", journal.event_count)) {
            journal.violation(
                Check::Events,
                &payment.reference,
                format!("a gap before {}", event.cursor),
            );
        }
        let types = event.webhook_types.iter().map(|name| (payment.version, name.clone()));
        journal.webhook_types.entry(payment.id.clone()).or_default().extend(types);
        let events = journal.events.entry(payment.id.clone()).or_default();
        events.push((self.now(), event.r#type(), Snapshot::of(payment)));
    }
}
