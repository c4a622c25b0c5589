//! A card payment: hold, pass 3-D Secure, capture part, refund part. Start `tillway sandbox` first.
//! Set `TILLWAY_ACCOUNT` to `payneteasy` or `stripe` to choose the provider.

mod common;

use common::{Result, account, cents, connect, euros, follow, order_id, pay};
use tillway::v1::create_payment_request::Method;
use tillway::v1::next_action::Action;
use tillway::v1::payment_service_client::PaymentServiceClient;
use tillway::v1::{
    Address, CaptureMode, CaptureRequest, Card, CreatePaymentRequest, Customer, PaymentStatus,
    RefundRequest,
};

#[tokio::main]
async fn main() -> Result {
    let mut client = PaymentServiceClient::new(connect().await?);
    let order = order_id();

    let request = CreatePaymentRequest {
        idempotency_key: format!("{order}-attempt-1"),
        account: account(),
        reference: order.clone(),
        amount: euros(5000),
        capture_mode: CaptureMode::Manual.into(),
        method: Some(Method::Card(Card {
            number: "4444 5555 6666 1111".into(),
            expiry_month: 12,
            expiry_year: 2099,
            // In the sandbox, this CVC asks for 3-D Secure.
            cvc: "321".into(),
            holder_name: "TEST CARD".into(),
            ..Default::default()
        })),
        customer: Some(payer()),
        ..Default::default()
    };
    let payment = client.create_payment(request).await?.into_inner().payment.unwrap_or_default();
    println!("Created {} to hold 50.00 EUR.", payment.id);

    // A provider may answer later. Then the result arrives on the payment's stream.
    let payment = follow(&mut client, &payment, |p| p.next_action.is_some()).await?;
    match payment.next_action.clone().and_then(|next| next.action) {
        Some(Action::Html(page)) => println!("Serve the payer a page of {} bytes.", page.len()),
        Some(Action::Redirect(page)) => println!("Send the payer to {}.", page.url),
        other => return Err(format!("not a step for a card: {other:?}").into()),
    }
    println!("The payer passes 3-D Secure.");
    pay(&payment).await?;
    let payment =
        follow(&mut client, &payment, |p| p.status() == PaymentStatus::Authorized).await?;

    println!("Capturing 40.00 EUR, which releases the rest.");
    let request = CaptureRequest {
        idempotency_key: format!("{order}-capture"),
        payment_id: payment.id.clone(),
        amount: euros(4000),
    };
    client.capture(request).await?;
    let payment = follow(&mut client, &payment, |p| p.status() == PaymentStatus::Succeeded).await?;

    println!("Refunding 10.00 EUR.");
    let request = RefundRequest {
        idempotency_key: format!("{order}-refund-1"),
        payment_id: payment.id.clone(),
        amount: euros(1000),
        ..Default::default()
    };
    client.refund(request).await?;
    let payment = follow(&mut client, &payment, |p| cents(&p.refunded_amount) > 0).await?;
    let (refunded, captured) = (cents(&payment.refunded_amount), cents(&payment.captured_amount));
    println!("Refunded {refunded} of {captured} cents.");
    Ok(())
}

fn payer() -> Customer {
    Customer {
        email: "payer@example.com".into(),
        phone: "+43 660 1234567".into(),
        first_name: "Test".into(),
        last_name: "Payer".into(),
        ip_address: "192.0.2.7".into(),
        address: Some(Address {
            line1: "Example Street 1".into(),
            city: "Vienna".into(),
            postal_code: "1010".into(),
            country: "AT".into(),
            ..Default::default()
        }),
        ..Default::default()
    }
}
