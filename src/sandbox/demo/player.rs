//! Carries out a story's steps: as the shop through the API, and as the payer at the simulators.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value, json};
use tonic::transport::Channel;
use url::Url;

use super::patience::{call, wait_for};
use super::request::{self, idempotency_key, money};
use super::story::{Action, Method, Order, Outcome, Step, Story, reference};
use super::wallet;
use crate::sandbox::control::Control;
use crate::sandbox::simulator::{ActionDetails, Simulator};
use crate::v1::payment_service_client::PaymentServiceClient;
use crate::v1::{self, Payment, next_action};

/// The card simulator works on a transaction for less than this.
const WORKING_TIME: Duration = Duration::from_millis(200);
const WALLET_ACCOUNT: &str = "paysera";

pub(super) struct Player {
    control: Arc<Control>,
    /// Each story's payment, as its latest step has left it.
    payments: BTreeMap<usize, Payment>,
    /// Each story's link. A payment stops showing it once it is paid, but its payer still has it.
    links: BTreeMap<usize, String>,
    /// The token of each payer's saved card.
    saved_cards: BTreeMap<u8, String>,
}

impl Player {
    pub(super) fn new(control: Arc<Control>) -> Self {
        Self {
            control,
            payments: BTreeMap::new(),
            links: BTreeMap::new(),
            saved_cards: BTreeMap::new(),
        }
    }

    /// Takes the step at `place` in a story, and waits for its outcome. `id` tells the story from
    /// all others.
    pub(super) async fn play(
        &mut self,
        id: usize,
        story: &Story,
        place: usize,
    ) -> Result<(), String> {
        let order = &story.order;
        let Step { action, outcome, .. } = story.steps[place];
        let played = async {
            let payment = self.take(action, id, order, idempotency_key(order, place)).await?;
            self.wait_for_outcome(payment, outcome).await
        };
        let in_context = |why| format!("at {action:?} of {}: {why}", reference(order.number));
        let payment = played.await.map_err(in_context)?;
        if let Some(card) = &payment.saved_card {
            self.saved_cards.insert(order.payer, card.token.clone());
        }
        if let Some(next_action::Action::Link(link)) =
            payment.next_action.as_ref().and_then(|next| next.action.as_ref())
        {
            self.links.insert(id, link.url.clone());
        }
        self.payments.insert(id, payment);
        Ok(())
    }

    /// Returns the payment as it is afterwards, which may not be the outcome yet.
    async fn take(
        &self,
        action: Action,
        id: usize,
        order: &Order,
        idempotency_key: String,
    ) -> Result<Payment, String> {
        let known = || self.payments.get(&id).ok_or("the payment was not created");
        let link = || self.links.get(&id).ok_or("the payment has no link");
        let amount = |minor_units: Option<i64>| minor_units.map(|it| money(order, it));
        let answer = match action {
            Action::Create => self.create(order, &idempotency_key).await?,
            Action::AtProvider(action) => {
                let payment = known()?;
                self.act(&payment.account, &payment.provider_payment_id, action).await?;
                None
            }
            Action::PayLink(minor_units) => {
                self.pay_link(&known()?.account, link()?.clone(), minor_units).await?;
                None
            }
            Action::PayEditedLink => {
                let edited = with_reference(link()?, &reference(order.number))?;
                self.pay_link(&known()?.account, edited, None).await?;
                None
            }
            Action::Capture(minor_units) => {
                let payment_id = known()?.id.clone();
                let request =
                    v1::CaptureRequest { idempotency_key, payment_id, amount: amount(minor_units) };
                call(request, async |it| self.api().capture(it).await).await?.payment
            }
            Action::Cancel => {
                let request =
                    v1::CancelRequest { idempotency_key, payment_id: known()?.id.clone() };
                call(request, async |it| self.api().cancel(it).await).await?.payment
            }
            Action::Refund(minor_units, reason) | Action::LostRefund(minor_units, reason) => {
                if matches!(action, Action::LostRefund(..)) {
                    self.lose_next_refund(&known()?.account)?;
                }
                let request = v1::RefundRequest {
                    idempotency_key,
                    payment_id: known()?.id.clone(),
                    amount: amount(minor_units),
                    reason: reason.to_owned(),
                    ..Default::default()
                };
                call(request, async |it| self.api().refund(it).await).await?.payment
            }
            Action::Acknowledge(note) => {
                let request = v1::ResolvePaymentRequest {
                    idempotency_key,
                    payment_id: known()?.id.clone(),
                    outcome: v1::ResolutionOutcome::Acknowledged.into(),
                    note: note.to_owned(),
                    ..Default::default()
                };
                call(request, async |it| self.api().resolve_payment(it).await).await?.payment
            }
            Action::Wait => None,
        };
        match answer {
            Some(payment) => Ok(payment),
            None => self.status(&known()?.id, false).await,
        }
    }

    async fn create(&self, order: &Order, key: &str) -> Result<Option<Payment>, String> {
        let credential = match order.method {
            Method::SavedCard => {
                self.saved_cards.get(&order.payer).ok_or("the payer has saved no card")?.clone()
            }
            Method::WalletCode => {
                let owner = self.ask(WALLET_ACCOUNT, "wallet-users", &ActionDetails::default())?;
                wallet::issue_code(&self.control, &owner, key).await?
            }
            _ => String::new(),
        };
        let request = request::create(order, credential);
        Ok(call(request, async |it| self.api().create_payment(it).await).await?.payment)
    }

    /// Lets the simulator finish its work. If its notification does not bring the outcome, the
    /// payment is refreshed, because the poller would take seconds.
    async fn wait_for_outcome(
        &self,
        payment: Payment,
        outcome: Outcome,
    ) -> Result<Payment, String> {
        if outcome.is_reached_by(&payment) {
            return Ok(payment);
        }
        let world = &self.control.world;
        let mut refresh = false;
        wait_for(&format!("the outcome {outcome:?}"), async || {
            world.clock.advance_toward_present(WORKING_TIME);
            self.control.simulators.tick();
            world.notifier.deliver_new(Some(&payment.provider_payment_id)).await;
            let latest = self.status(&payment.id, std::mem::replace(&mut refresh, true)).await?;
            Ok(outcome.is_reached_by(&latest).then_some(latest))
        })
        .await
    }

    async fn status(&self, id: &str, refresh: bool) -> Result<Payment, String> {
        let request =
            v1::GetStatusRequest { payment_id: id.to_owned(), refresh, ..Default::default() };
        let reply = call(request, async |it| self.api().get_status(it).await).await?;
        Ok(reply.payment.unwrap_or_default())
    }

    async fn pay_link(
        &self,
        account: &str,
        url: String,
        minor_units: Option<u64>,
    ) -> Result<(), String> {
        let details = ActionDetails { url: Some(url), minor_units, ..ActionDetails::default() };
        let opened = self.ask(account, "links", &details)?;
        self.act(account, opened["provider_payment_id"].as_str().unwrap_or_default(), "pay").await
    }

    /// Acts at a simulator, and delivers the notification.
    async fn act(&self, account: &str, provider_id: &str, action: &str) -> Result<(), String> {
        let acted = self.simulator(account)?.act(provider_id, action, &ActionDetails::default());
        acted.map_err(|error| error.1)?;
        self.control.world.notifier.deliver_new(Some(provider_id)).await;
        Ok(())
    }

    /// Makes a control call that only this account's simulator has.
    fn ask(&self, account: &str, name: &str, details: &ActionDetails) -> Result<Value, String> {
        self.simulator(account)?.control(name, details).map_err(|error| error.1)
    }

    fn lose_next_refund(&self, account: &str) -> Result<(), String> {
        let fault = json!({ "kind": "lose_request", "account": account, "path": "/return/" });
        let fault = serde_json::from_value(fault).map_err(|error| error.to_string())?;
        self.control.world.faults.add(fault).map_err(|error| error.1)
    }

    fn simulator(&self, account: &str) -> Result<&dyn Simulator, String> {
        self.control.simulators.find(account).ok_or_else(|| format!("{account} has no simulator"))
    }

    fn api(&self) -> PaymentServiceClient<Channel> {
        PaymentServiceClient::new(self.control.api.clone())
    }
}

fn with_reference(link: &str, reference: &str) -> Result<String, String> {
    let link = Url::parse(link).map_err(|error| error.to_string())?;
    let mut edited = link.clone();
    let others = link.query_pairs().filter(|(name, _)| name != "reference");
    edited.query_pairs_mut().clear().extend_pairs(others).append_pair("reference", reference);
    Ok(edited.into())
}
