//! Paysafecash: cash paid at a till, against a barcode that we make by API or that the payer
//! makes from a link.

mod barcodes;
mod calls;
mod client;
mod customer;
mod diagnosis;
mod errors;
mod link;
mod look_up;
mod notification;
mod order;
mod questions;
mod reading;
mod replies;
mod report;
mod report_rows;
mod settings;
mod signing;
mod state;
mod wire;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;

use self::client::Account;
use self::report::{ReportTable, SettlementReports};
use self::settings::{Merchant, Settings};
use self::state::State;
use super::contract::{
    Adapter, CallResult, Capabilities, EvidenceSink, LookupResult, Notification, Offer,
    OperationCall, PaymentView, Rejection, Reports, VerifiedNotification, backoff,
};
use super::diagnosis::Diagnosis;
use super::error::ProviderError;
use super::http::{CallError, Http};
use super::provider::Provider;
use crate::domain::adapter_state::AdapterState;
use crate::domain::admission::Overlaps;
use crate::domain::customer::Country;
use crate::domain::evidence::Evidence;
use crate::domain::method::MethodKind;
use crate::domain::money::Money;
use crate::domain::order::{OperationRequest, Order};
use crate::domain::payment::{Barcode, OperationKind, Status};
use crate::domain::time::{HOUR, MINUTE, Timestamp};
use crate::domain::violation::Violations;
use crate::runtime::random::Random;
use crate::settings::Section;

pub(super) const PROVIDER: Provider = Provider {
    name: "paysafecash",
    methods: &[MethodKind::CashBarcode, MethodKind::CashLink],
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
    let reports = ReportTable::read(section);
    let account = Arc::new(Account { settings: settings?, http: http? });
    Some(Box::new(Paysafecash {
        capabilities: capabilities(&account.settings),
        reports: SettlementReports::new(account.clone(), reports),
        account,
        random,
    }))
}

struct Paysafecash {
    account: Arc<Account>,
    reports: SettlementReports,
    capabilities: Capabilities,
    random: Random,
}

fn capabilities(settings: &Settings) -> Capabilities {
    use OperationKind::{Cancel, Capture, Refund};
    let mut offers: Vec<Offer> = Vec::new();
    for merchant in &settings.merchants {
        let mut offer = |method, operations| {
            offers.retain(|known| (known.method, known.currency) != (method, merchant.currency));
            offers.push(Offer { method, currency: merchant.currency, operations });
        };
        // Merchant ids with manual capture come last, so their wider offer replaces the other.
        if merchant.manual_capture {
            offer(MethodKind::CashBarcode, vec![Capture, Cancel, Refund]);
            continue;
        }
        if merchant.api_key().is_some() {
            offer(MethodKind::CashBarcode, vec![Cancel, Refund]);
        }
        if settings.link_url.is_some() {
            offer(MethodKind::CashLink, Vec::from_iter(merchant.api_key().map(|_| Refund)));
        }
    }
    Capabilities {
        offers,
        saves_cards_without_charge: false,
        options: order::OPTIONS,
        overlaps: Overlaps { refunds: true, ..Overlaps::default() },
        result_timeout: HOUR,
        missing_grace: 10 * MINUTE,
    }
}

impl Paysafecash {
    /// The merchant id that the payment was made under.
    fn merchant_of(&self, view: &PaymentView<'_>) -> Result<Merchant, CallError> {
        self.merchant_in(view, &view.state()?)
    }

    /// Like [`Paysafecash::merchant_of`], for a caller that has decoded the payment's state already.
    fn merchant_in(&self, view: &PaymentView<'_>, state: &State) -> Result<Merchant, CallError> {
        let mid = &state.mid;
        let merchant = self.account.settings.merchant_of(mid, view.payment.capture_mode);
        let currency = view.payment.amount.currency();
        // A create under another merchant id's key would make a payment that we could not find.
        let is_new =
            view.payment.provider_id.is_empty() && view.payment.method != MethodKind::CashLink;
        (merchant.filter(|merchant| !(merchant.is_removed && is_new)))
            .map(|merchant| Merchant { currency, ..merchant })
            .ok_or_else(|| CallError::NotSent(format!("merchant id {mid} is no longer configured")))
    }
}

#[async_trait]
impl Adapter for Paysafecash {
    fn capabilities(&self) -> &Capabilities {
        &self.capabilities
    }

    fn check_order(&self, order: &Order, _: Timestamp, violations: &mut Violations) {
        order::check(order, violations);
    }

    fn prepare(&self, view: &PaymentView<'_>, order: &Order) -> (AdapterState, Vec<Evidence>) {
        let state = order::first_state(&self.account.settings, view.payment, order);
        let evidence = link::issue(&self.account.settings, view.payment, order, &state);
        (AdapterState::new(&state), evidence)
    }

    /// A link can be refunded with its merchant id's key, even if links are no longer on offer.
    fn operations(&self, view: &PaymentView<'_>) -> BTreeSet<OperationKind> {
        let has_api = self.merchant_of(view).is_ok_and(|merchant| merchant.api_key().is_some());
        let mut operations = self.capabilities.operations_for(view.payment.method);
        operations.retain(|&kind| kind != OperationKind::Refund);
        operations.extend(has_api.then_some(OperationKind::Refund));
        operations
    }

    fn check_operation(
        &self,
        view: &PaymentView<'_>,
        asked: &OperationRequest,
        amount: Money,
    ) -> Result<(), String> {
        let payment = view.payment;
        let state: State = view.state().map_err(|error| error.to_string())?;
        let merchant = self.merchant_in(view, &state).map_err(|error| error.to_string())?;
        let objection = match asked.kind {
            OperationKind::Capture if !merchant.manual_capture => {
                "the provider captures this payment itself"
            }
            OperationKind::Capture if amount != payment.amount => {
                "cash is captured whole: capture all of it, then refund the difference"
            }
            OperationKind::Cancel if payment.status == Status::Authorized => {
                "the payer has paid: capture and then refund, or let the capture window run out"
            }
            OperationKind::Refund if state.refund_customer_id(payment) == Some("") => {
                "the payer's data, which this provider needs for a refund, was erased or has \
                 expired, so refund it at the provider"
            }
            OperationKind::Refund if state.refund_customer_id(payment).is_none() => {
                "this link's payment could not be retrieved by API, so refund it at the provider"
            }
            _ => return Ok(()),
        };
        Err(objection.to_owned())
    }

    async fn send(&self, call: OperationCall<'_>, _: &mut dyn EvidenceSink) -> CallResult {
        let sending = async {
            let state: State = call.view.state()?;
            let merchant = self.merchant_in(call.view, &state)?;
            calls::send(self.account.client(&merchant), &self.account.settings, call, state).await
        };
        sending.await.unwrap_or_else(CallResult::from)
    }

    async fn look_up(
        &self,
        view: &PaymentView<'_>,
        _: &mut dyn EvidenceSink,
    ) -> Result<LookupResult, CallError> {
        let state: State = view.state()?;
        let merchant = self.merchant_in(view, &state);
        let client = merchant.as_ref().map(|it| self.account.client(it)).map_err(CallError::clone);
        match view.payment.method {
            MethodKind::CashLink => {
                look_up::link_payment(
                    client.ok(),
                    &self.account.settings,
                    &self.random,
                    view,
                    state,
                )
                .await
            }
            _ => look_up::barcode_payment(client?, view, state).await,
        }
    }

    fn poll_delay(&self, view: &PaymentView<'_>, waited: Duration) -> Option<Duration> {
        if !view.sent_operations.is_empty() {
            return Some(backoff(waited, Duration::from_secs(1), 6 * HOUR));
        }
        if view.payment.method != MethodKind::CashLink {
            return Some(backoff(waited, Duration::from_secs(5), 30 * MINUTE));
        }
        // A merchant id that is missing may be put back, so its payments stay on the schedule.
        let may_have_api =
            self.merchant_of(view).ok().is_none_or(|merchant| merchant.api_key().is_some());
        let summary = &view.summary;
        let has_question =
            !summary.attempts_without_amount.is_empty() || !summary.decided_operations.is_empty();
        (may_have_api && has_question).then(|| backoff(waited, Duration::from_secs(5), 6 * HOUR))
    }

    fn next_deadline(&self, view: &PaymentView<'_>) -> Option<Timestamp> {
        look_up::next_deadline(view)
    }

    fn needs_capture_call(&self, view: &PaymentView<'_>) -> bool {
        self.merchant_of(view).is_ok_and(|merchant| merchant.manual_capture)
    }

    async fn read_notification(
        &self,
        request: &Notification,
        _: Timestamp,
    ) -> Result<VerifiedNotification, Rejection> {
        notification::read(&self.account.settings, request)
    }

    fn diagnosis(&self) -> &dyn Diagnosis {
        &*self.account
    }

    fn reports(&self) -> &dyn Reports {
        &self.reports
    }

    async fn barcodes(
        &self,
        view: &PaymentView<'_>,
        country: Option<&Country>,
    ) -> Result<(Vec<Barcode>, Option<AdapterState>), ProviderError> {
        let state: State = view.state()?;
        let merchant = self.merchant_in(view, &state)?;
        let client = self.account.client(&merchant);
        match country {
            Some(country) => barcodes::for_country(client, view.payment, state, country).await,
            None => Ok((barcodes::all(client, view.payment, &state).await?, None)),
        }
    }
}
