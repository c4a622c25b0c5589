//! Takes over payments whose lease holder has died. A call that was being sent becomes unknown, and
//! the poller looks the payment up at once.

use std::ops::Range;
use std::sync::Arc;

use super::queued::load_queued;
use crate::domain::time::Timestamp;
use crate::engine::dispatch::{PaymentWriter, calls};
use crate::engine::error::Result;
use crate::engine::leases::Leases;
use crate::engine::parts::Parts;
use crate::engine::reader::PaymentReader;
use crate::runtime::clock::Clock;
use crate::store::Change;
use crate::store::records::Records;
use crate::store::tables::queues::{QueueEntry, Queues};

const PAGE: usize = 256;

pub(in crate::engine) struct LeaseRecovery {
    records: Arc<Records>,
    queues: Queues,
    reader: PaymentReader,
    writer: Arc<PaymentWriter>,
    leases: Arc<Leases>,
    clock: Clock,
}

impl LeaseRecovery {
    pub(in crate::engine) fn new(parts: &Parts) -> Self {
        Self {
            records: parts.records.clone(),
            queues: Queues::new(&parts.records),
            reader: parts.reader.clone(),
            writer: parts.writer.clone(),
            leases: parts.leases.clone(),
            clock: parts.clock.clone(),
        }
    }

    /// If this process has the store to itself, every lease from before its start is dead, even one
    /// that has not run out yet.
    pub(in crate::engine) async fn recover_at_start(&self) -> Result<()> {
        if self.records.is_exclusive() {
            return self.recover_ending_within(Timestamp::default()..Timestamp::END).await;
        }
        self.recover_expired().await
    }

    pub(in crate::engine) async fn recover_expired(&self) -> Result<()> {
        let live = self.leases.live_ends();
        self.recover_ending_within(Timestamp::default()..live.start).await?;
        self.recover_ending_within(live.end..Timestamp::END).await
    }

    async fn recover_ending_within(&self, ends: Range<Timestamp>) -> Result<()> {
        let mut last = None;
        loop {
            let mut page = self.queues.leases(&ends, last.as_ref(), PAGE).await?;
            futures_util::future::try_join_all(page.iter().map(|entry| self.recover(entry)))
                .await?;
            if page.len() < PAGE {
                return Ok(());
            }
            last = page.pop();
        }
    }

    async fn recover(&self, entry: &QueueEntry) -> Result<()> {
        let loaded =
            load_queued(&self.queues, &self.reader, entry, self.leases.live_ends().start).await?;
        let Some(stored) = loaded else { return Ok(()) };
        match stored.value.dispatch.lease {
            None => self.queues.remove_stale(entry, &stored).await?,
            Some(lease) if self.leases.is_live(lease) => {}
            Some(_) => {
                let mut record = stored.value.clone();
                calls::clear_dead_lease(&mut record);
                // The holder's work was due already. By its age alone, the payment could wait an hour.
                record.dispatch.urgent_due = Some(self.clock.now());
                self.writer.save(Some(&stored), record, Change::default()).await?;
            }
        }
        Ok(())
    }
}
