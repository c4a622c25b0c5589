//! An operator's changes to what is delivered: ReplayWebhooks and DiscardWebhooks. One call does one
//! page of the work, in one commit with its audit entry.

use std::collections::BTreeMap;
use std::time::Duration;

use super::delivery::Delivery;
use super::endpoint::{Batch, Endpoint};
use super::id::WebhookId;
use super::overview::{Overview, Target};
use super::sender::TICK;
use super::state::PAGE;
use crate::domain::audit::{Act, AuditAction};
use crate::domain::ids::PaymentId;
use crate::domain::time::{MINUTE, Timestamp};
use crate::engine::audit::AuditLog;
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Reason, Result};
use crate::engine::events::with_occurrences;
use crate::engine::page::parse_token;
use crate::engine::parts::Parts;
use crate::store::Change;
use crate::store::tables::history::History;
use crate::store::webhook_records::{Backlog, EndpointRecord, Mark, Place, Webhook};

/// How often a replay looks whether the sender has stored its cursor, and how many times.
const CURSOR_PAUSE: Duration = Duration::from_millis(100);
const CURSOR_CHECKS: u128 = 2 * TICK.as_millis() / CURSOR_PAUSE.as_millis();

/// Which webhooks a request is about. With neither part, it is about those of all payments.
pub(crate) struct Selection {
    pub(crate) caller: Caller,
    pub(crate) endpoint: String,
    pub(crate) id: Option<WebhookId>,
    pub(crate) payment: Option<PaymentId>,
    pub(crate) page_token: String,
}

impl Selection {
    fn only_payment(&self) -> Option<&PaymentId> {
        self.id.as_ref().map(|id| &id.payment).or(self.payment.as_ref())
    }

    /// The webhooks of a payment that the request is about, and that its caller may touch.
    fn among<'a>(
        &self,
        account: &str,
        webhooks: impl Iterator<Item = &'a Webhook>,
    ) -> Vec<Webhook> {
        let is_selected = |webhook: &&Webhook| {
            self.caller.may_use(account)
                && self.id.as_ref().is_none_or(|id| id.place == webhook.place)
        };
        webhooks.filter(is_selected).cloned().collect()
    }
}

/// How many webhooks one call has changed, and the token to go on with.
pub(crate) struct Changed {
    pub(crate) count: usize,
    pub(crate) next_token: String,
}

pub(crate) struct Replay {
    overview: Overview,
    delivery: Delivery,
    history: History,
    audit: AuditLog,
}

impl Replay {
    pub(super) fn new(parts: &Parts, delivery: Delivery) -> Self {
        Self {
            overview: Overview(delivery.clone()),
            delivery,
            history: History::new(&parts.records),
            audit: parts.audit.clone(),
        }
    }

    pub(crate) async fn replay(
        &self,
        selection: Selection,
        since: Option<Timestamp>,
    ) -> Result<Changed> {
        let target = self.target(&selection).await?;
        let endpoint = target.require_configured()?;
        let changed = match since {
            Some(since) => self.replay_since(&selection, endpoint, since).await?,
            None => self.replay_undelivered(&selection, endpoint).await?,
        };
        let turn_on = |record: Option<_>| Some(EndpointRecord { is_off: false, ..record? });
        self.delivery.state.edit_endpoint(&target.name, turn_on).await?;
        Ok(changed)
    }

    pub(crate) async fn discard(&self, selection: Selection) -> Result<Changed> {
        let Target { name, configured } = self.target(&selection).await?;
        let is_for_all = selection.only_payment().is_none();
        let keeps_waiting = is_for_all && configured.is_some();
        let (payments, next_token) = self.payments_with_backlogs(&selection, &name).await?;
        let discard = |_: &PaymentId, backlog: &mut Backlog| {
            let waiting = backlog.waiting.iter().filter(|_| !keeps_waiting);
            let chosen = selection.among(&backlog.account, backlog.failed.iter().chain(waiting));
            chosen.iter().for_each(|webhook| backlog.remove(webhook.place));
            places(&chosen)
        };
        let count = self.apply(&selection, Mark::Discarded, &name, &payments, discard).await?;
        if count == 0 && selection.id.is_some() {
            return Err(no_webhook("no undelivered webhook of this endpoint has that id"));
        }
        if is_for_all && next_token.is_empty() && selection.caller.may_use_all() {
            let reset = |record: Option<_>| {
                record
                    .filter(|_| configured.is_some())
                    .map(|it| EndpointRecord { lost_events: 0, ..it })
            };
            self.delivery.state.edit_endpoint(&name, reset).await?;
        }
        Ok(Changed { count, next_token })
    }

    async fn target(&self, selection: &Selection) -> Result<Target> {
        let target = self.overview.target(&selection.caller, &selection.endpoint).await?;
        if selection.id.as_ref().is_some_and(|id| !id.is_of(&self.delivery.parts.log)) {
            return Err(no_webhook("that webhook is from another store, or was lost in a restore"));
        }
        if let Some(id) = &selection.payment {
            let payment = self.history.current(id).await?;
            let allowed = payment.filter(|payment| selection.caller.may_use(&payment.account));
            allowed.ok_or_else(|| Error::no_payment(id))?;
        }
        Ok(target)
    }

    async fn replay_undelivered(
        &self,
        selection: &Selection,
        endpoint: &Endpoint,
    ) -> Result<Changed> {
        let name = &endpoint.config.name;
        let (payments, next_token) = self.payments_with_backlogs(selection, name).await?;
        let replay = |_: &PaymentId, backlog: &mut Backlog| {
            let chosen = selection.among(&backlog.account, backlog.all());
            let places = places(&chosen);
            backlog.replay(chosen);
            places
        };
        let mut count = self.apply(selection, Mark::Replayed, name, &payments, replay).await?;
        if let Some(id) = selection.id.as_ref().filter(|_| count == 0) {
            let event = id.place.event;
            if self.settled_cursor(name, event).await? >= event {
                let before = event.saturating_sub(1);
                count = self
                    .replay_events(selection, endpoint, before, event, Timestamp::default())
                    .await?;
            }
            if count == 0 {
                return Err(no_webhook(
                    "this endpoint has had no webhook with that id, or is still being sent it, or its event has expired",
                ));
            }
        }
        Ok(Changed { count, next_token })
    }

    /// The page token holds the last event that is done, and the last one to do. Later events need
    /// no replay, because the sender has still to get to them.
    async fn replay_since(
        &self,
        selection: &Selection,
        endpoint: &Endpoint,
        since: Timestamp,
    ) -> Result<Changed> {
        let log = &self.delivery.parts.log;
        let parse = |token: &str| -> Option<(u64, u64)> {
            let (done, last) = token.split_once('-')?;
            Some((done.parse().ok()?, last.parse().ok()?))
        };
        let continued = parse_token(&selection.page_token, parse)?;
        let wanted = continued.map_or_else(|| *log.head().borrow(), |(_, last)| last);
        let last = self.settled_cursor(&endpoint.config.name, wanted).await?.min(wanted);
        let done = match continued {
            Some((done, _)) => done,
            // An event's time is taken before its commit, so the log is only nearly in order of time.
            None => log.last_before(since - MINUTE).await?,
        };
        let end = last.min(done.saturating_add(PAGE as u64));
        let count = self.replay_events(selection, endpoint, done, end, since).await?;
        let next_token = if end < last { format!("{end}-{last}") } else { String::new() };
        Ok(Changed { count, next_token })
    }

    /// Replays the webhooks of the events above `after` and up to `last`, which are at most a page.
    async fn replay_events(
        &self,
        selection: &Selection,
        endpoint: &Endpoint,
        after: u64,
        last: u64,
        since: Timestamp,
    ) -> Result<usize> {
        let mut batches = BTreeMap::<PaymentId, Batch>::new();
        for (number, event) in self.delivery.parts.log.after(after, PAGE).await? {
            let Some(event) = event.filter(|event| {
                number <= last
                    && event.time >= since
                    && selection.only_payment().is_none_or(|id| *id == event.payment)
            }) else {
                continue;
            };
            let event = with_occurrences(&self.history, event).await?;
            if let Some(batch) = endpoint.config.webhooks_of(number, event) {
                let chosen = selection.among(&batch.account, batch.webhooks.iter());
                let empty = Batch { webhooks: Vec::new(), ..batch };
                batches.entry(empty.payment.clone()).or_insert(empty).webhooks.extend(chosen);
            }
        }
        let replay = |payment: &PaymentId, backlog: &mut Backlog| {
            let Some(batch) = batches.get(payment) else { return Vec::new() };
            backlog.add(batch);
            backlog.replay(batch.webhooks.clone());
            places(&batch.webhooks)
        };
        let payments = Vec::from_iter(batches.keys().cloned());
        self.apply(selection, Mark::Replayed, &endpoint.config.name, &payments, replay).await
    }

    /// The endpoint's cursor. The sender stores it once a second, so this gives it time to reach `wanted`.
    /// A replay stays below the cursor, or its webhooks could overtake earlier ones.
    async fn settled_cursor(&self, name: &str, wanted: u64) -> Result<u64> {
        let mut cursor = 0;
        for _ in 0..CURSOR_CHECKS {
            cursor = self.delivery.state.table.endpoint(name).await?.value.cursor;
            if cursor >= wanted {
                break;
            }
            tokio::time::sleep(CURSOR_PAUSE).await;
        }
        Ok(cursor)
    }

    async fn payments_with_backlogs(
        &self,
        selection: &Selection,
        name: &str,
    ) -> Result<(Vec<PaymentId>, String)> {
        if let Some(payment) = selection.only_payment() {
            return Ok((vec![payment.clone()], String::new()));
        }
        let after = parse_token(&selection.page_token, PaymentId::from_token)?;
        let (payments, last) = self.delivery.state.next_payments(name, after.as_ref()).await?;
        Ok((payments, last.map(|last| last.token().to_owned()).unwrap_or_default()))
    }

    /// `edit` returns the webhooks that it has replayed or discarded, which then get the `mark`.
    async fn apply(
        &self,
        selection: &Selection,
        mark: Mark,
        name: &str,
        payments: &[PaymentId],
        edit: impl Fn(&PaymentId, &mut Backlog) -> Vec<Place>,
    ) -> Result<usize> {
        let action = match mark {
            Mark::Replayed => AuditAction::ReplayWebhooks,
            Mark::Discarded => AuditAction::DiscardWebhooks,
        };
        let record = |change: &mut Change, places: &[Place]| {
            for &place in places {
                self.delivery.state.marks.put(change, name, place, mark)?;
            }
            let count = places.len();
            let act = Act {
                payment: selection.only_payment().cloned(),
                subject: name.to_owned(),
                detail: format!("webhooks: {count}"),
                ..Act::new(action)
            };
            if count == 0 { Ok(()) } else { self.audit.add(change, &selection.caller, act) }
        };
        self.delivery.state.edit_backlogs(name, payments, edit, record).await
    }
}

fn places(webhooks: &[Webhook]) -> Vec<Place> {
    webhooks.iter().map(|webhook| webhook.place).collect()
}

fn no_webhook(message: &str) -> Error {
    Error::new(Reason::WebhookNotFound, message)
}
