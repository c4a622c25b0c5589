//! Gets the code that a payer's wallet app would show at the counter.

use serde_json::{Value, json};

use super::patience::call;
use crate::sandbox::control::Control;
use crate::v1::connect_wallet_request::Grant;
use crate::v1::payment_service_client::PaymentServiceClient;
use crate::v1::wallet_service_client::WalletServiceClient;
use crate::v1::{self, WalletToken};

/// Connects the wallet of `owner`, who is as the simulator made them, enrols a generator, and issues
/// one code. The simulator's generators last only an hour, so each payment needs a new one.
pub(super) async fn issue_code(
    control: &Control,
    owner: &Value,
    key: &str,
) -> Result<String, String> {
    let mut wallets = WalletServiceClient::new(control.api.clone());
    let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
    let request = v1::ConnectWalletRequest {
        idempotency_key: format!("{key}-connection"),
        grant: Some(Grant::Token(WalletToken {
            access_token: text(&owner["access_token"]),
            mac_key: text(&owner["mac_key"]),
            refresh_token: text(&owner["refresh_token"]),
        })),
        ..Default::default()
    };
    let connected = call(request, async |it| wallets.connect_wallet(it).await).await?;
    let connection_id = connected.connection.unwrap_or_default().id;

    let request = v1::RequestGeneratorCodeRequest {
        connection_id: connection_id.clone(),
        ..Default::default()
    };
    call(request, async |it| wallets.request_generator_code(it).await).await?;
    let mut messages = control.world.outbox.messages().into_iter().rev().map(|it| json!(it));
    let sms = messages.find(|sms| sms["to"] == owner["phone"]).ok_or("the owner got no SMS")?;

    let request = v1::CreateGeneratorRequest {
        idempotency_key: format!("{key}-generator"),
        connection_id,
        code: text(&sms["code"]),
    };
    let created = call(request, async |it| wallets.create_generator(it).await).await?;
    let generator = created.generator.unwrap_or_default();

    let request = v1::IssueReservationCodeRequest {
        idempotency_key: format!("{key}-code"),
        wallet_id: *generator.wallet_ids.first().ok_or("the generator has no wallet")?,
        generator_id: generator.id,
        ..Default::default()
    };
    let mut payments = PaymentServiceClient::new(control.api.clone());
    Ok(call(request, async |it| payments.issue_reservation_code(it).await).await?.code)
}
