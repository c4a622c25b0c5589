//! Stripe: cards, through PaymentIntents, SetupIntents and Checkout. Every call has an idempotency
//! key, so one that a look-up finds no trace of can be sent again while that key lives.

mod amounts;
mod calls;
mod client;
mod closing;
mod create;
mod diagnosis;
mod disputes;
mod errors;
mod look_up;
mod notification;
mod order;
mod reading;
mod refunds;
mod report;
mod report_rows;
mod settings;
mod signing;
mod state;
mod token;
mod windows;
mod wire;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;

use self::client::Client;
use self::report::BalanceReports;
use self::settings::Settings;
use self::state::State;
use super::contract::{
    Adapter, CallResult, Capabilities, EvidenceSink, LookupResult, Notification, Offer,
    OperationCall, PaymentView, Rejection, Reports, VerifiedNotification, backoff,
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
    name: "stripe",
    methods: &[
        MethodKind::Card,
        MethodKind::SavedCard,
        MethodKind::CardForm,
        MethodKind::CardToken,
    ],
    notifies_by_post: true,
    build,
    forget_payer: |state| state.edited(State::forget_payer),
    example: settings::EXAMPLE_ACCOUNT,
};

const OPERATIONS: [OperationKind; 3] =
    [OperationKind::Capture, OperationKind::Cancel, OperationKind::Refund];

fn build(section: &mut Section<'_>, http: Option<Http>, _: Random) -> Option<Box<dyn Adapter>> {
    let client = Arc::new(Client { settings: Settings::read(section)?, http: http? });
    Some(Box::new(Stripe {
        capabilities: capabilities(&client.settings),
        reports: BalanceReports(client.clone()),
        client,
    }))
}

struct Stripe {
    client: Arc<Client>,
    reports: BalanceReports,
    capabilities: Capabilities,
}

fn capabilities(settings: &Settings) -> Capabilities {
    let methods = PROVIDER.methods.iter();
    let methods = methods.filter(|&&method| method != MethodKind::Card || settings.takes_raw_cards);
    let offers = methods.flat_map(|&method| {
        let offer = move |&currency| Offer { method, currency, operations: OPERATIONS.into() };
        settings.currencies.iter().map(offer)
    });
    Capabilities {
        offers: offers.collect(),
        saves_cards_without_charge: true,
        options: &[],
        overlaps: Overlaps { refunds: true, cancel_and_create: true },
        result_timeout: HOUR,
        missing_grace: 5 * MINUTE,
    }
}

#[async_trait]
impl Adapter for Stripe {
    fn capabilities(&self) -> &Capabilities {
        &self.capabilities
    }

    fn check_order(&self, order: &Order, _: Timestamp, violations: &mut Violations) {
        order::check(order, violations);
    }

    fn prepare(&self, view: &PaymentView<'_>, order: &Order) -> (AdapterState, Vec<Evidence>) {
        let card = order.card().map(Evidence::Card);
        (AdapterState::new(&order::first_state(view, order)), Vec::from_iter(card))
    }

    fn operations(&self, _: &PaymentView<'_>) -> BTreeSet<OperationKind> {
        OPERATIONS.into()
    }

    fn check_operation(
        &self,
        _: &PaymentView<'_>,
        _: &OperationRequest,
        amount: Money,
    ) -> Result<(), String> {
        amounts::write(amount).map(drop).map_err(|hint| format!("amount {hint}"))
    }

    async fn send(&self, call: OperationCall<'_>, _: &mut dyn EvidenceSink) -> CallResult {
        calls::send(&self.client, call).await.unwrap_or_else(CallResult::from)
    }

    async fn look_up(
        &self,
        view: &PaymentView<'_>,
        _: &mut dyn EvidenceSink,
    ) -> Result<LookupResult, CallError> {
        Ok(look_up::look_up(&self.client, view).await?)
    }

    /// Webhooks bring the news, and Stripe rations reads. So polls only make up for a lost webhook,
    /// unless a call is in doubt.
    fn poll_delay(&self, view: &PaymentView<'_>, waited: Duration) -> Option<Duration> {
        let is_idle = view.sent_operations.is_empty();
        let missed = view.payment.expires.filter(|&deadline| view.now >= deadline);
        let second = Duration::from_secs(1);
        Some(match view.payment.status {
            Status::Authorized if is_idle => DAY,
            Status::RequiresAction if is_idle => match missed {
                // The look-up at the deadline has failed to close the payment.
                Some(deadline) => backoff(view.now.since(deadline), second, HOUR),
                None => backoff(2 * waited, 4 * second, 5 * MINUTE),
            },
            _ if waited < HOUR => backoff(waited, second, 5 * MINUTE),
            _ => backoff(waited, HOUR, 6 * HOUR),
        })
    }

    fn next_deadline(&self, view: &PaymentView<'_>) -> Option<Timestamp> {
        let is_waiting = view.payment.status == Status::RequiresAction;
        view.payment.expires.filter(|&deadline| is_waiting && view.now < deadline)
    }

    async fn read_notification(
        &self,
        request: &Notification,
        now: Timestamp,
    ) -> Result<VerifiedNotification, Rejection> {
        notification::read(&self.client.settings, request, now)
    }

    fn diagnosis(&self) -> &dyn Diagnosis {
        &*self.client
    }

    fn reports(&self) -> &dyn Reports {
        &self.reports
    }
}
