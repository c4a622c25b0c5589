//! Finds the events of one payment in the log, which has no index by payment. Each version knows a
//! number that its event comes shortly after, so the search reads little else.

use std::collections::BTreeMap;
use std::time::Duration;

use tokio::time::timeout;

use crate::domain::event::Event;
use crate::domain::payment::Payment;
use crate::domain::time::HOUR;
use crate::engine::error::Result;
use crate::store::tables::events::EventLog;

/// The first read for a version is small, and each further one is twice as large.
const FIRST_PAGE: usize = 16;
const MAX_PAGE: usize = 512;
/// The most events that are read for one version, and for all of them.
const MAX_READ_FOR_VERSION: usize = 20_000;
const MAX_READ: usize = 100_000;
/// An event gets its number soon after its commit. A search waits this long for that.
const NUMBERING_WAIT: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(in crate::engine) struct PaymentEvents {
    /// The events that were found, with their numbers, by the payment's version.
    pub(in crate::engine) by_version: BTreeMap<u32, (u64, Event)>,
    /// The number of the newest event that has expired.
    pub(in crate::engine) floor: u64,
    read_count: usize,
}

impl PaymentEvents {
    /// `versions` are those of one payment, oldest first. An event is not found if it has expired, is
    /// damaged, is from format 1, or lies beyond the bounds of the search.
    pub(in crate::engine) async fn find(log: &EventLog, versions: &[Payment]) -> Result<Self> {
        let mut events = Self { floor: log.floor().await?, ..Self::default() };
        for version in versions.iter().rev() {
            events.search(log, version).await?;
        }
        Ok(events)
    }

    async fn search(&mut self, log: &EventLog, payment: &Payment) -> Result<()> {
        let Some(mut after) = payment.event_after else { return Ok(()) };
        let may_have_expired = after < self.floor;
        let most = MAX_READ.min(self.read_count + MAX_READ_FOR_VERSION);
        let mut head = log.head();
        let mut size = FIRST_PAGE;
        while !self.by_version.contains_key(&payment.version) && self.read_count < most {
            head.mark_unchanged();
            let page = log.after(after, size).await?;
            // An empty page counts too, so that the waiting is bounded.
            self.read_count += size;
            size = MAX_PAGE.min(size * 2);
            let is_at_end = page.is_empty();
            let mut is_far_beyond = false;
            for (number, event) in page {
                after = number;
                let Some(event) = event else { continue };
                is_far_beyond = event.time > payment.updated + HOUR;
                if event.payment == payment.id {
                    self.by_version.insert(event.version, (number, event));
                }
            }
            let has_later = self.by_version.range(payment.version..).any(|(_, it)| it.0 <= after);
            if has_later || (may_have_expired && (is_at_end || is_far_beyond)) {
                break;
            }
            if is_at_end && !matches!(timeout(NUMBERING_WAIT, head.changed()).await, Ok(Ok(()))) {
                break;
            }
        }
        Ok(())
    }
}
