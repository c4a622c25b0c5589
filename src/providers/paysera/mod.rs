//! Paysera Wallet: payments by reservation code or on the wallet's page, and the calls that let a
//! wallet's owner make such codes.

mod calls;
mod client;
mod code;
mod errors;
mod limits;
mod look_up;
mod notification;
mod order;
mod settings;
mod signing;
mod wallet;
mod wire;

use std::time::Duration;

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use self::client::Client;
use self::notification::CallbackKey;
use self::settings::Settings;
use super::Provider;
use super::contract::{
    Adapter, CallResult, Capabilities, Context, Job, LookupResult, Notification, Offer, Rejection,
    VerifiedNotification, backoff,
};
use super::http::{CallError, Http};
use super::wallet::Wallet;
use crate::domain::adapter_state::AdapterState;
use crate::domain::evidence::Evidence;
use crate::domain::method::MethodKind;
use crate::domain::money::Money;
use crate::domain::order::{OperationRequest, Order};
use crate::domain::payment::{OperationKind, Status};
use crate::domain::time::{DAY, HOUR, MINUTE, Timestamp};
use crate::domain::violation::Violations;
use crate::runtime::random::Random;
use crate::settings::Section;

pub(super) const PROVIDER: Provider =
    Provider { name: "paysera", build, example: settings::EXAMPLE_ACCOUNT };

fn build(
    section: &mut Section<'_>,
    http: Option<Http>,
    random: Random,
) -> Option<Box<dyn Adapter>> {
    let settings = Settings::read(section)?;
    Some(Box::new(Paysera {
        capabilities: capabilities(&settings),
        callback_key: CallbackKey::new(settings.public_key.clone()),
        client: Client::new(http?, random, &settings),
        settings,
    }))
}

struct Paysera {
    settings: Settings,
    capabilities: Capabilities,
    client: Client,
    callback_key: CallbackKey,
}

/// What we keep about a payment. The transaction's key is its `provider_id`.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct State {
    /// The payer's code, until the provider has answered it.
    code: Option<String>,
    redirect_uri: Option<String>,
    language: Option<String>,
    location_id: Option<String>,
    /// The id of the one payment in the transaction.
    payment_id: Option<u64>,
    /// Refunds are possible until then.
    frozen_until: Option<Timestamp>,
}

fn capabilities(settings: &Settings) -> Capabilities {
    let mut operations = vec![OperationKind::Capture, OperationKind::Cancel];
    operations.extend(settings.freeze.map(|_| OperationKind::Refund));
    let offers = settings.currencies.iter().flat_map(|&currency| {
        [MethodKind::WalletCode, MethodKind::WalletRedirect].map(|method| Offer {
            method,
            currency,
            operations: operations.clone(),
        })
    });
    Capabilities {
        offers: offers.collect(),
        options: order::OPTIONS,
        refunds_overlap: false,
        result_timeout: 15 * MINUTE,
        missing_grace: MINUTE,
    }
}

#[async_trait]
impl Adapter for Paysera {
    fn capabilities(&self) -> &Capabilities {
        &self.capabilities
    }

    fn check_order(&self, order: &Order, _: Timestamp, violations: &mut Violations) {
        order::check(order, violations);
    }

    fn prepare(&self, context: Context<'_>, order: &Order) -> (AdapterState, Vec<Evidence>) {
        let (state, deadline) = order::first_state(context, order);
        (AdapterState::new(&state), Vec::from_iter(deadline.map(Evidence::Deadline)))
    }

    fn check_operation(
        &self,
        context: Context<'_>,
        asked: &OperationRequest,
        _: Money,
    ) -> Result<(), String> {
        let state: State = context.state().map_err(|error| error.to_string())?;
        if asked.kind == OperationKind::Refund
            && state.frozen_until.is_none_or(|end| end <= context.now)
        {
            return Err(
                "a wallet payment can be refunded once, and only during its freeze period, \
                        which is over: send the money back by transfer"
                    .to_owned(),
            );
        }
        Ok(())
    }

    async fn send(&self, job: Job<'_>) -> CallResult {
        self.call(job).await.unwrap_or_else(CallResult::from)
    }

    async fn look_up(&self, context: Context<'_>) -> Result<LookupResult, CallError> {
        self.look_up_transaction(context).await
    }

    /// Sparing, since an account may make only a thousand requests an hour.
    fn poll_delay(&self, context: Context<'_>, waited: Duration) -> Option<Duration> {
        Some(if context.begun_operations().next().is_some() {
            backoff(waited, Duration::from_secs(2), 6 * HOUR)
        } else if context.payment().status == Status::Authorized {
            backoff(waited, HOUR, DAY)
        } else {
            backoff(2 * waited, Duration::from_secs(20), 6 * HOUR)
        })
    }

    fn needs_capture_call(&self, _: Context<'_>) -> bool {
        true
    }

    async fn read_notification(
        &self,
        request: &Notification,
    ) -> Result<VerifiedNotification, Rejection> {
        notification::read(&self.callback_key, request)
    }

    async fn maintain(&self) -> Option<Duration> {
        self.callback_key.fetch(&self.client).await
    }

    fn wallet(&self) -> Option<&dyn Wallet> {
        Some(self)
    }
}
