//! A payment by phone bill, confirmed by SMS. Start `tillway sandbox` first.

mod common;

use common::{Result, connect, control, euros, follow, order_id, pay};
use tillway::v1::create_payment_request::Method;
use tillway::v1::payment_service_client::PaymentServiceClient;
use tillway::v1::{CreatePaymentRequest, Customer, MobileSms, PaymentStatus};

#[tokio::main]
async fn main() -> Result {
    let mut client = PaymentServiceClient::new(connect().await?);
    let request = CreatePaymentRequest {
        idempotency_key: format!("{}-attempt-1", order_id()),
        amount: euros(299),
        method: Some(Method::MobileSms(MobileSms {})),
        customer: Some(Customer {
            phone: "+43 660 1234567".into(),
            email: "payer@example.com".into(),
            ip_address: "192.0.2.7".into(),
            ..Default::default()
        }),
        ..Default::default()
    };
    let payment = client.create_payment(request).await?.into_inner().payment.unwrap_or_default();
    println!("Created {} for 2.99 EUR.", payment.id);

    let outbox = control("messages", None).await?;
    let message = outbox.as_array().and_then(|all| all.last()).ok_or("no SMS was sent")?;
    println!("The payer reads {} and answers.", message["text"]);
    pay(&payment).await?;
    follow(&mut client, &payment, |p| p.status() == PaymentStatus::Succeeded).await?;
    Ok(())
}
