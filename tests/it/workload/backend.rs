//! A shop's backend. It sends each request again until there is an answer, and writes down every
//! payment that it is shown.

use std::sync::Arc;

use rand::prelude::*;
use tillway::testing::GrpcChannel;
use tonic_types::StatusExt;
use v1::payment_service_client::PaymentServiceClient as Api;

use super::journal::{Check, Snapshot};
use super::run::Run;
use crate::harness::*;

/// A call that can be made again and again, on any channel.
macro_rules! rpc {
    ($client:ident.$method:ident($request:ident)) => {
        |channel| {
            let request = $request.clone();
            async move { $client::new(channel).$method(request).await }
        }
    };
}
pub(super) use rpc;

const MAX_ATTEMPTS: u32 = 2000;
const NO_ACCOUNT: &str = "ACCOUNT_NOT_FOUND";

pub(crate) struct Backend {
    pub(crate) run: Arc<Run>,
    pub(crate) random: StdRng,
    /// The story that it is working on.
    pub(crate) story: String,
    /// Whether it sometimes hangs up, sends a request twice at once, or asks for a refresh.
    pub(crate) is_impatient: bool,
    /// Whether its calls count towards the run's number of operations.
    pub(crate) is_counted: bool,
}

impl Backend {
    pub(crate) fn new(run: Arc<Run>, seed: u64) -> Self {
        Self {
            run,
            random: StdRng::seed_from_u64(seed),
            story: String::new(),
            is_impatient: true,
            is_counted: true,
        }
    }

    /// Another backend for the same story, which can go on by itself.
    pub(crate) fn fork(&mut self) -> Self {
        Self { story: self.story.clone(), ..Self::new(self.run.clone(), self.random.random()) }
    }

    pub(crate) fn chance(&mut self, percent: u32) -> bool {
        self.random.random_ratio(percent, 100)
    }

    /// Pauses for up to `most_units` of the deployment's pace.
    pub(crate) async fn linger(&mut self, most_units: u32) {
        let units = self.random.random_range(0..=most_units);
        self.run.pause(units).await;
    }

    pub(crate) fn new_key(&mut self) -> String {
        format!("key-{:016x}", self.random.random::<u64>())
    }

    pub(crate) fn violation(&self, check: Check, text: String) {
        self.run.journal().violation(check, &self.story, text);
    }

    fn any_channel(&mut self) -> GrpcChannel {
        self.run.channels.choose(&mut self.random).unwrap().clone()
    }

    /// Makes one call, and waits only a moment for it if the backend is about to hang up.
    async fn attempt<T, F>(&mut self, call: impl Fn(GrpcChannel) -> F) -> Reply<T>
    where
        F: Future<Output = Reply<tonic::Response<T>>>,
    {
        let hangs_up = self.is_impatient && self.chance(5);
        let units = if hangs_up { self.random.random_range(0..20) } else { 10_000 };
        let first = call(self.any_channel());
        let duplicate = (self.is_impatient && self.chance(10)).then(|| call(self.any_channel()));
        let both =
            futures_util::future::join(first, futures_util::future::OptionFuture::from(duplicate));
        match tokio::time::timeout(self.run.deployment.pace() * units, both).await {
            Ok((reply, _)) => reply.map(tonic::Response::into_inner),
            Err(_) => Err(tonic::Status::cancelled("hung up")),
        }
    }

    /// One operation: the same request, again and again until it is answered. A refusal is the
    /// error, with its reason.
    pub(crate) async fn retried<T, F>(
        &mut self,
        name: &str,
        call: impl Fn(GrpcChannel) -> F,
    ) -> Result<T, String>
    where
        F: Future<Output = Reply<tonic::Response<T>>>,
    {
        if self.is_counted {
            self.run.count_operation();
        }
        let mut last_error = String::new();
        for _ in 0..MAX_ATTEMPTS {
            let error = match self.attempt(&call).await {
                Ok(reply) => return Ok(reply),
                Err(error) => error,
            };
            let reason = error.get_details_error_info().map(|info| info.reason).unwrap_or_default();
            let line = format!("{name} -> {:?} {reason}: {}", error.code(), error.message());
            if line != last_error {
                self.run.note(&self.story, line.clone());
            }
            match error.code() {
                Code::FailedPrecondition => return Err(reason),
                // Whether that is fair depends on the request, so `note_answer` judges it.
                Code::NotFound if reason == NO_ACCOUNT => return Err(reason),
                Code::InvalidArgument | Code::AlreadyExists | Code::NotFound | Code::DataLoss => {
                    self.violation(Check::Answers, line);
                    return Err(reason);
                }
                // The service says this only of a call that panicked.
                _ if reason == "INTERNAL" => self.violation(Check::Answers, line.clone()),
                _ => {}
            }
            last_error = line;
            self.run.pause(50).await;
        }
        self.violation(Check::Answers, format!("{name} never got an answer"));
        Err(last_error)
    }

    /// A new request may be refused while its account is missing, but one that has been answered
    /// must get its answer again.
    fn note_answer<T>(&self, key: &str, answer: &Result<T, String>) {
        let mut journal = self.run.journal();
        let answered = &mut journal.story(&self.story).answered_keys;
        match answer {
            Ok(_) => _ = answered.insert(key.to_owned()),
            Err(reason) if reason == NO_ACCOUNT && answered.contains(key) => {
                journal.violation(Check::Answers, &self.story, format!("a retry got {reason}"));
            }
            Err(_) => {}
        }
    }

    pub(crate) fn told(&self, call: &str, payment: Option<Payment>) -> Payment {
        let payment = payment.unwrap();
        let snapshot = Snapshot::of(&payment);
        let now = self.run.now();
        let mut journal = self.run.journal();
        let story = journal.story(&self.story);
        if call != "read" {
            story
                .lines
                .push((now, format!("{call} -> v{} {:?}", snapshot.version, snapshot.status)));
        }
        story.told.push((now, payment.id.clone(), snapshot));
        payment
    }

    /// Reads the payment with growing pauses until `is_ready`, but gives up after a while.
    pub(crate) async fn wait(
        &mut self,
        mut payment: Payment,
        is_ready: impl Fn(&Payment) -> bool,
    ) -> Payment {
        for pause in [5, 30, 100, 200, 300, 400] {
            if is_ready(&payment) {
                break;
            }
            self.run.pause(pause).await;
            let refresh = self.is_impatient && self.chance(20);
            let request = v1::GetStatusRequest {
                payment_id: payment.id.clone(),
                refresh,
                ..Default::default()
            };
            if let Ok(reply) = self.attempt(rpc!(Api.get_status(request))).await {
                payment = self.told("read", reply.payment);
            }
        }
        payment
    }

    /// The story's name becomes the payment's reference and its key.
    pub(crate) fn for_story(&self, request: v1::CreatePaymentRequest) -> v1::CreatePaymentRequest {
        v1::CreatePaymentRequest {
            idempotency_key: self.story.clone(),
            reference: self.story.clone(),
            ..request
        }
    }

    pub(crate) async fn create(
        &mut self,
        request: &v1::CreatePaymentRequest,
    ) -> Result<Payment, String> {
        let reply = self.retried("create", rpc!(Api.create_payment(request))).await;
        self.note_answer(&request.idempotency_key, &reply);
        Ok(self.told("create", reply?.payment))
    }

    pub(crate) async fn capture(
        &mut self,
        payment: &Payment,
        amount: Option<v1::Money>,
    ) -> Result<Payment, String> {
        let request = v1::CaptureRequest {
            idempotency_key: self.new_key(),
            payment_id: payment.id.clone(),
            amount,
        };
        let reply = self.retried("capture", rpc!(Api.capture(request))).await?;
        Ok(self.told("capture", reply.payment))
    }

    pub(crate) async fn cancel(&mut self, payment: &Payment) -> Result<Payment, String> {
        let request =
            v1::CancelRequest { idempotency_key: self.new_key(), payment_id: payment.id.clone() };
        let reply = self.retried("cancel", rpc!(Api.cancel(request))).await?;
        Ok(self.told("cancel", reply.payment))
    }

    /// Its key is also its reason, so that the audit can tell which operation a key made.
    pub(crate) fn refund_request(
        &mut self,
        payment: &Payment,
        amount: Option<v1::Money>,
    ) -> v1::RefundRequest {
        let key = self.new_key();
        v1::RefundRequest {
            idempotency_key: key.clone(),
            payment_id: payment.id.clone(),
            amount,
            reason: key,
            ..Default::default()
        }
    }

    pub(crate) async fn refund(&mut self, request: &v1::RefundRequest) -> Result<Payment, String> {
        let reply = self.retried("refund", rpc!(Api.refund(request))).await;
        self.note_answer(&request.idempotency_key, &reply);
        Ok(self.told("refund", reply?.payment))
    }

    pub(crate) async fn resolve(
        &mut self,
        request: v1::ResolvePaymentRequest,
    ) -> Result<Payment, String> {
        let name = format!("resolve {} {:?}", request.operation_id, request.outcome());
        let request = v1::ResolvePaymentRequest {
            idempotency_key: self.new_key(),
            note: "Checked in the provider's back office".into(),
            ..request
        };
        let reply = self.retried(&name, rpc!(Api.resolve_payment(request))).await?;
        Ok(self.told(&name, reply.payment))
    }
}
