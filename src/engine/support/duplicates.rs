//! Flags paid payments that share a reference, if the configuration asks for that.
//!
//! A check inside the commit that makes a payment paid would miss another one that is paid at the same
//! moment. So this follows the event log, which has no gaps: by the later of two events, both payments
//! are stored as paid. A flag names its evidence, so replicas that do the same work add it once.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::try_join_all;

use crate::domain::event::{Event, EventType};
use crate::domain::evidence::Evidence;
use crate::domain::ids::PaymentId;
use crate::domain::payment::{Payment, Status};
use crate::domain::review_item::{ReviewItem, ReviewReason};
use crate::domain::search::Term;
use crate::engine::dispatch::PaymentWriter;
use crate::engine::error::{Error, Result};
use crate::engine::limits::{CurrentLimits, MAX_CONFLICTS};
use crate::engine::parts::Parts;
use crate::engine::reader::PaymentReader;
use crate::engine::tasks::Tasks;
use crate::store::Change;
use crate::store::tables::bookmarks::Bookmark;
use crate::store::tables::events::EventLog;
use crate::store::tables::search::{PaymentSearch, PaymentSet};

const PAUSE: Duration = Duration::from_secs(1);
/// Events in one round.
const BATCH: usize = 256;
/// A payment is compared with this many of the newest payments that have its reference.
const MAX_COMPARED: usize = 200;
/// It names no payment, because the other one may be in an account that the reader may not see.
const NOTE: &str = "Another payment with the same reference is paid too.";

pub(in crate::engine) struct DuplicateCheck {
    bookmark: Bookmark,
    events: EventLog,
    search: PaymentSearch,
    reader: PaymentReader,
    writer: Arc<PaymentWriter>,
    limits: CurrentLimits,
    tasks: Arc<Tasks>,
}

impl DuplicateCheck {
    pub(in crate::engine) fn new(parts: &Parts) -> Self {
        Self {
            bookmark: Bookmark::of_duplicate_check(&parts.records),
            events: EventLog::new(&parts.records),
            search: PaymentSearch::new(&parts.records),
            reader: parts.reader.clone(),
            writer: parts.writer.clone(),
            limits: parts.limits.clone(),
            tasks: parts.tasks.clone(),
        }
    }

    /// Runs until the engine stops. A reload can turn the check on and off.
    pub(in crate::engine) async fn run(self) {
        let mut pause = PAUSE;
        while self.tasks.until_stopped(tokio::time::sleep(pause)).await.is_some() {
            let is_on = self.limits.load().flags_duplicate_references && self.tasks.is_ready();
            // An error was logged where it arose, and the next round tries again.
            let has_backlog = is_on && self.check_some().await.unwrap_or(false);
            pause = if has_backlog { Duration::ZERO } else { PAUSE };
        }
    }

    /// True if there may be more events.
    async fn check_some(&self) -> Result<bool> {
        let (place, version) = self.bookmark.get().await?;
        let events = self.events.after(place.unwrap_or(0), BATCH).await?;
        let Some((last, _)) = events.last() else { return Ok(false) };
        let became_paid = |event: &&Event| {
            event.status == Status::Succeeded
                && matches!(event.kind, EventType::StatusChanged | EventType::PaymentCreated)
        };
        let paid = events.iter().filter_map(|(_, event)| event.as_ref().filter(became_paid));
        let ids = BTreeSet::from_iter(paid.map(|event| &event.payment));
        let twins = try_join_all(ids.iter().map(|id| self.twin_of(id))).await?;
        for (id, twin) in ids.into_iter().zip(twins) {
            if let Some(twin) = twin {
                self.flag(id, &twin).await?;
                self.flag(&twin, id).await?;
            }
        }
        self.bookmark.advance(version, last).await?;
        Ok(events.len() == BATCH)
    }

    /// The newest other paid payment with the same reference.
    async fn twin_of(&self, id: &PaymentId) -> Result<Option<PaymentId>> {
        let Some(payment) = self.if_paid(id).await?.filter(|it| !it.reference.is_empty()) else {
            return Ok(None);
        };
        let terms = [Term::Reference(payment.reference)];
        for other in self.search.ids(PaymentSet::Matching(&terms), None, None, MAX_COMPARED).await?
        {
            if other != *id && self.if_paid(&other).await?.is_some() {
                return Ok(Some(other));
            }
        }
        Ok(None)
    }

    /// An order that was refunded in full may rightly be paid again.
    async fn if_paid(&self, id: &PaymentId) -> Result<Option<Payment>> {
        let found = self.writer.payments.get_for_list(id).await?;
        let payment = found.map(|(record, _)| record.into_payment());
        Ok(payment.filter(|it| it.status == Status::Succeeded && it.refunded < it.captured))
    }

    async fn flag(&self, id: &PaymentId, twin: &PaymentId) -> Result<()> {
        let item = ReviewItem::new(ReviewReason::DuplicateReference, NOTE).about(twin);
        for _ in 0..MAX_CONFLICTS {
            let stored = self.reader.load(id).await?;
            let mut record = stored.value.clone();
            record.state.apply([Evidence::Finding(item.clone())]);
            if record.state == stored.value.state
                || self.writer.save(Some(&stored), record, Change::default()).await?.is_some()
            {
                return Ok(());
            }
        }
        Err(Error::busy())
    }
}
