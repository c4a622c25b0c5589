//! Paysafecash: cash paid at a till, against a barcode that we make by API or that the payer
//! makes from a link.

mod calls;
mod customer;
mod errors;
mod link;
mod look_up;
mod notification;
mod order;
mod settings;
mod wire;

use std::collections::BTreeMap;
use std::time::Duration;

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use self::settings::{Merchant, Settings};
use super::Provider;
use super::contract::{
    Adapter, CallResult, Capabilities, Context, Job, LookupResult, Notification, Offer,
    ProviderError, Rejection, VerifiedNotification, backoff,
};
use super::http::{CallError, Http};
use crate::domain::adapter_state::AdapterState;
use crate::domain::customer::Country;
use crate::domain::evidence::Evidence;
use crate::domain::method::MethodKind;
use crate::domain::money::Money;
use crate::domain::order::{OperationRequest, Order};
use crate::domain::payment::{Barcode, OperationKind, Payment, Status};
use crate::domain::time::{HOUR, MINUTE, Timestamp};
use crate::domain::violation::Violations;
use crate::runtime::random::Random;
use crate::settings::Section;

pub(super) const PROVIDER: Provider =
    Provider { name: "paysafecash", build, example: settings::EXAMPLE_ACCOUNT };

fn build(
    section: &mut Section<'_>,
    http: Option<Http>,
    random: Random,
) -> Option<Box<dyn Adapter>> {
    let settings = Settings::read(section)?;
    Some(Box::new(Paysafecash {
        capabilities: capabilities(&settings),
        settings,
        http: http?,
        random,
    }))
}

struct Paysafecash {
    settings: Settings,
    capabilities: Capabilities,
    http: Http,
    random: Random,
}

/// What we keep about a payment.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct State {
    mid: String,
    /// As the provider knows it; a refund must repeat it.
    customer_id: String,
    /// Where a refund goes, unless it names another address.
    email: Option<String>,
    /// Where the payer will pay; absent for the hosted page.
    country: Option<String>,
    /// How long the payer has, in minutes.
    lifetime: u32,
    /// The provider is known to have the payment.
    registered: bool,
    /// By the country that was asked for, which need not be the one that they name.
    barcodes: BTreeMap<String, Vec<Barcode>>,
    /// The provider's own customer id for each retrieved use of a link.
    link_customers: BTreeMap<String, String>,
}

impl State {
    /// The id that the provider forms from our Correlation-ID.
    fn transaction_id(&self, payment: &Payment) -> String {
        format!("pay_{}_{}_{}", self.mid, payment.id.token(), payment.amount.currency())
    }
}

fn capabilities(settings: &Settings) -> Capabilities {
    let mut offers: Vec<Offer> = Vec::new();
    for merchant in &settings.merchants {
        let mut offer = |method, operations| {
            offers.retain(|known| (known.method, known.currency) != (method, merchant.currency));
            offers.push(Offer { method, currency: merchant.currency, operations });
        };
        let (cancel, refund) = (OperationKind::Cancel, OperationKind::Refund);
        // Merchant ids with manual capture come last, so their wider offer stands.
        if merchant.manual_capture {
            offer(MethodKind::CashBarcode, vec![OperationKind::Capture, cancel, refund]);
            continue;
        }
        if merchant.api_key.is_some() {
            offer(MethodKind::CashBarcode, vec![cancel, refund]);
        }
        if settings.link_url.is_some() {
            offer(MethodKind::CashLink, merchant.api_key.iter().map(|_| refund).collect());
        }
    }
    Capabilities {
        offers,
        options: order::OPTIONS,
        refunds_overlap: true,
        result_timeout: HOUR,
        missing_grace: 10 * MINUTE,
    }
}

impl Paysafecash {
    fn state_and_merchant(&self, context: Context<'_>) -> Result<(State, &Merchant), CallError> {
        let state: State = context.state()?;
        let merchant = self.settings.merchant(&state.mid).ok_or_else(|| {
            CallError::NotSent(format!("merchant id {} is no longer configured", state.mid))
        })?;
        Ok((state, merchant))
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

    fn prepare(&self, context: Context<'_>, order: &Order) -> (AdapterState, Vec<Evidence>) {
        let state = order::first_state(&self.settings, context.payment(), order);
        let evidence = link::issue(&self.settings, context, order, &state);
        (AdapterState::new(&state), evidence)
    }

    fn check_operation(
        &self,
        context: Context<'_>,
        asked: &OperationRequest,
        amount: Money,
    ) -> Result<(), String> {
        let payment = context.payment();
        let (state, merchant) =
            self.state_and_merchant(context).map_err(|error| error.to_string())?;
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
            OperationKind::Refund if calls::refund_customer(&state, payment).is_none() => {
                "this link's payment could not be retrieved by API, so refund it at the provider"
            }
            _ => return Ok(()),
        };
        Err(objection.to_owned())
    }

    async fn send(&self, job: Job<'_>) -> CallResult {
        self.call(job).await.unwrap_or_else(CallResult::from)
    }

    async fn look_up(&self, context: Context<'_>) -> Result<LookupResult, CallError> {
        match context.payment().method {
            MethodKind::CashLink => self.look_up_link(context).await,
            _ => self.look_up_payment(context).await,
        }
    }

    fn poll_delay(&self, context: Context<'_>, waited: Duration) -> Option<Duration> {
        if context.begun_operations().next().is_some() {
            Some(backoff(waited, Duration::from_secs(2), 6 * HOUR))
        } else if context.payment().method != MethodKind::CashLink {
            Some(backoff(waited, Duration::from_secs(5), 30 * MINUTE))
        } else {
            let (_, merchant) = self.state_and_merchant(context).ok()?;
            let can_ask =
                merchant.api_key.is_some() && !link::unverified(context.record).is_empty();
            (link::has_just_expired(context).then_some(Duration::ZERO))
                .or(can_ask.then(|| backoff(waited, Duration::from_secs(5), 6 * HOUR)))
        }
    }

    fn needs_capture_call(&self, context: Context<'_>) -> bool {
        self.state_and_merchant(context).is_ok_and(|(_, merchant)| merchant.manual_capture)
    }

    async fn read_notification(
        &self,
        request: &Notification,
    ) -> Result<VerifiedNotification, Rejection> {
        notification::read(&self.settings, request)
    }

    async fn barcodes(
        &self,
        context: Context<'_>,
        country: Option<&Country>,
    ) -> Result<(Vec<Barcode>, Option<AdapterState>), ProviderError> {
        self.barcodes_for(context, country).await
    }
}
