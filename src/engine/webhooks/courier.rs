//! Sends one payment's webhooks in order, until one fails, and stores what is left.

use std::sync::Arc;

use futures_util::future::{join, join_all};

use super::attempt::{Failure, post};
use super::endpoint::{Batch, Endpoint};
use super::id::WebhookId;
use super::state::WebhookState;
use crate::domain::ids::PaymentId;
use crate::domain::occurrence::Subject;
use crate::domain::payment::Payment;
use crate::domain::time::Timestamp;
use crate::engine::accounts::Accounts;
use crate::engine::error::Result;
use crate::engine::parts::Parts;
use crate::engine::payer_links::PayerLinks;
use crate::runtime::clock::Clock;
use crate::runtime::random::Random;
use crate::store::StoreError;
use crate::store::tables::events::EventLog;
use crate::store::tables::history::History;
use crate::store::tables::webhooks::{DueEntry, Found};
use crate::store::webhook_records::{Backlog, Webhook};
use crate::telemetry::metrics::METRICS;

/// The most by which a pause is lengthened, in thousandths.
const MAX_JITTER: u32 = 100;

/// The versions of this many webhooks are read at once, since a database's answer takes longer than
/// a quick endpoint's.
const READ_AHEAD: usize = 4;

/// The payment that a webhook is about, as the store gave it.
type ReadVersion = Result<Option<Payment>, StoreError>;

/// What a webhook's body says.
pub(crate) struct WebhookContent {
    pub(crate) kind: &'static str,
    pub(crate) time: Timestamp,
    pub(crate) subject: Option<Subject>,
    /// `None` in a test.
    pub(crate) payment: Option<Payment>,
}

/// Makes a webhook's body. It comes from the API, which alone knows the JSON form of a payment.
pub(crate) type RenderBody = fn(&Accounts, &PayerLinks, WebhookContent) -> Result<Vec<u8>, String>;

/// What became of the attempts at one payment's webhooks.
#[derive(Default)]
pub(super) struct Round {
    pub(super) delivered: usize,
    /// The failure that ended it.
    pub(super) failure: Option<Failure>,
}

pub(super) struct Courier {
    state: WebhookState,
    log: EventLog,
    history: History,
    accounts: Arc<Accounts>,
    links: Arc<PayerLinks>,
    render: RenderBody,
    clock: Clock,
    random: Random,
}

impl Courier {
    pub(super) fn new(parts: &Parts, render: RenderBody) -> Self {
        Self {
            state: WebhookState::new(&parts.records),
            log: EventLog::new(&parts.records),
            history: History::new(&parts.records),
            accounts: parts.accounts.clone(),
            links: parts.payer_links.clone(),
            render,
            clock: parts.clock.clone(),
            random: parts.random.clone(),
        }
    }

    /// Sends new webhooks, unless earlier ones of their payment are waiting. When this returns, each
    /// is either delivered or stored.
    pub(super) async fn send_new(&self, endpoint: &Endpoint, batch: &Batch) -> Result<Round> {
        let Batch { payment, webhooks, .. } = batch;
        let backlog = self.state.table.backlog(&endpoint.config.name, payment);
        let (found, versions) = join(backlog, self.read_versions(payment, webhooks)).await;
        let found = found?;
        let to_send = if found.value.waiting.is_empty() { &webhooks[..] } else { &[] };
        let round = self.send(endpoint, payment, to_send, versions).await?;
        self.record(endpoint, payment, found, Some(batch), to_send, &round).await?;
        Ok(round)
    }

    /// Sends the waiting webhooks of a backlog that is due.
    pub(super) async fn send_waiting(
        &self,
        endpoint: &Endpoint,
        entry: &DueEntry,
    ) -> Result<Round> {
        let name = &endpoint.config.name;
        let found = self.state.table.backlog(name, &entry.payment).await?;
        let waiting = found.value.waiting.clone();
        if waiting.is_empty() || found.value.due != entry.due {
            self.state.drop_stray(name, entry, &found).await?;
            return Ok(Round::default());
        }
        let round = self.send(endpoint, &entry.payment, &waiting, Vec::new()).await?;
        self.record(endpoint, &entry.payment, found, None, &waiting, &round).await?;
        Ok(round)
    }

    /// Posts a webhook that is about no payment. Returns its id, and the status if that is 2xx.
    pub(super) async fn send_test(&self, endpoint: &Endpoint) -> (String, Result<u16, Failure>) {
        let id = format!("msg_test_{}", self.random.word(20));
        let time = self.clock.now();
        let content = WebhookContent { kind: "webhook.test", time, subject: None, payment: None };
        let result = self.post(endpoint, &id, content).await;
        (id, result)
    }

    /// The versions for the first few of these webhooks.
    async fn read_versions(&self, payment: &PaymentId, webhooks: &[Webhook]) -> Vec<ReadVersion> {
        let newest = webhooks.last().map_or(0, |last| last.version);
        let read = |webhook: &Webhook| {
            self.history.at_or_after_version(payment, webhook.version, webhook.version < newest)
        };
        join_all(webhooks.iter().take(READ_AHEAD).map(read)).await
    }

    /// `versions` are those of the first webhooks, if any have been read already.
    async fn send(
        &self,
        endpoint: &Endpoint,
        payment: &PaymentId,
        webhooks: &[Webhook],
        mut versions: Vec<ReadVersion>,
    ) -> Result<Round> {
        let mut round = Round::default();
        while let rest @ [_, ..] = &webhooks[round.delivered..] {
            if versions.is_empty() {
                versions = self.read_versions(payment, rest).await;
            }
            round.failure =
                self.attempt(endpoint, payment, &rest[0], versions.remove(0)).await?.err();
            if round.failure.is_some() {
                break;
            }
            round.delivered += 1;
        }
        Ok(round)
    }

    /// Stores what a round has left of `webhooks`, and all of the `new` ones that it has not tried.
    async fn record(
        &self,
        endpoint: &Endpoint,
        payment: &PaymentId,
        found: Found<Backlog>,
        new: Option<&Batch>,
        webhooks: &[Webhook],
        round: &Round,
    ) -> Result<()> {
        let (delivered, rest) = webhooks.split_at(round.delivered);
        let failed = rest.first().zip(round.failure.as_ref());
        let record = |backlog: &mut Backlog| {
            new.inspect(|batch| backlog.add(batch));
            delivered.iter().for_each(|webhook| backlog.remove(webhook.place));
            failed.filter(|(webhook, failure)| {
                let jitter = self.random.in_range(0..=MAX_JITTER);
                backlog.fail(webhook.place, failure, self.clock.now(), jitter)
            })
        };
        let name = &endpoint.config.name;
        let given_up = self.state.edit_backlog(name, payment, found, record).await?;
        if let Some((webhook, failure)) = given_up {
            tracing::error!(
                endpoint = name,
                webhook = %WebhookId::new(&self.log, payment, webhook.place),
                why = failure.message,
                "a webhook was given up on, and is kept for `tillway webhooks replay`"
            );
        }
        Ok(())
    }

    /// The outer error is the store's, and counts as no attempt.
    async fn attempt(
        &self,
        endpoint: &Endpoint,
        payment: &PaymentId,
        webhook: &Webhook,
        version: ReadVersion,
    ) -> Result<Result<u16, Failure>> {
        let id = WebhookId::new(&self.log, payment, webhook.place).to_string();
        let kind = webhook.occurrence.kind.name();
        let result = match version {
            Ok(Some(mut payment)) => {
                payment.tried_accounts.retain(|tried| endpoint.config.covers(&tried.account));
                let subject = webhook.occurrence.subject.clone();
                let content =
                    WebhookContent { kind, time: webhook.time, subject, payment: Some(payment) };
                self.post(endpoint, &id, content).await
            }
            Ok(None) | Err(StoreError::Unreadable(_)) => {
                Err(Failure::new("the payment's record is damaged: run `tillway verify`"))
            }
            Err(error) => return Err(error.into()),
        };
        let outcome = if result.is_ok() { "delivered" } else { "failed" };
        METRICS
            .webhook_attempts
            .get_or_create(&(endpoint.label.clone(), [("result", outcome)]))
            .inc();
        let why = result.as_ref().err().map(|failure| &failure.message);
        tracing::debug!(
            endpoint = endpoint.config.name,
            webhook = id,
            kind,
            outcome,
            why,
            "a webhook was tried"
        );
        Ok(result)
    }

    async fn post(
        &self,
        endpoint: &Endpoint,
        id: &str,
        content: WebhookContent,
    ) -> Result<u16, Failure> {
        let body = (self.render)(&self.accounts, &self.links, content).map_err(Failure::new)?;
        post(endpoint, id, body, self.clock.unadvanced()).await
    }
}
