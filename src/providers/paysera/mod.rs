//! Paysera Wallet: payments by reservation code or on the wallet's page, and the calls that let a
//! wallet's owner make such codes.

mod calls;
mod chain;
mod client;
mod code;
mod diagnosis;
mod errors;
#[cfg(feature = "test-support")]
pub(crate) mod fuzzing;
mod limits;
mod look_up;
mod notification;
mod order;
mod reading;
mod report;
mod settings;
mod signing;
mod state;
mod wallet;
mod wallet_replies;
mod wire;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;

use self::client::Client;
use self::diagnosis::Examiner;
use self::notification::CallbackKeys;
use self::report::{ReportTable, TransactionSearch};
use self::settings::Settings;
use self::state::State;
use self::wallet::WalletApi;
use super::contract::{
    Adapter, CallResult, Capabilities, EvidenceSink, LookupResult, Notification, Offer,
    OperationCall, PaymentView, Rejection, Reports, VerifiedNotification, backoff,
};
use super::diagnosis::Diagnosis;
use super::http::{CallError, Http};
use super::provider::Provider;
use super::wallet::Wallet;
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
    name: "paysera",
    methods: &[MethodKind::WalletCode, MethodKind::WalletRedirect],
    notifies_by_post: true,
    build,
    forget_payer: |state| state.edited(State::forget_payer),
    example: settings::EXAMPLE_ACCOUNT,
};

fn build(
    section: &mut Section<'_>,
    http: Option<Http>,
    random: Random,
) -> Option<Box<dyn Adapter>> {
    let settings = Settings::read(section);
    let table = ReportTable::read(section, settings.as_ref());
    let client = Arc::new(Client::new(settings?, http?, random));
    Some(Box::new(Paysera {
        capabilities: capabilities(&client.settings),
        callback_keys: CallbackKeys::new(client.settings.public_keys.clone()),
        wallet: Arc::new(WalletApi { client: client.clone() }),
        examiner: Examiner { client: client.clone() },
        reports: TransactionSearch { client: client.clone(), table },
        client,
    }))
}

struct Paysera {
    client: Arc<Client>,
    capabilities: Capabilities,
    callback_keys: CallbackKeys,
    wallet: Arc<WalletApi>,
    examiner: Examiner,
    reports: TransactionSearch,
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
        saves_cards_without_charge: false,
        options: order::OPTIONS,
        overlaps: Overlaps { cancel_and_create: true, ..Overlaps::default() },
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

    fn prepare(&self, view: &PaymentView<'_>, order: &Order) -> (AdapterState, Vec<Evidence>) {
        let (state, deadline) = order::first_state(view, order);
        (AdapterState::new(&state), Vec::from_iter(deadline.map(Evidence::Deadline)))
    }

    /// A payment keeps the freeze period that it was made with.
    fn operations(&self, view: &PaymentView<'_>) -> BTreeSet<OperationKind> {
        let is_frozen = view.state().is_ok_and(|state: State| state.frozen_until.is_some());
        let mut operations = self.capabilities.operations_for(view.payment.method);
        operations.extend(is_frozen.then_some(OperationKind::Refund));
        operations
    }

    fn check_operation(
        &self,
        view: &PaymentView<'_>,
        asked: &OperationRequest,
        amount: Money,
    ) -> Result<(), String> {
        let paid = view.summary.paid_amount.map(|paid| amount.with_minor(paid));
        if let Some(paid) = paid.filter(|paid| paid.minor() < amount.minor()) {
            return Err(format!("the provider took only {paid}, and cannot refund more"));
        }
        let state: State = view.state().map_err(|error| error.to_string())?;
        if asked.kind == OperationKind::Refund
            && state.frozen_until.is_none_or(|end| end <= view.now)
        {
            return Err(
                "a wallet payment can be refunded only once, and only during its freeze period, \
                        so this one cannot be any more: send the money back by transfer"
                    .to_owned(),
            );
        }
        Ok(())
    }

    async fn send(&self, call: OperationCall<'_>, sink: &mut dyn EvidenceSink) -> CallResult {
        calls::send(&self.client, call, sink).await.unwrap_or_else(CallResult::from)
    }

    async fn look_up(
        &self,
        view: &PaymentView<'_>,
        _: &mut dyn EvidenceSink,
    ) -> Result<LookupResult, CallError> {
        look_up::look_up(&self.client, view).await
    }

    /// Polls rarely, because an account may make only a thousand requests an hour.
    fn poll_delay(&self, view: &PaymentView<'_>, waited: Duration) -> Option<Duration> {
        Some(if !view.sent_operations.is_empty() {
            backoff(waited, Duration::from_secs(1), 6 * HOUR)
        } else if view.payment.status == Status::Authorized {
            backoff(waited, HOUR, DAY)
        } else {
            backoff(2 * waited, Duration::from_secs(20), 6 * HOUR)
        })
    }

    /// If the transaction could not be deleted at its deadline, that is tried until it works. The end
    /// of a code's wait counts as a deadline too, because its payer is at the till.
    fn next_deadline(&self, view: &PaymentView<'_>) -> Option<Timestamp> {
        let payment = view.payment;
        let deadline = reading::deadline(payment);
        let retry = view.now + backoff(view.now.since(deadline), Duration::from_secs(1), 6 * HOUR);
        let is_payable = payment.status.is_open()
            && !payment.provider_id.is_empty()
            && !view.summary.is_approved;
        let end = if view.now < deadline { deadline } else { retry };
        let wait = view.state().ok().and_then(|state: State| state.reserve_wait(view.now));
        is_payable.then(|| wait.map_or(end, |wait| end.min(view.now + wait)))
    }

    fn needs_capture_call(&self, _: &PaymentView<'_>) -> bool {
        true
    }

    async fn read_notification(
        &self,
        request: &Notification,
        _: Timestamp,
    ) -> Result<VerifiedNotification, Rejection> {
        notification::read(&self.callback_keys, request)
    }

    async fn maintain(&self) -> Option<Duration> {
        self.callback_keys.update(&self.client).await
    }

    fn diagnosis(&self) -> &dyn Diagnosis {
        &self.examiner
    }

    fn reports(&self) -> &dyn Reports {
        &self.reports
    }

    fn wallet(self: Arc<Self>) -> Option<Arc<dyn Wallet>> {
        Some(self.wallet.clone())
    }
}
