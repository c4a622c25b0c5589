//! The owner of a wallet, who enrols a generator and shows reservation codes.

use v1::payment_service_client::PaymentServiceClient as Api;
use v1::wallet_service_client::WalletServiceClient as Wallets;

use super::backend::{Backend, rpc};
use super::journal::Check;
use crate::harness::*;

/// Makes a wallet's owner at the account's simulator, and enrols a generator for them.
pub(crate) async fn enrol(backend: &mut Backend, account: &str) -> Option<v1::Generator> {
    let user = backend.run.post(&format!("{account}/wallet-users"), json!({})).await?;
    let request =
        v1::ConnectWalletRequest { idempotency_key: backend.new_key(), ..connection_of(&user) };
    let connected = backend.retried("connect", rpc!(Wallets.connect_wallet(request))).await;
    let connection_id = connected.ok()?.connection?.id;

    let request = v1::RequestGeneratorCodeRequest {
        connection_id: connection_id.clone(),
        ..Default::default()
    };
    backend.retried("send code", rpc!(Wallets.request_generator_code(request))).await.ok()?;
    let outbox = backend.run.get("messages").await;
    let message = outbox.as_array()?.iter().rfind(|message| message["to"] == user["phone"])?;

    let code = message["code"].as_str()?.into();
    let request =
        v1::CreateGeneratorRequest { idempotency_key: backend.new_key(), connection_id, code };
    backend.retried("enrol", rpc!(Wallets.create_generator(request))).await.ok()?.generator
}

/// `None` if the generator has ended.
pub(crate) async fn issue_code(backend: &mut Backend, generator: &v1::Generator) -> Option<String> {
    let request = v1::IssueReservationCodeRequest {
        idempotency_key: backend.new_key(),
        ..code_for(generator)
    };
    let issue = rpc!(Api.issue_reservation_code(request));
    let issued = backend.retried("issue", issue).await.ok()?;
    if backend.chance(10) && backend.retried("issue again", issue).await.as_ref() != Ok(&issued) {
        backend.violation(Check::AtMostOnce, "one key gave two reservation codes".to_owned());
    }
    let place = (generator.id.clone(), issued.index);
    if backend.run.journal().codes.insert(place, issued.code.clone()).is_some() {
        backend.violation(Check::AtMostOnce, format!("the index {} was used twice", issued.index));
    }
    Some(issued.code)
}
