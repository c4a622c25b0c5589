//! Wallet owners, their generators and their codes.

use tillway::v1::connect_wallet_request::Grant;
use tillway::v1::wallet_service_client::WalletServiceClient;
use tonic::transport::Channel;

use super::*;

#[derive(Clone)]
pub(crate) struct Owner {
    pub(crate) connection_id: String,
    /// As the simulator made it.
    pub(crate) user: Value,
}

pub(crate) fn code_for(generator: &v1::Generator) -> v1::IssueReservationCodeRequest {
    v1::IssueReservationCodeRequest {
        idempotency_key: key(),
        generator_id: generator.id.clone(),
        wallet_id: generator.wallet_ids[0],
        ..Default::default()
    }
}

pub(crate) fn by_code(minor_units: i64, code: &str) -> v1::CreatePaymentRequest {
    order(minor_units, Method::WalletCode(v1::WalletCode { code: code.into() }))
}

pub(crate) fn by_page(minor_units: i64) -> v1::CreatePaymentRequest {
    order(minor_units, Method::WalletRedirect(v1::WalletRedirect {}))
}

/// For a user that the simulator made.
pub(crate) fn connection_of(user: &Value) -> v1::ConnectWalletRequest {
    let text = |name: &str| user[name].as_str().unwrap_or_default().to_owned();
    let token = v1::WalletToken {
        access_token: text("access_token"),
        mac_key: text("mac_key"),
        refresh_token: text("refresh_token"),
    };
    v1::ConnectWalletRequest {
        idempotency_key: key(),
        grant: Some(Grant::Token(token)),
        ..Default::default()
    }
}

impl Rig {
    pub(crate) fn wallets(&self) -> WalletServiceClient<Channel> {
        WalletServiceClient::new(self.channel())
    }

    pub(crate) async fn owner(&self) -> Owner {
        self.connect(self.post("paysera/wallet-users", json!({})).await).await
    }

    pub(crate) async fn connect(&self, user: Value) -> Owner {
        let request = connection_of(&user);
        let connection =
            self.wallets().connect_wallet(request).await.unwrap().into_inner().connection;
        Owner { connection_id: connection.unwrap().id, user }
    }

    pub(crate) async fn send_code(&self, owner: &Owner) -> Reply<()> {
        let request = v1::RequestGeneratorCodeRequest {
            connection_id: owner.connection_id.clone(),
            ..Default::default()
        };
        self.wallets().request_generator_code(request).await.map(drop)
    }

    /// A request with the code from a new SMS.
    pub(crate) async fn enrolment(&self, owner: &Owner) -> v1::CreateGeneratorRequest {
        self.send_code(owner).await.unwrap();
        self.enrolment_by_last_sms(owner).await
    }

    pub(crate) async fn enrolment_by_last_sms(&self, owner: &Owner) -> v1::CreateGeneratorRequest {
        let outbox = self.read("messages").await;
        let code = outbox.as_array().unwrap().last().unwrap()["code"].as_str().unwrap().into();
        v1::CreateGeneratorRequest {
            idempotency_key: key(),
            connection_id: owner.connection_id.clone(),
            code,
        }
    }

    pub(crate) async fn enrol(&self, request: v1::CreateGeneratorRequest) -> Reply<v1::Generator> {
        Ok(self.wallets().create_generator(request).await?.into_inner().generator.unwrap())
    }

    pub(crate) async fn generator(&self) -> v1::Generator {
        self.enrol(self.enrolment(&self.owner().await).await).await.unwrap()
    }

    pub(crate) async fn read_generator(
        &self,
        generator: &v1::Generator,
        refresh: bool,
    ) -> Reply<v1::Generator> {
        let request = v1::GetGeneratorRequest { generator_id: generator.id.clone(), refresh };
        Ok(self.wallets().get_generator(request).await?.into_inner().generator.unwrap())
    }

    pub(crate) async fn issue(
        &self,
        request: v1::IssueReservationCodeRequest,
    ) -> Reply<v1::IssueReservationCodeResponse> {
        Ok(self.api().issue_reservation_code(request).await?.into_inner())
    }

    pub(crate) async fn code(&self, generator: &v1::Generator) -> String {
        self.issue(code_for(generator)).await.unwrap().code
    }
}
