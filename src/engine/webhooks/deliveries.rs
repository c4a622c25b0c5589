//! Tells how far each webhook of one payment has come.
//!
//! Nothing is stored for a webhook that an endpoint takes. So it counts as delivered only if the sender
//! has passed its event under a filter that let it through, or an operator has replayed it, and if it
//! has since been neither kept in a backlog, nor discarded, nor lost.

use std::collections::BTreeMap;

use super::id::WebhookId;
use super::overview::{Overview, Target};
use super::progress::first_record;
use crate::domain::event::Event;
use crate::domain::ids::PaymentId;
use crate::domain::time::Timestamp;
use crate::domain::webhook_type::WebhookType;
use crate::engine::caller::Caller;
use crate::engine::error::Result;
use crate::store::tables::webhooks::Found;
use crate::store::webhook_records::{Backlog, EndpointRecord, Mark, Place, WebhookFilter};

/// The most webhooks that are listed for one payment. They are the newest.
const MAX_LISTED: usize = 2000;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum DeliveryState {
    Queued,
    Delivered,
    Waiting,
    Failed,
    Discarded,
}

pub(crate) struct WebhookDelivery {
    pub(crate) id: WebhookId,
    pub(crate) endpoint: String,
    pub(crate) kind: WebhookType,
    pub(crate) time: Timestamp,
    pub(crate) state: DeliveryState,
    /// This and the next two are set only for a webhook in a backlog.
    pub(crate) attempts: u32,
    pub(crate) last_error: String,
    pub(crate) next_attempt: Option<Timestamp>,
}

/// What is stored about one endpoint and one payment.
struct EndpointView {
    name: String,
    /// `None` if the endpoint is no longer configured.
    filter: Option<WebhookFilter>,
    record: EndpointRecord,
    /// As it was before the marks were read, and after.
    backlogs: Vec<Found<Backlog>>,
    /// A damaged mark is `None`.
    marks: BTreeMap<Place, Option<Mark>>,
    /// The webhooks of the events up to this number may have been lost.
    lost_through: u64,
}

impl EndpointView {
    /// The state of a webhook that is in no backlog. `None` if the endpoint does not get it, or if
    /// nothing tells what became of it.
    fn state(&self, place: Place, kind: WebhookType, account: &str) -> Option<DeliveryState> {
        let passes = |filter: &WebhookFilter| filter.passes(kind, account);
        let was_sent = match self.marks.get(&place) {
            Some(Some(Mark::Discarded)) => return Some(DeliveryState::Discarded),
            Some(mark) => mark.is_some(),
            None if place.event > self.record.cursor => {
                return self.filter.as_ref().is_some_and(passes).then_some(DeliveryState::Queued);
            }
            None => (self.record.filters.iter().rfind(|applied| applied.after < place.event))
                .is_some_and(|applied| passes(&applied.filter)),
        };
        let may_be_lost =
            place.event <= self.lost_through || self.backlogs.iter().any(Found::is_damaged);
        (was_sent && !may_be_lost).then_some(DeliveryState::Delivered)
    }
}

impl Overview {
    /// The webhooks of these `events` of one payment, and all its others that are undelivered, for
    /// the endpoints that the caller may see. Oldest first.
    pub(in crate::engine) async fn deliveries(
        &self,
        caller: &Caller,
        payment: &PaymentId,
        events: Vec<(u64, Event)>,
    ) -> Result<Vec<WebhookDelivery>> {
        let mut all = Vec::new();
        for view in self.views(caller, payment, &events).await? {
            all.extend(self.of_endpoint(view, payment, &events));
            all.sort_by_key(|delivery| delivery.id.place);
            all.drain(..all.len().saturating_sub(MAX_LISTED));
        }
        Ok(all)
    }

    /// The order of the reads matters. The sender stores a backlog before its cursor, and a discard
    /// or a replay changes a backlog and a mark at once. So a webhook that moves from one place to
    /// another meanwhile is seen in at least one of them.
    async fn views(
        &self,
        caller: &Caller,
        payment: &PaymentId,
        events: &[(u64, Event)],
    ) -> Result<Vec<EndpointView>> {
        let state = &self.0.state;
        let mut views = Vec::new();
        for Target { name, configured } in self.targets(caller).await? {
            let found = state.table.endpoint(&name).await?;
            let unregistered = configured.as_deref().filter(|_| !found.exists());
            views.push(EndpointView {
                record: unregistered.map_or(found.value, first_record),
                filter: configured.map(|endpoint| endpoint.config.filter()),
                backlogs: vec![state.table.backlog(&name, payment).await?],
                marks: BTreeMap::new(),
                lost_through: 0,
                name,
            });
        }
        if views.is_empty() {
            return Ok(views);
        }
        for (number, _) in events {
            for marked in state.marks.of_event(*number).await? {
                if let Some(view) = views.iter_mut().find(|view| view.name == marked.endpoint) {
                    view.marks.insert(marked.place, marked.mark);
                }
            }
        }
        // An event that has expired meanwhile has lost its marks, and the sender may have skipped it.
        let floor = self.0.parts.log.floor().await?;
        for view in &mut views {
            view.backlogs.push(state.table.backlog(&view.name, payment).await?);
            view.lost_through = state.table.lost_through(&view.name, payment).await?.max(floor);
        }
        Ok(views)
    }

    fn of_endpoint(
        &self,
        view: EndpointView,
        payment: &PaymentId,
        events: &[(u64, Event)],
    ) -> impl Iterator<Item = WebhookDelivery> + use<> {
        let parts = &self.0.parts;
        let delivery = |place, kind, time, state| WebhookDelivery {
            id: WebhookId::new(&parts.log, payment, place),
            endpoint: view.name.clone(),
            kind,
            time,
            state,
            attempts: 0,
            last_error: String::new(),
            next_attempt: None,
        };
        let mut all = BTreeMap::new();
        for (number, event) in events {
            for (index, occurrence) in event.occurrences.iter().enumerate() {
                let place = Place { event: *number, index };
                if let Some(state) = view.state(place, occurrence.kind, &event.account) {
                    all.insert(place, delivery(place, occurrence.kind, event.time, state));
                }
            }
        }
        for Found { value: backlog, .. } in &view.backlogs {
            let due = backlog.due.max(parts.clock.now());
            let failed = backlog.failed.iter().map(|it| (it, DeliveryState::Failed, None));
            let waiting = backlog.waiting.iter().map(|it| (it, DeliveryState::Waiting, Some(due)));
            for (webhook, state, next_attempt) in failed.chain(waiting) {
                let undelivered = WebhookDelivery {
                    attempts: webhook.attempts,
                    last_error: webhook.last_error.clone(),
                    next_attempt,
                    ..delivery(webhook.place, webhook.occurrence.kind, webhook.time, state)
                };
                all.insert(webhook.place, undelivered);
            }
        }
        all.into_values()
    }
}
