//! Payneteasy: cards, and Pay365 sales by SMS. The gateway recognises no repeated request, so
//! nothing is ever sent twice, and every result comes from asking for an order's status.

mod calls;
mod errors;
mod fields;
mod look_up;
mod notification;
mod order;
mod reading;
mod settings;
mod signing;
mod wire;

use std::time::Duration;

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use self::settings::{Endpoint, Settings};
use super::Provider;
use super::contract::{
    Adapter, CallResult, Capabilities, Context, Job, LookupResult, Notification, Offer, Rejection,
    VerifiedNotification, backoff,
};
use super::http::{CallError, Http};
use crate::domain::adapter_state::AdapterState;
use crate::domain::evidence::Evidence;
use crate::domain::ids::OperationId;
use crate::domain::method::{Method, MethodKind};
use crate::domain::money::Money;
use crate::domain::order::{OperationRequest, Order};
use crate::domain::payment::{OperationKind, Status};
use crate::domain::time::{DAY, HOUR, MINUTE, Timestamp};
use crate::domain::violation::Violations;
use crate::runtime::random::Random;
use crate::settings::Section;

pub(super) const PROVIDER: Provider =
    Provider { name: "payneteasy", build, example: settings::EXAMPLE_ACCOUNT };

fn build(
    section: &mut Section<'_>,
    http: Option<Http>,
    random: Random,
) -> Option<Box<dyn Adapter>> {
    let settings = Settings::read(section)?;
    Some(Box::new(Payneteasy {
        capabilities: capabilities(&settings),
        settings,
        http: http?,
        random,
    }))
}

struct Payneteasy {
    settings: Settings,
    capabilities: Capabilities,
    http: Http,
    random: Random,
}

/// What we keep about a payment. The gateway's order id is its `provider_id`.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct State {
    /// An order stays with the endpoint that made it, whatever the settings become.
    endpoint: Endpoint,
    /// The card is still to be saved.
    save: bool,
    /// The gateway's serial numbers for our requests: the first, and the latest after it.
    create_serial: Option<String>,
    later_serial: Option<(OperationId, String)>,
    /// The operation for which the order was last read, and when. No other has been sent since.
    cleared: Option<(OperationId, Timestamp)>,
}

fn capabilities(settings: &Settings) -> Capabilities {
    use OperationKind::{Cancel, Capture, Refund};
    let cards = settings.endpoints.keys().flat_map(|&currency| {
        [MethodKind::Card, MethodKind::SavedCard, MethodKind::CardForm].map(|method| Offer {
            method,
            currency,
            operations: vec![Capture, Cancel, Refund],
        })
    });
    let sms = settings.sms.iter().flat_map(|sms| {
        sms.endpoints.keys().map(|&currency| Offer {
            method: MethodKind::MobileSms,
            currency,
            operations: sms.refunds.then_some(Refund).into_iter().collect(),
        })
    });
    Capabilities {
        offers: cards.chain(sms).collect(),
        options: fields::OPTIONS,
        refunds_overlap: false,
        result_timeout: HOUR,
        missing_grace: settings.not_found_grace,
    }
}

#[async_trait]
impl Adapter for Payneteasy {
    fn capabilities(&self) -> &Capabilities {
        &self.capabilities
    }

    fn check_order(&self, order: &Order, now: Timestamp, violations: &mut Violations) {
        order::check(order, &self.settings.endpoint_for(order), now, violations);
    }

    fn prepare(&self, _: Context<'_>, order: &Order) -> (AdapterState, Vec<Evidence>) {
        let save = match &order.method {
            Method::Card(card) => card.save,
            other => matches!(other, Method::CardForm { save: true }),
        };
        let state = State { endpoint: self.settings.endpoint_for(order), save, ..State::default() };
        (AdapterState::new(&state), Vec::new())
    }

    fn check_operation(
        &self,
        context: Context<'_>,
        asked: &OperationRequest,
        amount: Money,
    ) -> Result<(), String> {
        let state: State = context.state().map_err(|error| error.to_string())?;
        if asked.kind == OperationKind::Cancel && context.payment().status != Status::Authorized {
            return Err("a card payment can be cancelled only once it is AUTHORIZED".to_owned());
        }
        if context.payment().provider_id.is_empty() {
            return Err("the gateway has named no order for this payment".to_owned());
        }
        let written = wire::Amount::new(amount, state.endpoint.digits);
        written.map(drop).map_err(|hint| format!("amount {hint}"))
    }

    async fn send(&self, job: Job<'_>) -> CallResult {
        self.call(job).await.unwrap_or_else(CallResult::from)
    }

    async fn look_up(&self, context: Context<'_>) -> Result<LookupResult, CallError> {
        self.look_up_order(context).await
    }

    /// The documented schedule, chosen so that the engine's jitter stays inside it. After an hour
    /// the callback is relied on, and a rare poll covers its loss.
    fn poll_delay(&self, context: Context<'_>, waited: Duration) -> Option<Duration> {
        let is_resting = context.payment().status == Status::Authorized
            && context.begun_operations().next().is_none();
        Some(match waited {
            _ if is_resting => DAY,
            // A payer is waiting for the 3-D Secure step, which only a status reply brings.
            _ if waited < Duration::from_millis(800) => Duration::from_secs(1),
            _ if waited < 5 * MINUTE => Duration::from_secs(4),
            _ if waited < HOUR => 7 * MINUTE,
            _ => backoff(waited, 6 * HOUR, DAY),
        })
    }

    /// An endpoint can be set up to answer a sale with a hold.
    fn needs_capture_call(&self, _: Context<'_>) -> bool {
        true
    }

    async fn read_notification(
        &self,
        request: &Notification,
    ) -> Result<VerifiedNotification, Rejection> {
        notification::read(&self.settings, request)
    }
}
