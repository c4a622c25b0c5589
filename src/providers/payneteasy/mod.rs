//! Payneteasy: cards, and Pay365 sales by SMS. The gateway does not detect a repeated request, so
//! nothing is ever sent twice, and every result comes from asking for an order's status.

mod attribution;
mod calls;
mod chargebacks;
mod client;
mod diagnosis;
mod errors;
mod fields;
mod look_up;
mod notification;
mod old_total;
mod order;
mod order_reader;
mod payer_step;
mod questions;
mod reading;
#[cfg(test)]
mod reading_tests;
mod refunds;
mod report;
mod report_rows;
mod saved_cards;
mod settings;
mod signing;
mod state;
mod token;
mod wire;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;

use self::client::{Client, SHUT_OUT};
use self::report::{ReportTable, TransactionReports};
use self::settings::Settings;
use self::state::State;
use super::contract::{
    Adapter, CallOutcome, CallResult, Capabilities, EvidenceSink, LookupResult, Notification,
    Offer, OperationCall, PaymentView, Rejection, Reports, VerifiedNotification, backoff,
};
use super::diagnosis::Diagnosis;
use super::http::{CallError, Http};
use super::provider::Provider;
use crate::domain::adapter_state::AdapterState;
use crate::domain::admission::Overlaps;
use crate::domain::evidence::Evidence;
use crate::domain::method::MethodKind;
use crate::domain::money::Money;
use crate::domain::order::{OperationRequest, Order};
use crate::domain::payment::{OperationKind, Status};
use crate::domain::time::{DAY, HOUR, MINUTE, Timestamp};
use crate::domain::violation::Violations;
use crate::runtime::random::Random;
use crate::settings::Section;

pub(super) const PROVIDER: Provider = Provider {
    name: "payneteasy",
    methods: &[
        MethodKind::Card,
        MethodKind::SavedCard,
        MethodKind::CardForm,
        MethodKind::MobileSms,
    ],
    notifies_by_post: false,
    build,
    forget_payer: |state| state.edited(|state: &mut State| state.must_save_card = false),
    example: settings::EXAMPLE_ACCOUNT,
};

fn build(
    section: &mut Section<'_>,
    http: Option<Http>,
    random: Random,
) -> Option<Box<dyn Adapter>> {
    let settings = Settings::read(section);
    let table = ReportTable::read(section);
    let client = Arc::new(Client::new(settings?, http?, random));
    Some(Box::new(Payneteasy {
        capabilities: capabilities(&client.settings),
        reports: TransactionReports { client: client.clone(), table },
        client,
    }))
}

struct Payneteasy {
    client: Arc<Client>,
    reports: TransactionReports,
    capabilities: Capabilities,
}

const CARD_OPERATIONS: [OperationKind; 3] =
    [OperationKind::Capture, OperationKind::Cancel, OperationKind::Refund];

fn capabilities(settings: &Settings) -> Capabilities {
    let cards = settings.endpoints.keys().flat_map(|&currency| {
        [MethodKind::Card, MethodKind::SavedCard, MethodKind::CardForm].map(|method| Offer {
            method,
            currency,
            operations: CARD_OPERATIONS.into(),
        })
    });
    let sms = settings.sms.iter().flat_map(|sms| {
        sms.endpoints.keys().map(|&currency| Offer {
            method: MethodKind::MobileSms,
            currency,
            operations: sms.refunds.then_some(OperationKind::Refund).into_iter().collect(),
        })
    });
    Capabilities {
        offers: cards.chain(sms).collect(),
        saves_cards_without_charge: false,
        options: fields::OPTIONS,
        overlaps: Overlaps::default(),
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
        order::check(order, &self.client.settings.endpoint_for(order), now, violations);
    }

    fn prepare(&self, _: &PaymentView<'_>, order: &Order) -> (AdapterState, Vec<Evidence>) {
        let state = order::first_state(&self.client.settings, order);
        (AdapterState::new(&state), Vec::from_iter(order.card().map(Evidence::Card)))
    }

    /// An order stays with the endpoint that made it, so its currency need not be on offer any more.
    fn operations(&self, view: &PaymentView<'_>) -> BTreeSet<OperationKind> {
        match view.payment.method {
            MethodKind::MobileSms => self.capabilities.operations_for(MethodKind::MobileSms),
            _ => CARD_OPERATIONS.into(),
        }
    }

    fn check_operation(
        &self,
        view: &PaymentView<'_>,
        asked: &OperationRequest,
        amount: Money,
    ) -> Result<(), String> {
        let state: State = view.state().map_err(|error| error.to_string())?;
        if asked.kind == OperationKind::Cancel && view.payment.status != Status::Authorized {
            return Err("a card payment can be cancelled only once it is AUTHORIZED".to_owned());
        }
        if view.payment.provider_id.is_empty() {
            return Err("the gateway has named no order for this payment".to_owned());
        }
        let written = wire::Amount::new(amount, state.endpoint.digits);
        written.map(drop).map_err(|hint| format!("amount {hint}"))
    }

    async fn send(&self, call: OperationCall<'_>, sink: &mut dyn EvidenceSink) -> CallResult {
        let mut result =
            calls::send(&self.client, call, sink).await.unwrap_or_else(CallResult::from);
        // The look-up finds any money that moved all the same, and keeps the payment at this account.
        result.needs_lookup |=
            matches!(&result.outcome, CallOutcome::Refused(why) if why.provider_code == SHUT_OUT);
        result
    }

    async fn look_up(
        &self,
        view: &PaymentView<'_>,
        sink: &mut dyn EvidenceSink,
    ) -> Result<LookupResult, CallError> {
        look_up::look_up(&self.client, view, sink).await
    }

    /// Follows the gateway's documented schedule, with room for the engine's jitter. After an hour
    /// we rely on the callback, and poll rarely in case it is lost.
    fn poll_delay(&self, view: &PaymentView<'_>, waited: Duration) -> Option<Duration> {
        let is_idle_hold =
            view.payment.status == Status::Authorized && view.sent_operations.is_empty();
        Some(match waited {
            _ if is_idle_hold => DAY,
            // The payer may never come back to the page, and a callback tells us if they do.
            _ if view.payment.status == Status::RequiresAction && waited < HOUR => {
                backoff(2 * waited, Duration::from_secs(4), 7 * MINUTE)
            }
            // A payer is waiting for the 3-D Secure step, which only a status reply brings.
            _ if waited < Duration::from_millis(800) => Duration::from_secs(1),
            _ if waited < 5 * MINUTE => Duration::from_secs(4),
            _ if waited < HOUR => 7 * MINUTE,
            _ => backoff(waited, 6 * HOUR, DAY),
        })
    }

    /// An endpoint can be set up to answer a sale with a hold.
    fn needs_capture_call(&self, _: &PaymentView<'_>) -> bool {
        true
    }

    fn diagnosis(&self) -> &dyn Diagnosis {
        &*self.client
    }

    fn reports(&self) -> &dyn Reports {
        &self.reports
    }

    async fn read_notification(
        &self,
        request: &Notification,
        _: Timestamp,
    ) -> Result<VerifiedNotification, Rejection> {
        notification::read(&self.client.settings, request)
    }
}
