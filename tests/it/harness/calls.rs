//! The gRPC API, with the unwrapping done.

use tillway::v1::payment_service_client::PaymentServiceClient;
use tonic::transport::Channel;
use tonic::{Status, Streaming};
use tonic_types::StatusExt;

use super::*;

pub(crate) type Reply<T> = Result<T, Status>;
pub(crate) type Operated = Reply<(Payment, v1::Operation)>;

impl Rig {
    pub(crate) fn api(&self) -> PaymentServiceClient<Channel> {
        PaymentServiceClient::new(self.channel())
    }

    pub(crate) async fn try_create(&self, request: v1::CreatePaymentRequest) -> Reply<Payment> {
        Ok(self.api().create_payment(request).await?.into_inner().payment.unwrap())
    }

    pub(crate) async fn create(&self, request: v1::CreatePaymentRequest) -> Payment {
        self.try_create(request).await.unwrap()
    }

    /// A cash payment that has succeeded.
    pub(crate) async fn paid(&self, minor_units: i64) -> Payment {
        let payment = self.act(&self.create(cash(minor_units)).await, "pay").await;
        assert_eq!(payment.status(), PaymentStatus::Succeeded);
        payment
    }

    /// A card payment that has succeeded.
    pub(crate) async fn sold(&self, minor_units: i64) -> Payment {
        self.until_status(&self.create(card(minor_units, "123")).await, PaymentStatus::Succeeded)
            .await
    }

    /// A card payment whose funds are held.
    pub(crate) async fn held(&self, minor_units: i64) -> Payment {
        let payment = self.create(manual(card(minor_units, "123"))).await;
        self.until_status(&payment, PaymentStatus::Authorized).await
    }

    pub(crate) async fn status(&self, id: &str, refresh: bool) -> Reply<Payment> {
        let request = v1::GetStatusRequest { payment_id: id.into(), refresh, ..Default::default() };
        Ok(self.api().get_status(request).await?.into_inner().payment.unwrap())
    }

    pub(crate) async fn get(&self, payment: &Payment) -> Payment {
        self.status(&payment.id, false).await.unwrap()
    }

    pub(crate) async fn refresh(&self, payment: &Payment) -> Payment {
        self.status(&payment.id, true).await.unwrap()
    }

    /// Lets the poller work, a few seconds of the sandbox's clock at a time, until `is_done`.
    pub(crate) async fn until(
        &self,
        payment: &Payment,
        is_done: impl Fn(&Payment) -> bool,
    ) -> Payment {
        self.until_by(2, payment, is_done).await
    }

    pub(crate) async fn until_by(
        &self,
        step: u64,
        payment: &Payment,
        is_done: impl Fn(&Payment) -> bool,
    ) -> Payment {
        let mut shown = 0;
        eventually("the payment gets there", async || {
            let now = self.get(payment).await;
            if is_done(&now) {
                return Some(now);
            }
            if std::mem::replace(&mut shown, now.version) != now.version {
                println!("waiting at {:?} {:?} {:?}", now.status(), now.states(), now.review_notes);
            }
            self.advance(step).await;
            tokio::time::sleep(Duration::from_millis(50)).await;
            None
        })
        .await
    }

    pub(crate) async fn until_status(&self, payment: &Payment, status: PaymentStatus) -> Payment {
        self.until(payment, |now| now.status() == status).await
    }

    /// Until no operation is pending or unknown.
    pub(crate) async fn until_ended(&self, payment: &Payment) -> Payment {
        let is_open = |state: &OperationState| {
            matches!(state, OperationState::Pending | OperationState::Unknown)
        };
        self.until(payment, |now| !now.states().iter().any(is_open)).await
    }

    pub(crate) async fn send_refund(&self, request: v1::RefundRequest) -> Operated {
        let reply = self.api().refund(request).await?.into_inner();
        Ok((reply.payment.unwrap(), reply.operation.unwrap()))
    }

    pub(crate) async fn refund(&self, payment: &Payment, minor_units: Option<i64>) -> Operated {
        self.send_refund(refund_of(payment, minor_units)).await
    }

    pub(crate) async fn capture(&self, payment: &Payment, minor_units: Option<i64>) -> Operated {
        let v1::RefundRequest { idempotency_key, payment_id, amount, .. } =
            refund_of(payment, minor_units);
        let request = v1::CaptureRequest { idempotency_key, payment_id, amount };
        let reply = self.api().capture(request).await?.into_inner();
        Ok((reply.payment.unwrap(), reply.operation.unwrap()))
    }

    pub(crate) async fn cancel(&self, payment: &Payment) -> Operated {
        let request = v1::CancelRequest { idempotency_key: key(), payment_id: payment.id.clone() };
        let reply = self.api().cancel(request).await?.into_inner();
        Ok((reply.payment.unwrap(), reply.operation.unwrap()))
    }

    pub(crate) async fn resolve(
        &self,
        payment: &Payment,
        operation: &str,
        outcome: v1::ResolutionOutcome,
    ) -> Reply<Payment> {
        let request = v1::ResolvePaymentRequest {
            operation_id: operation.into(),
            ..decision_on(payment, outcome)
        };
        self.send_decision(request).await
    }

    pub(crate) async fn send_decision(&self, request: v1::ResolvePaymentRequest) -> Reply<Payment> {
        Ok(self.api().resolve_payment(request).await?.into_inner().payment.unwrap())
    }

    pub(crate) async fn inspect(&self, payment: &Payment) -> v1::InspectPaymentResponse {
        let request = v1::InspectPaymentRequest { payment_id: payment.id.clone() };
        let mut api = v1::support_service_client::SupportServiceClient::new(self.channel());
        api.inspect_payment(request).await.unwrap().into_inner()
    }

    pub(crate) async fn verify(
        &self,
        request: v1::VerifyNotificationRequest,
    ) -> Reply<v1::VerifyNotificationResponse> {
        Ok(self.api().verify_notification(request).await?.into_inner())
    }

    pub(crate) async fn list(&self, request: v1::ListPaymentsRequest) -> Vec<Payment> {
        self.api().list_payments(request).await.unwrap().into_inner().payments
    }

    pub(crate) async fn payments(&self) -> Vec<Payment> {
        self.list(v1::ListPaymentsRequest { page_size: 500, ..Default::default() }).await
    }

    pub(crate) async fn events(&self, cursor: &str) -> Reply<Streaming<v1::WatchEventsResponse>> {
        let request = v1::WatchEventsRequest { cursor: cursor.into(), ..Default::default() };
        Ok(self.api().watch_events(request).await?.into_inner())
    }
}

pub(crate) async fn next<T>(stream: &mut Streaming<T>) -> Reply<T> {
    Ok(tokio::time::timeout(PATIENCE, stream.message()).await.unwrap()?.unwrap())
}

pub(crate) async fn take_events(
    stream: &mut Streaming<v1::WatchEventsResponse>,
    count: usize,
) -> Vec<v1::Event> {
    let mut events = Vec::new();
    for _ in 0..count {
        events.push(next(stream).await.unwrap().event.unwrap());
    }
    events
}

pub(crate) trait PaymentExt {
    fn action(&self) -> Action;
    fn captured(&self) -> i64;
    fn refunded(&self) -> i64;
    fn refundable(&self) -> i64;
    fn net(&self) -> i64;
    /// Each movement, as in `Refund -300`.
    fn moved(&self) -> Vec<String>;
    fn reasons(&self) -> Vec<ReviewReason>;
    fn states(&self) -> Vec<OperationState>;
    /// The neutral code and the provider's.
    fn failed_with(&self) -> (FailureCode, &str);
}

impl PaymentExt for Payment {
    fn action(&self) -> Action {
        self.next_action
            .clone()
            .and_then(|next| next.action)
            .unwrap_or_else(|| panic!("no action: {self:?}"))
    }

    fn captured(&self) -> i64 {
        self.captured_amount.as_ref().unwrap().minor_units
    }

    fn refunded(&self) -> i64 {
        self.refunded_amount.as_ref().unwrap().minor_units
    }

    fn refundable(&self) -> i64 {
        self.refundable_amount.as_ref().unwrap().minor_units
    }

    fn net(&self) -> i64 {
        self.net_amount.as_ref().unwrap().minor_units
    }

    fn moved(&self) -> Vec<String> {
        let line = |moved: &v1::Movement| {
            format!("{:?} {}", moved.kind(), moved.amount.as_ref().unwrap().minor_units)
        };
        self.movements.iter().map(line).collect()
    }

    fn reasons(&self) -> Vec<ReviewReason> {
        self.review_reasons().collect()
    }

    fn states(&self) -> Vec<OperationState> {
        self.operations.iter().map(v1::Operation::state).collect()
    }

    fn failed_with(&self) -> (FailureCode, &str) {
        assert_eq!(self.status(), PaymentStatus::Failed, "{self:?}");
        let failure = self.failure.as_ref().unwrap();
        (failure.code(), &failure.provider_code)
    }
}

pub(crate) trait Refused {
    /// The error, once its code and reason are as expected.
    fn refused(self, code: Code, reason: &str) -> Status;
    /// The fields that an INVALID_REQUEST names, sorted.
    fn bad_fields(self) -> Vec<String>;
}

impl<T: std::fmt::Debug> Refused for Reply<T> {
    #[track_caller]
    fn refused(self, code: Code, reason: &str) -> Status {
        let status = self.unwrap_err();
        let given = status.get_details_error_info().map(|info| info.reason).unwrap_or_default();
        assert_eq!((status.code(), given.as_str()), (code, reason), "{}", status.message());
        status
    }

    #[track_caller]
    fn bad_fields(self) -> Vec<String> {
        let details =
            self.refused(Code::InvalidArgument, "INVALID_REQUEST").get_details_bad_request();
        let mut fields: Vec<_> =
            details.unwrap().field_violations.into_iter().map(|v| v.field).collect();
        fields.sort();
        fields
    }
}

#[track_caller]
pub(crate) fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "\"{part}\" is not in: {text}");
}
