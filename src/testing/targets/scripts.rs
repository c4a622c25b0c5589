//! Takes payments through their lives with an adapter and the domain's rules, but without the engine.
//! Run against the simulators, these scripts make the seeds for replies and notifications.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use axum::http::Method as HttpMethod;
use serde_json::{Value, json};

use self::Step::{Act, Ask, Barcodes, LookUp, Probe, Report};
use super::accounts::{
    PAYNETEASY, PAYSAFECASH, PAYSERA, Replies, STRIPE, adapter, simulators, start,
};
use super::input::{RUNTIME, headers};
use crate::domain::adapter_state::AdapterState;
use crate::domain::customer::{Address, Country, Customer, Email};
use crate::domain::evidence::{Evidence, OperationResult};
use crate::domain::ids::{OperationId, PaymentId};
use crate::domain::method::{Card, CashLink, Method, Secret};
use crate::domain::money::{Currency, MAX_MINOR_UNITS, Money};
use crate::domain::order::{OperationRequest, Order};
use crate::domain::payment::CaptureMode::{self, Automatic, Manual};
use crate::domain::payment::OperationKind::{self, Cancel, Capture, Create, Refund};
use crate::domain::payment::{NextAction, Operation, OperationState};
use crate::domain::phone::Phone;
use crate::domain::state::PaymentState;
use crate::domain::summary::EvidenceSummary;
use crate::domain::time::{DAY, Timestamp};
use crate::providers::contract::{
    Adapter, CallOutcome, EvidenceSink, FetchTools, Input, OperationCall, PaymentView, Urls,
};
use crate::runtime::net::http::HttpRequest;
use crate::testing::network::{Routing, SANDBOX_URL, SERVICE_URL};

/// The most calls that a script makes for one operation.
const MAX_CALLS: usize = 4;

#[derive(Clone, Copy)]
enum Step {
    /// An action of the simulator's control API.
    Act(&'static str),
    Ask(OperationKind),
    LookUp,
    Barcodes,
    Report,
    Probe,
}

pub(super) struct Script {
    provider: &'static str,
    method: fn() -> Method,
    capture_mode: CaptureMode,
    /// What follows the create.
    steps: &'static [Step],
}

const fn script(
    provider: &'static str,
    method: fn() -> Method,
    capture_mode: CaptureMode,
    steps: &'static [Step],
) -> Script {
    Script { provider, method, capture_mode, steps }
}

const REFUNDED: &[Step] = &[Act("pay"), LookUp, Ask(Refund), LookUp, Report];
const CAPTURED: &[Step] = &[Act("pay"), LookUp, Ask(Capture), LookUp];
const CANCELED: &[Step] = &[LookUp, Ask(Cancel), LookUp];
const DISPUTED: &[Step] = &[Act("pay"), LookUp, Act("chargeback"), LookUp, Report];
const CHALLENGED: &[Step] = &[LookUp, Act("decline"), LookUp, Probe];

/// Each provider's first script ends with a refund.
const SCRIPTS: &[Script] = &[
    script(PAYSAFECASH, barcode, Automatic, REFUNDED),
    script(PAYSAFECASH, barcode, Manual, CAPTURED),
    script(PAYSAFECASH, barcode, Automatic, &[Barcodes, Ask(Cancel), LookUp, Probe]),
    script(PAYSAFECASH, link, Automatic, &[Act("pay"), Report]),
    script(PAYNETEASY, || card("4111111111111111", "123"), Automatic, REFUNDED),
    script(PAYNETEASY, || Method::CardForm { save: true }, Manual, CAPTURED),
    script(PAYNETEASY, || card("4111111111111111", "123"), Manual, CANCELED),
    script(PAYNETEASY, || Method::MobileSms, Automatic, DISPUTED),
    script(PAYNETEASY, || card("4111111111111111", "321"), Automatic, CHALLENGED),
    script(PAYSERA, || Method::WalletRedirect, Automatic, REFUNDED),
    script(PAYSERA, || Method::WalletRedirect, Manual, CAPTURED),
    script(PAYSERA, wallet_code, Automatic, CANCELED),
    script(PAYSERA, || Method::WalletRedirect, Automatic, CHALLENGED),
    script(STRIPE, || card("4242424242424242", "123"), Automatic, REFUNDED),
    script(STRIPE, || Method::CardForm { save: true }, Manual, CAPTURED),
    script(STRIPE, || card("4242424242424242", "123"), Manual, CANCELED),
    script(STRIPE, || card("4242424242424242", "123"), Automatic, DISPUTED),
    script(STRIPE, || card("4000000000003220", "123"), Automatic, CHALLENGED),
];

pub(super) fn scripts(provider: &str) -> impl Iterator<Item = &'static Script> + Clone {
    SCRIPTS.iter().filter(move |script| script.provider == provider)
}

fn barcode() -> Method {
    Method::CashBarcode { country: Country::parse("AT").ok() }
}

fn link() -> Method {
    let recipient_name = "Shop".to_owned();
    Method::CashLink(CashLink { recipient_name, open_amount: false, iban: None, bic: None })
}

fn wallet_code() -> Method {
    Method::WalletCode { code: Secret::new("0154742514710514401052814589") }
}

fn card(number: &str, cvc: &str) -> Method {
    Method::Card(Box::new(Card {
        number: Secret::new(number),
        expiry_month: 12,
        expiry_year: 2035,
        cvc: Secret::new(cvc),
        holder_name: "Ada Lovelace".to_owned(),
        browser: None,
        save: false,
    }))
}

pub(super) fn euros(cents: i64) -> Money {
    Money::new(cents, Currency::parse("EUR").unwrap()).unwrap()
}

pub(super) fn order(method: Method, capture_mode: CaptureMode) -> Order {
    let address = Address {
        line1: "Ring 1".to_owned(),
        city: "Vienna".to_owned(),
        postal_code: "1010".to_owned(),
        state: String::new(),
        country: Country::parse("AT").ok(),
    };
    let customer = Customer {
        id: "customer-1".to_owned(),
        email: Email::parse("payer@example.com").ok(),
        phone: Phone::by_its_digits("+436641234567"),
        first_name: "Ada".to_owned(),
        last_name: "Lovelace".to_owned(),
        ip_address: Some([192, 0, 2, 1].into()),
        address,
        ..Customer::default()
    };
    Order {
        amount: euros(1000),
        method,
        account: String::new(),
        reference: "order-1".to_owned(),
        description: "Two cups".to_owned(),
        customer,
        capture_mode,
        success_url: None,
        failure_url: None,
        expires_in: None,
        metadata: Default::default(),
        provider_options: Default::default(),
        literal: None,
    }
}

/// What the engine would keep of a payment.
#[derive(Clone)]
pub(super) struct ScriptedPayment {
    state: PaymentState,
    adapter_state: AdapterState,
    now: Timestamp,
}

impl EvidenceSink for ScriptedPayment {
    /// Also checks what must hold whatever a provider says.
    fn report(&mut self, evidence: Vec<Evidence>) {
        self.state.apply(evidence);
        let payment = &self.state.payment;
        for sum in [payment.authorized, payment.captured, payment.refunded] {
            assert!((0..=MAX_MINOR_UNITS).contains(&sum), "{payment:?}");
        }
        assert!(payment.refunded <= payment.captured, "{payment:?}");
        if let Some(NextAction::Redirect(url)) = &payment.next_action {
            assert!(matches!(url::Url::parse(url).unwrap().scheme(), "http" | "https"), "{url}");
        }
    }

    fn view(&self) -> PaymentView<'_> {
        static URLS: LazyLock<Urls> = LazyLock::new(|| Urls {
            notification: format!("{SERVICE_URL}/notifications/account"),
            payer_return: format!("{SERVICE_URL}/return"),
        });
        let payment = &self.state.payment;
        let pending = payment.open_operations().filter(|it| it.state == OperationState::Pending);
        PaymentView {
            payment,
            adapter_state: &self.adapter_state,
            summary: EvidenceSummary::of(&self.state),
            sent_operations: payment.open_operations().collect(),
            accepted_operations: pending.map(|operation| &operation.id).collect(),
            is_lookup_requested: true,
            urls: &URLS,
            now: self.now,
            is_clock_trusted: true,
        }
    }

    fn has_new_review_item(&self) -> bool {
        false
    }
}

impl ScriptedPayment {
    async fn create(adapter: &dyn Adapter, order: &Order) -> Self {
        let id = PaymentId::floor(start());
        let create = Operation::new(id.create_id(), Create, order.amount, start());
        let state = PaymentState::new(id, create.clone(), "account", order);
        let mut payment = Self { state, adapter_state: AdapterState::default(), now: start() };
        let (adapter_state, evidence) = adapter.prepare(&payment.view(), order);
        payment.adapter_state = adapter_state;
        payment.report(evidence);
        if payment.state.payment.next_action.is_some() {
            payment.report(vec![Evidence::Operation(create.id, OperationResult::Succeeded)]);
        } else {
            payment.send(adapter, &create.id, Input::Order(order)).await;
        }
        payment
    }

    async fn send(&mut self, adapter: &dyn Adapter, id: &OperationId, input: Input<'_>) {
        for _ in 0..MAX_CALLS {
            let before = self.clone();
            let operation = before.state.payment.operation(id).unwrap();
            let mut view = before.view();
            view.accepted_operations.retain(|accepted| *accepted != id);
            let result = adapter.send(OperationCall { view: &view, operation, input }, self).await;
            self.take(result.state, result.evidence);
            let result = match result.outcome {
                CallOutcome::Next => continue,
                CallOutcome::NotSent(_) => return,
                CallOutcome::Done => OperationResult::Succeeded,
                CallOutcome::Accepted => OperationResult::Working,
                CallOutcome::Refused(failure) => OperationResult::Failed(failure),
                CallOutcome::Unknown(_) => OperationResult::Unknown,
            };
            return self.report(vec![Evidence::Operation(id.clone(), result)]);
        }
    }

    fn take(&mut self, state: Option<AdapterState>, evidence: Vec<Evidence>) {
        if let Some(state) = state {
            self.adapter_state = state;
        }
        self.report(evidence);
    }

    async fn ask(&mut self, adapter: &dyn Adapter, kind: OperationKind) {
        let asked = OperationRequest {
            kind,
            payment_id: self.state.payment.id.clone(),
            amount: (kind == Refund).then(|| euros(250)),
            reason: String::new(),
            customer_email: Email::parse("payer@example.com").ok(),
            customer_phone: None,
            customer_account_id: String::new(),
        };
        let Ok(amount) = self.state.admit(&asked, adapter.capabilities().overlaps) else { return };
        if adapter.operations(&self.view()).contains(&kind)
            && adapter.check_operation(&self.view(), &asked, amount).is_ok()
        {
            let id = OperationId::new(1, self.state.payment.operations.len() as u64);
            self.state.begin(Operation::new(id.clone(), kind, amount, self.now));
            self.send(adapter, &id, Input::OperationRequest(&asked)).await;
        }
    }

    async fn look_up(&mut self, adapter: &dyn Adapter) {
        let before = self.clone();
        if let Ok(result) = adapter.look_up(&before.view(), self).await {
            self.take(result.state, result.evidence);
        }
        if self.state.payment.capture_mode == Automatic && adapter.needs_capture_call(&self.view())
        {
            self.ask(adapter, Capture).await;
        }
        adapter.poll_delay(&self.view(), Duration::ZERO);
        adapter.next_deadline(&self.view());
    }

    async fn read_report(&self, adapter: &dyn Adapter, tools: &FetchTools) {
        let Ok(report) = adapter.reports().fetch(start().date(), tools).await else { return };
        for line in report.lines.into_batches().flat_map(Option::unwrap) {
            assert!(!line.id.is_empty(), "{line:?}");
            adapter.reports().transaction_of(&self.view(), &line);
        }
    }

    async fn act(&self, simulators: &Routing, provider: &str, action: &str) {
        let id = match &self.state.payment.next_action {
            Some(NextAction::Link(url)) => {
                let path = format!("{provider}/links");
                let opened = control(simulators, &path, json!({"url": url})).await;
                opened["provider_payment_id"].as_str().unwrap().to_owned()
            }
            _ => self.state.payment.provider_id.clone(),
        };
        control(simulators, &format!("{provider}/payments/{id}/{action}"), json!({})).await;
    }
}

/// Calls the simulators' control API: with POST, or with GET if `body` is null.
async fn control(simulators: &Routing, path: &str, body: Value) -> Value {
    let request = HttpRequest {
        method: if body.is_null() { HttpMethod::GET } else { HttpMethod::POST },
        url: format!("{SANDBOX_URL}/control/{path}").parse().unwrap(),
        headers: headers(b""),
        body: body.to_string().into_bytes(),
    };
    let reply = simulators.deliver(request).await.unwrap();
    serde_json::from_slice(&reply.body.unwrap()).unwrap_or_default()
}

impl Script {
    /// Returns the payment as it was after the create, and at the end.
    pub(super) async fn run(
        &self,
        replies: &Replies,
        simulators: Option<&Routing>,
    ) -> [ScriptedPayment; 2] {
        let environment = replies.environment();
        let adapter = &*adapter(self.provider, &environment);
        let tools = FetchTools { clock: environment.clock, cpu_pool: environment.cpu_pool };
        let order = order((self.method)(), self.capture_mode);
        let created = ScriptedPayment::create(adapter, &order).await;
        let mut payment = created.clone();
        for step in self.steps {
            let pause = if matches!(step, Report) { 2 * DAY } else { Duration::from_secs(10) };
            tools.clock.advance(pause);
            payment.now = tools.clock.now();
            if let Some(simulators) = simulators {
                control(simulators, "clock", json!({"seconds": pause.as_secs()})).await;
            }
            match (*step, simulators) {
                (Act(_), None) => {}
                (Act(action), Some(it)) => payment.act(it, self.provider, action).await,
                (Ask(kind), _) => payment.ask(adapter, kind).await,
                (LookUp, _) => payment.look_up(adapter).await,
                (Barcodes, _) => {
                    _ = adapter.barcodes(&payment.view(), Country::parse("DE").ok().as_ref()).await;
                }
                (Report, _) => payment.read_report(adapter, &tools).await,
                (Probe, _) => {
                    adapter.diagnosis().probe(&PaymentId::new(1, 1), payment.now).await;
                }
            }
        }
        [created, payment]
    }
}

/// What a script's run against the simulators has left.
pub(super) struct Recording {
    pub(super) replies: Vec<u8>,
    /// As the control API lists them.
    pub(super) notifications: Vec<Value>,
    pub(super) payments: [ScriptedPayment; 2],
}

/// The recordings of a provider's scripts, in their order.
pub(super) fn recordings(provider: &str) -> impl Iterator<Item = &'static Recording> {
    static ALL: LazyLock<Vec<Recording>> = LazyLock::new(|| SCRIPTS.iter().map(record).collect());
    SCRIPTS.iter().zip(&*ALL).filter(move |(it, _)| it.provider == provider).map(|(_, it)| it)
}

fn record(script: &Script) -> Recording {
    let simulators: Arc<Routing> = simulators();
    let replies = Replies::from_simulators(simulators.clone());
    let payments = RUNTIME.block_on(script.run(&replies, Some(&simulators)));
    let notifications = RUNTIME.block_on(control(&simulators, "notifications", Value::Null));
    let notifications = notifications.as_array().unwrap().clone();
    Recording { replies: replies.to_input(), notifications, payments }
}
