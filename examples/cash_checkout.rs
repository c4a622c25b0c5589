//! A cash payment from barcode to refund. Start `tillway sandbox` first.

mod common;

use common::{Result, cents, connect, euros, follow, order_id, pay};
use tillway::v1::create_payment_request::Method;
use tillway::v1::next_action::Action;
use tillway::v1::payment_service_client::PaymentServiceClient;
use tillway::v1::{CashBarcode, CreatePaymentRequest, Customer, PaymentStatus, RefundRequest};

#[tokio::main]
async fn main() -> Result {
    let mut client = PaymentServiceClient::new(connect().await?);
    let order = order_id();

    // Sending this again with the same key, after any failure, gives the same payment. So a payer
    // who tries again after a decline needs a new key.
    let request = CreatePaymentRequest {
        idempotency_key: format!("{order}-attempt-1"),
        reference: order.clone(),
        amount: euros(2500),
        method: Some(Method::CashBarcode(CashBarcode { country: "AT".into() })),
        customer: Some(Customer {
            id: "customer-42".into(),
            email: "payer@example.com".into(),
            ..Default::default()
        }),
        ..Default::default()
    };
    let payment = client.create_payment(request).await?.into_inner().payment.unwrap_or_default();
    let Some(Action::Barcode(barcode)) = payment.next_action.clone().and_then(|next| next.action)
    else {
        return Err(format!("no barcode: {:?}", payment.failure).into());
    };
    let file = std::env::temp_dir().join(format!("{}.png", payment.id));
    std::fs::write(&file, &barcode.png)?;
    println!("Created {} for 25.00 EUR.", payment.id);
    println!("Saved barcode {} as {}.", barcode.text, file.display());

    println!("The payer pays at the till.");
    pay(&payment).await?;
    let payment = follow(&mut client, &payment, |p| p.status() == PaymentStatus::Succeeded).await?;

    let request = RefundRequest {
        idempotency_key: format!("{order}-refund-1"),
        payment_id: payment.id,
        amount: euros(500),
        reason: "One item was out of stock".into(),
        ..Default::default()
    };
    let payment = client.refund(request).await?.into_inner().payment.unwrap_or_default();
    let (refunded, captured) = (cents(&payment.refunded_amount), cents(&payment.captured_amount));
    println!("Refunded {refunded} of {captured} cents.");
    Ok(())
}
