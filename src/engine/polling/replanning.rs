//! Plans the next poll of every waiting payment again, after the clock was set back. Otherwise each
//! would wait until the clock had caught up with its plan.

use std::collections::BTreeSet;
use std::sync::Arc;

use futures_util::future::try_join_all;

use crate::domain::ids::PaymentId;
use crate::engine::dispatch::PaymentWriter;
use crate::engine::error::{Reason, Result};
use crate::engine::parts::Parts;
use crate::engine::reader::PaymentReader;
use crate::runtime::clock::Clock;
use crate::store::Change;
use crate::store::tables::queues::{QueueEntry, Queues};

const PAGE: usize = 256;

pub(in crate::engine) struct Replanning {
    queues: Queues,
    reader: PaymentReader,
    writer: Arc<PaymentWriter>,
    clock: Clock,
    /// How far the pass has got, if one is under way.
    pass: Option<Pass>,
}

#[derive(Default)]
struct Pass {
    last: Option<QueueEntry>,
    /// A new plan can move a payment's entries ahead of the pass. This keeps it from going round.
    done: BTreeSet<PaymentId>,
}

impl Replanning {
    pub(in crate::engine) fn new(parts: &Parts) -> Self {
        Self {
            queues: Queues::new(&parts.records),
            reader: parts.reader.clone(),
            writer: parts.writer.clone(),
            clock: parts.clock.clone(),
            pass: None,
        }
    }

    pub(in crate::engine) fn begin(&mut self) {
        self.pass = Some(Pass::default());
    }

    pub(in crate::engine) fn is_under_way(&self) -> bool {
        self.pass.is_some()
    }

    /// Does the next page of the pass, if one is under way.
    pub(in crate::engine) async fn go_on(&mut self) -> Result<()> {
        let Some(pass) = &self.pass else { return Ok(()) };
        let mut page = self.queues.all_due(pass.last.as_ref(), PAGE).await?;
        let now = self.clock.now();
        let waiting = page.iter().filter(|entry| entry.time().is_some_and(|due| due > now));
        let mut ids = BTreeSet::from_iter(waiting.filter_map(QueueEntry::payment));
        ids.retain(|id| !pass.done.contains(id));
        try_join_all(ids.iter().map(|id| self.replan(id))).await?;
        match &mut self.pass {
            Some(pass) if page.len() == PAGE => {
                pass.last = page.pop();
                pass.done.extend(ids);
            }
            pass => *pass = None,
        }
        Ok(())
    }

    /// Saving plans the record. After a conflict, whoever won has just done so.
    async fn replan(&self, id: &PaymentId) -> Result<()> {
        match self.reader.load(id).await {
            Err(error)
                if [Reason::RecordUnreadable, Reason::PaymentNotFound].contains(&error.reason) =>
            {
                Ok(())
            }
            loaded => {
                let stored = loaded?;
                self.writer
                    .save(Some(&stored), stored.value.clone(), Change::default())
                    .await
                    .map(drop)
            }
        }
    }
}
