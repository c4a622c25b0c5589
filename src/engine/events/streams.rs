//! Opens streams, up to a limit. A stream reads the store only when its reader asks for more, so
//! one that stalls holds no queue and slows nobody.

use std::sync::Arc;

use futures_util::Stream;
use futures_util::stream::try_unfold;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::cursor::position_of;
use super::event_stream::{DeliveredEvent, EventFilter, EventStream};
use super::payment_stream::PaymentStream;
use crate::domain::ids::PaymentId;
use crate::domain::payment::Payment;
use crate::engine::accounts::Accounts;
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Reason, Result};
use crate::engine::parts::Parts;
use crate::engine::reader::PaymentReader;
use crate::engine::tasks::Tasks;
use crate::engine::waiters::Waiters;
use crate::store::tables::events::EventLog;
use crate::store::tables::payments::PaymentTable;

pub(crate) struct Streams {
    log: EventLog,
    payments: PaymentTable,
    reader: PaymentReader,
    accounts: Arc<Accounts>,
    waiters: Waiters,
    tasks: Arc<Tasks>,
    limit: usize,
    permits: Arc<Semaphore>,
}

impl Streams {
    pub(in crate::engine) fn new(parts: &Parts, limit: u32) -> Self {
        let limit = limit.try_into().unwrap_or(usize::MAX);
        Self {
            log: EventLog::new(&parts.records),
            payments: PaymentTable::new(&parts.records),
            reader: parts.reader.clone(),
            accounts: parts.accounts.clone(),
            waiters: parts.waiters.clone(),
            tasks: parts.tasks.clone(),
            limit,
            permits: Arc::new(Semaphore::new(limit)),
        }
    }

    pub(in crate::engine) fn open_count(&self) -> usize {
        self.limit - self.permits.available_permits()
    }

    /// `after` is the last version that the caller has seen. With 0, the current one comes first.
    pub(crate) async fn watch_payment(
        &self,
        caller: &Caller,
        id: PaymentId,
        after: u32,
    ) -> Result<impl Stream<Item = Result<Payment>> + use<>> {
        let permit = self.permit()?;
        let waiter = self.waiters.subscribe(&id);
        let current = self.reader.for_caller(caller, &id).await?.version;
        if after > current {
            let hint = format!("must be at most {current}, the current version");
            return Err(Error::field("after_version", hint));
        }
        let stream = PaymentStream {
            payments: self.payments.clone(),
            tasks: self.tasks.clone(),
            id,
            seen: if after == 0 { current.saturating_sub(1) } else { after },
            waiter,
        };
        Ok(try_unfold((stream, permit), |mut open| async {
            Ok(Some((open.0.next().await?, open)))
        }))
    }

    pub(crate) async fn watch_events(
        &self,
        cursor: &str,
        filter: EventFilter,
    ) -> Result<impl Stream<Item = Result<DeliveredEvent>> + use<>> {
        if let Some(name) = filter.account_names.first() {
            self.accounts.get_for(&filter.caller, name)?;
        }
        let permit = self.permit()?;
        let after = if cursor.is_empty() { 0 } else { position_of(&self.log, cursor).await? };
        let stream = EventStream::new(
            self.log.clone(),
            self.payments.clone(),
            self.tasks.clone(),
            filter,
            after,
        );
        Ok(try_unfold((stream, permit), |mut open| async {
            Ok(Some((open.0.next().await?, open)))
        }))
    }

    fn permit(&self) -> Result<OwnedSemaphorePermit> {
        (self.permits.clone().try_acquire_owned())
            .map_err(|_| Error::new(Reason::TooManyCalls, "too many streams are open; close some"))
    }
}
