//! Opens streams, up to a limit. A stream reads the store only when its reader asks for more, so
//! one that stalls holds no queue and slows nobody.

use std::sync::Arc;

use futures_util::Stream;
use futures_util::stream::try_unfold;

use super::cursor::position_of;
use super::event_stream::{DeliveredEvent, EventFilter, EventStream};
use super::payment_stream::PaymentStream;
use super::places::StreamPlaces;
use crate::domain::ids::PaymentId;
use crate::domain::payment::Payment;
use crate::engine::accounts::Accounts;
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Result};
use crate::engine::limits::CurrentLimits;
use crate::engine::parts::Parts;
use crate::engine::reader::PaymentReader;
use crate::engine::tasks::Tasks;
use crate::engine::waiters::Waiters;
use crate::store::tables::events::EventLog;
use crate::store::tables::history::History;

pub(crate) struct Streams {
    log: EventLog,
    history: History,
    reader: PaymentReader,
    accounts: Arc<Accounts>,
    waiters: Waiters,
    tasks: Arc<Tasks>,
    limits: CurrentLimits,
    places: StreamPlaces,
}

impl Streams {
    pub(in crate::engine) fn new(parts: &Parts) -> Self {
        Self {
            log: EventLog::new(&parts.records),
            history: History::new(&parts.records),
            reader: parts.reader.clone(),
            accounts: parts.accounts.clone(),
            waiters: parts.waiters.clone(),
            tasks: parts.tasks.clone(),
            limits: parts.limits.clone(),
            places: StreamPlaces::default(),
        }
    }

    pub(in crate::engine) fn open_count(&self) -> usize {
        self.places.open_count()
    }

    /// `after` is the last version that the caller has seen. With 0, the current one comes first.
    pub(crate) async fn watch_payment(
        &self,
        caller: &Caller,
        id: PaymentId,
        after: u32,
    ) -> Result<impl Stream<Item = Result<Payment>> + use<>> {
        let place = self.places.take(&caller.name, &self.limits.load())?;
        let waiter = self.waiters.subscribe(&id);
        let current = self.reader.for_caller(caller, &id).await?.version;
        if after > current {
            let hint = format!("must be at most {current}, the current version");
            return Err(Error::field("after_version", hint));
        }
        let stream = PaymentStream {
            is_up_to_date: after == current,
            history: self.history.clone(),
            tasks: self.tasks.clone(),
            caller: caller.clone(),
            id,
            seen: if after == 0 { current.saturating_sub(1) } else { after },
            waiter,
        };
        Ok(try_unfold((stream, place), |mut open| async { Ok(Some((open.0.next().await?, open))) }))
    }

    /// Without a cursor, the stream begins at the oldest event, or `from_now` after the newest.
    pub(crate) async fn watch_events(
        &self,
        cursor: &str,
        from_now: bool,
        filter: EventFilter,
    ) -> Result<impl Stream<Item = Result<DeliveredEvent>> + use<>> {
        if !filter.account.is_empty() {
            self.accounts.get_for(&filter.caller, &filter.account)?;
        }
        let place = self.places.take(&filter.caller.name, &self.limits.load())?;
        let after = match cursor {
            "" if from_now => Some(self.log.newest().await?),
            "" => None,
            cursor => Some(position_of(&self.log, cursor).await?),
        };
        let mut stream = EventStream::new(
            self.log.clone(),
            self.history.clone(),
            self.accounts.clone(),
            self.tasks.clone(),
            filter,
            after,
        );
        if from_now && cursor.is_empty() {
            stream.begin_with_checkpoint();
        }
        Ok(try_unfold((stream, place), |mut open| async { Ok(Some((open.0.next().await?, open))) }))
    }
}
