//! The orders that the benchmarks send.

use futures_util::StreamExt;
use tillway::v1::create_payment_request::Method;
use tillway::v1::{self, CreatePaymentRequest, PaymentStatus};

use crate::load::{Sample, Until, drive};
use crate::rig::Client;

pub(crate) fn key() -> String {
    format!("{:032x}", rand::random::<u128>())
}

pub(crate) fn barcode() -> Method {
    Method::CashBarcode(v1::CashBarcode { country: "AT".into() })
}

/// In the simulator, the CVC 123 approves and 321 asks for 3-D Secure.
pub(crate) fn card(cvc: &str) -> Method {
    Method::Card(v1::Card {
        number: "4444555566661111".into(),
        expiry_month: 12,
        expiry_year: 2099,
        cvc: cvc.into(),
        holder_name: "TEST CARD".into(),
        ..Default::default()
    })
}

pub(crate) fn order(account: &str, method: Method) -> CreatePaymentRequest {
    let key = key();
    CreatePaymentRequest {
        reference: format!("order-{}", &key[..12]),
        idempotency_key: key,
        account: account.into(),
        amount: Some(v1::Money { minor_units: 1000, currency: "EUR".into() }),
        method: Some(method),
        customer: Some(v1::Customer { id: "customer-42".into(), ..Default::default() }),
        ..Default::default()
    }
}

/// An order with all that the card gateway wants to know about its payer.
pub(crate) fn order_with_payer(account: &str, method: Method) -> CreatePaymentRequest {
    let address = v1::Address {
        line1: "Example Street 1".into(),
        city: "Vienna".into(),
        postal_code: "1010".into(),
        country: "AT".into(),
        ..Default::default()
    };
    let customer = v1::Customer {
        email: "payer@example.com".into(),
        phone: "+43 660 1234567".into(),
        first_name: "Test".into(),
        last_name: "Payer".into(),
        ip_address: "192.0.2.7".into(),
        address: Some(address),
        ..Default::default()
    };
    CreatePaymentRequest { customer: Some(customer), ..order(account, method) }
}

/// An order for the provider's hosted page, which takes one provider call.
pub(crate) fn hosted_order(account: &str) -> CreatePaymentRequest {
    order(account, Method::CashBarcode(v1::CashBarcode::default()))
}

pub(crate) async fn send(
    mut client: Client,
    request: impl tonic::IntoRequest<CreatePaymentRequest>,
) -> v1::Payment {
    client.create_payment(request).await.unwrap().into_inner().payment.unwrap()
}

/// Creates a payment that then waits for its payer.
pub(crate) async fn open(
    client: Client,
    request: impl tonic::IntoRequest<CreatePaymentRequest>,
) -> v1::Payment {
    let payment = send(client, request).await;
    assert_eq!(payment.status(), PaymentStatus::RequiresAction);
    payment
}

/// The load of the benchmark `create`.
pub(crate) async fn creates(
    client: &Client,
    account: &'static str,
    in_flight: usize,
    until: Until,
) -> Sample {
    let client = client.clone();
    drive(in_flight, until, move |_| {
        let call = open(client.clone(), hosted_order(account));
        async { drop(call.await) }
    })
    .await
}

/// Creates so many hosted payments, and keeps a `part` of each.
pub(crate) async fn fill<T>(client: &Client, count: usize, part: fn(v1::Payment) -> T) -> Vec<T> {
    let calls = futures_util::stream::repeat_with(|| open(client.clone(), hosted_order("fast")));
    calls.take(count).buffer_unordered(256).map(part).collect().await
}
