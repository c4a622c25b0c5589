//! Connects a wallet, enrols a generator, issues a capped code and pays with it.
//! Start `tillway sandbox` first.

mod common;

use common::{Result, cents, connect, control, euros, order_id};
use tillway::v1::connect_wallet_request::Grant;
use tillway::v1::create_payment_request::Method;
use tillway::v1::payment_service_client::PaymentServiceClient;
use tillway::v1::wallet_service_client::WalletServiceClient;
use tillway::v1::{
    ConnectWalletRequest, CreateGeneratorRequest, CreatePaymentRequest, Generator,
    IssueReservationCodeRequest, RequestGeneratorCodeRequest, WalletCode, WalletToken,
};

#[tokio::main]
async fn main() -> Result {
    let channel = connect().await?;
    let generator = enrol(WalletServiceClient::new(channel.clone())).await?;
    let mut client = PaymentServiceClient::new(channel);

    // The payer's side: a code for at most 20.00 EUR, made without asking the provider.
    let request = IssueReservationCodeRequest {
        idempotency_key: order_id(),
        generator_id: generator.id,
        wallet_id: generator.wallet_ids[0],
        max_amount: euros(2000),
        ..Default::default()
    };
    let issued = client.issue_reservation_code(request).await?.into_inner();
    let scanned = issued.qr.unwrap_or_default().text;
    println!("Code {} reads {scanned} as a QR code.", issued.index);

    // The till's side: charge what the scanner read.
    for (what, amount) in
        [("Over the cap", 2500), ("Within it", 1250), ("The same code again", 100)]
    {
        let request = CreatePaymentRequest {
            idempotency_key: format!("{}-attempt-1", order_id()),
            amount: euros(amount),
            method: Some(Method::WalletCode(WalletCode { code: scanned.clone() })),
            ..Default::default()
        };
        let payment =
            client.create_payment(request).await?.into_inner().payment.unwrap_or_default();
        match &payment.failure {
            Some(failure) => println!("{what}: {}", failure.code().as_str_name()),
            None => println!(
                "{what}: {}, {} cents",
                payment.status().as_str_name(),
                cents(&payment.captured_amount)
            ),
        }
    }
    Ok(())
}

async fn enrol(mut wallets: WalletServiceClient<common::Connection>) -> Result<Generator> {
    // A real owner would come from GetConsentUrl's page with an authorization code.
    let owner = control("paysera/wallet-users", Some(serde_json::json!({}))).await?;
    let text = |name: &str| owner[name].as_str().unwrap_or_default().to_owned();
    let token = WalletToken {
        access_token: text("access_token"),
        mac_key: text("mac_key"),
        refresh_token: text("refresh_token"),
    };
    let request = ConnectWalletRequest {
        idempotency_key: order_id(),
        grant: Some(Grant::Token(token)),
        ..Default::default()
    };
    let connection_id =
        wallets.connect_wallet(request).await?.into_inner().connection.unwrap_or_default().id;
    println!("Connected a wallet as {connection_id}.");

    let request =
        RequestGeneratorCodeRequest { connection_id: connection_id.clone(), ..Default::default() };
    wallets.request_generator_code(request).await?;
    let outbox = control("messages", None).await?;
    let sms = outbox.as_array().and_then(|all| all.iter().rfind(|sms| sms["to"] == owner["phone"]));
    let code = sms.and_then(|sms| sms["code"].as_str()).ok_or("no SMS was sent")?.to_owned();
    println!("The owner types in {code} from an SMS.");

    let request = CreateGeneratorRequest { idempotency_key: order_id(), connection_id, code };
    Ok(wallets.create_generator(request).await?.into_inner().generator.unwrap_or_default())
}
