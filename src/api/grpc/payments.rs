//! `PaymentService`: each RPC parses its request, calls the engine and converts the result.

use std::sync::Arc;

use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use tonic::{Request, Response, Status};

use super::fields::FieldParser;
use super::phones::prepare_for_phone;
use super::reply::{self, Images};
use super::request;
use super::rpc::{RpcResult, caller_and_message};
use super::servers::payment_service_server::PaymentService;
use crate::domain::customer::Country;
use crate::domain::input;
use crate::domain::payment::{Barcode, OperationKind, Payment, Symbology};
use crate::engine::error::Error;
use crate::engine::notifications::{ACKNOWLEDGEMENT, refusal};
use crate::engine::{Caller, Engine};
use crate::runtime::cpu_pool::CpuPool;
use crate::v1;

type ReplyStream<T> = BoxStream<'static, Result<T, Status>>;

pub(super) struct PaymentsApi {
    pub(super) engine: Arc<Engine>,
    pub(super) cpu_pool: CpuPool,
}

impl PaymentsApi {
    fn payment(&self, caller: &Caller, payment: Payment, images: Images) -> v1::Payment {
        reply::payment(&self.engine.accounts, &self.engine.payer_links, caller, payment, images)
    }

    async fn operate(
        &self,
        caller: Caller,
        kind: OperationKind,
        request: &v1::RefundRequest,
    ) -> Result<(Option<v1::Payment>, Option<v1::Operation>), Error> {
        prepare_for_phone(&self.cpu_pool, &request.customer_phone).await?;
        let (key, asked, version) = request::operation_request(kind, request)?;
        let (payment, id) =
            self.engine.payments.operate.run(caller.clone(), &key, asked, version).await?;
        let operation =
            payment.operation(&id).map(|operation| reply::operation(&payment, operation));
        Ok((Some(self.payment(&caller, payment, Images::Omit)), operation))
    }
}

#[tonic::async_trait]
impl PaymentService for PaymentsApi {
    type WatchPaymentStream = ReplyStream<v1::WatchPaymentResponse>;
    type WatchEventsStream = ReplyStream<v1::WatchEventsResponse>;

    async fn create_payment(
        &self,
        request: Request<v1::CreatePaymentRequest>,
    ) -> RpcResult<v1::CreatePaymentResponse> {
        let (caller, request) = caller_and_message(request)?;
        if let Some(customer) = &request.customer {
            prepare_for_phone(&self.cpu_pool, &customer.phone).await?;
        }
        let mut fields = FieldParser::default();
        let key = fields.key(&request.idempotency_key);
        let order = fields.order(&request);
        if let Some(order) = order.as_ref().filter(|_| !fields.violations.is_empty()) {
            // Some fields are bad, so this returns an error, which adds the account's own
            // violations to ours.
            self.engine.payments.create.check(&caller, order, fields.violations.clone()).await?;
        }
        let (key, order) = fields.finish(key.zip(order))?;
        let payment = self.engine.payments.create.run(caller.clone(), &key, order).await?;
        Ok(Response::new(v1::CreatePaymentResponse {
            payment: Some(self.payment(&caller, payment, Images::Draw)),
        }))
    }

    async fn get_status(
        &self,
        request: Request<v1::GetStatusRequest>,
    ) -> RpcResult<v1::GetStatusResponse> {
        let (caller, request) = caller_and_message(request)?;
        let id = request::payment_id(&request.payment_id)?;
        let payment = if request.refresh {
            self.engine.payments.status.refresh(&caller, id).await?
        } else {
            self.engine.payments.status.read(&caller, &id).await?
        };
        let images = if request.include_images { Images::Draw } else { Images::Omit };
        Ok(Response::new(v1::GetStatusResponse {
            payment: Some(self.payment(&caller, payment, images)),
        }))
    }

    async fn capture(
        &self,
        request: Request<v1::CaptureRequest>,
    ) -> RpcResult<v1::CaptureResponse> {
        let (caller, v1::CaptureRequest { idempotency_key, payment_id, amount }) =
            caller_and_message(request)?;
        let request =
            v1::RefundRequest { idempotency_key, payment_id, amount, ..Default::default() };
        let (payment, operation) = self.operate(caller, OperationKind::Capture, &request).await?;
        Ok(Response::new(v1::CaptureResponse { payment, operation }))
    }

    async fn refund(&self, request: Request<v1::RefundRequest>) -> RpcResult<v1::RefundResponse> {
        let (caller, request) = caller_and_message(request)?;
        let (payment, operation) = self.operate(caller, OperationKind::Refund, &request).await?;
        Ok(Response::new(v1::RefundResponse { payment, operation }))
    }

    async fn cancel(&self, request: Request<v1::CancelRequest>) -> RpcResult<v1::CancelResponse> {
        let (caller, v1::CancelRequest { idempotency_key, payment_id }) =
            caller_and_message(request)?;
        let request = v1::RefundRequest { idempotency_key, payment_id, ..Default::default() };
        let (payment, operation) = self.operate(caller, OperationKind::Cancel, &request).await?;
        Ok(Response::new(v1::CancelResponse { payment, operation }))
    }

    async fn generate_barcode(
        &self,
        request: Request<v1::GenerateBarcodeRequest>,
    ) -> RpcResult<v1::GenerateBarcodeResponse> {
        let (caller, request) = caller_and_message(request)?;
        let mut fields = FieldParser::default();
        let id = fields.payment_id(&request.payment_id);
        let country = fields.optional("country", &request.country, Country::parse);
        let barcodes =
            self.engine.payments.barcodes.run(&caller, fields.finish(id)?, country).await?;
        let barcodes =
            barcodes.into_iter().map(|code| reply::barcode(code, Images::Draw)).collect();
        Ok(Response::new(v1::GenerateBarcodeResponse { barcodes }))
    }

    async fn issue_reservation_code(
        &self,
        request: Request<v1::IssueReservationCodeRequest>,
    ) -> RpcResult<v1::IssueReservationCodeResponse> {
        let (caller, request) = caller_and_message(request)?;
        let (key, order) = request::code_order(&request)?;
        let (code, index) =
            self.engine.wallets.reservation_codes.issue(caller, &key, order).await?;
        let bars =
            Barcode { symbology: Some(Symbology::Code128), ..Barcode::qr(&code.barcode, None) };
        Ok(Response::new(v1::IssueReservationCodeResponse {
            index: index.into(),
            qr: Some(reply::barcode(Barcode::qr(&code.qr, None), Images::Draw)),
            barcode: Some(reply::barcode(bars, Images::Draw)),
            code: code.code,
        }))
    }

    async fn verify_notification(
        &self,
        request: Request<v1::VerifyNotificationRequest>,
    ) -> RpcResult<v1::VerifyNotificationResponse> {
        let (caller, request) = caller_and_message(request)?;
        let account = input::code(&request.account);
        let verify_only = request.verify_only;
        let account = self.engine.accounts.get_for(&caller, &account);
        let known = account.as_ref().ok().map(|account| account.as_ref());
        let checked = request::notification(request).and_then(|read| Ok((account.clone()?, read)));
        let (account, notification) =
            checked.inspect_err(|error| refusal::record_error(known, error))?;
        let receipt =
            self.engine.notifications.receive(&account, &notification, verify_only).await?;
        let (status, body) = ACKNOWLEDGEMENT;
        Ok(Response::new(v1::VerifyNotificationResponse {
            payment: receipt.payment.map(|payment| self.payment(&caller, payment, Images::Omit)),
            event_type: receipt.event_type,
            duplicate: receipt.duplicate,
            reply: Some(v1::NotificationReply { status: status.into(), body: body.to_owned() }),
        }))
    }

    async fn watch_payment(
        &self,
        request: Request<v1::WatchPaymentRequest>,
    ) -> RpcResult<Self::WatchPaymentStream> {
        let (caller, request) = caller_and_message(request)?;
        let mut fields = FieldParser::default();
        let id = fields.payment_id(&request.payment_id);
        let after = u32::try_from(request.after_version)
            .map_err(|_| "must be 0 or a version of the payment");
        let after = fields.violations.check("after_version", after);
        let (id, after) = fields.finish(id.zip(after))?;
        let changes = self.engine.streams.watch_payment(&caller, id, after).await?;
        let accounts = self.engine.accounts.clone();
        let links = self.engine.payer_links.clone();
        let convert = move |payment| v1::WatchPaymentResponse {
            payment: Some(reply::payment(&accounts, &links, &caller, payment, Images::Omit)),
        };
        Ok(Response::new(changes.map_ok(convert).err_into().boxed()))
    }

    async fn watch_events(
        &self,
        request: Request<v1::WatchEventsRequest>,
    ) -> RpcResult<Self::WatchEventsStream> {
        let (caller, request) = caller_and_message(request)?;
        let cursor = input::code(&request.cursor);
        let filter = request::event_filter(caller.clone(), &request)?;
        let events = self.engine.streams.watch_events(&cursor, request.from_now, filter).await?;
        let accounts = self.engine.accounts.clone();
        let links = self.engine.payer_links.clone();
        let events = events.map_ok(move |event| reply::event(&accounts, &links, &caller, event));
        Ok(Response::new(events.err_into().boxed()))
    }

    async fn list_payments(
        &self,
        request: Request<v1::ListPaymentsRequest>,
    ) -> RpcResult<v1::ListPaymentsResponse> {
        let (caller, request) = caller_and_message(request)?;
        let (filter, size) =
            request::payment_filter(&self.engine.accounts, caller.clone(), &request)?;
        let token = input::trimmed(&request.page_token);
        let listed = self.engine.payments.lists.payments(&filter, size, token).await?;
        let payments =
            listed.page.items.into_iter().map(|it| self.payment(&caller, it, Images::Omit));
        Ok(Response::new(v1::ListPaymentsResponse {
            payments: payments.collect(),
            next_page_token: listed.page.next_token,
            poll_token: listed.poll_token,
        }))
    }

    async fn list_accounts(
        &self,
        request: Request<v1::ListAccountsRequest>,
    ) -> RpcResult<v1::ListAccountsResponse> {
        let (caller, _) = caller_and_message(request)?;
        let accounts = self
            .engine
            .accounts
            .all_for(&caller)
            .iter()
            .map(|account| {
                reply::account(account, self.engine.now(), self.engine.pause_end(account))
            })
            .collect();
        Ok(Response::new(v1::ListAccountsResponse { accounts }))
    }

    async fn resolve_payment(
        &self,
        request: Request<v1::ResolvePaymentRequest>,
    ) -> RpcResult<v1::ResolvePaymentResponse> {
        let (caller, request) = caller_and_message(request)?;
        let (key, decision) = request::decision(&request)?;
        let payment = self.engine.payments.resolve.run(caller.clone(), &key, decision).await?;
        Ok(Response::new(v1::ResolvePaymentResponse {
            payment: Some(self.payment(&caller, payment, Images::Omit)),
        }))
    }

    async fn list_unmatched_notifications(
        &self,
        request: Request<v1::ListUnmatchedNotificationsRequest>,
    ) -> RpcResult<v1::ListUnmatchedNotificationsResponse> {
        let (caller, request) = caller_and_message(request)?;
        let mut fields = FieldParser::default();
        let size = fields.page_size(request.page_size);
        let page = self
            .engine
            .payments
            .lists
            .unmatched(&caller, fields.finish(Some(size))?, input::trimmed(&request.page_token))
            .await?;
        let notifications =
            page.items.into_iter().map(|it| reply::unmatched(&self.engine.accounts, it));
        Ok(Response::new(v1::ListUnmatchedNotificationsResponse {
            notifications: notifications.collect(),
            next_page_token: page.next_token,
        }))
    }
}
