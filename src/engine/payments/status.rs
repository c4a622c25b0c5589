//! GetStatus: read a payment, or ask the provider about it first.
//!
//! The refreshes that wait for one payment share its next look-up. They do not share one that has
//! already begun, since its answer may be older than their requests. The waiting is driven by the
//! callers themselves, so it ends when the last of them hangs up.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared, WeakShared};

use crate::domain::ids::PaymentId;
use crate::domain::payment::Payment;
use crate::engine::accounts::Accounts;
use crate::engine::caller::Caller;
use crate::engine::dispatch::Dispatcher;
use crate::engine::error::{Error, Result};
use crate::engine::limits::MAX_CONFLICTS;
use crate::engine::parts::Parts;
use crate::engine::reader::PaymentReader;
use crate::engine::tasks::Tasks;
use crate::providers::error::ProviderError;
use crate::runtime::capacity::Capacity;
use crate::runtime::mutex::lock;
use crate::store::payment_record::PaymentRecord;
use crate::store::records::Stored;

type Refresh = BoxFuture<'static, Result<Payment>>;

pub(crate) struct GetStatus {
    reader: PaymentReader,
    accounts: Arc<Accounts>,
    dispatcher: Arc<Dispatcher>,
    tasks: Arc<Tasks>,
    /// Bounds the refreshes that wait. They count against no other limit.
    places: Capacity,
    waiting: Mutex<Waiting>,
}

/// The look-ups that have not begun yet, each with a number that no other has.
#[derive(Default)]
struct Waiting {
    last_number: u64,
    lookups: BTreeMap<PaymentId, (u64, WeakShared<Refresh>)>,
}

/// Lets further refreshes join a look-up until this is dropped.
struct Joinable {
    status: Arc<GetStatus>,
    id: PaymentId,
    number: u64,
}

impl Drop for Joinable {
    fn drop(&mut self) {
        let lookups = &mut lock(&self.status.waiting).lookups;
        if lookups.get(&self.id).is_some_and(|(number, _)| *number == self.number) {
            lookups.remove(&self.id);
        }
    }
}

enum Attempt {
    Refreshed(Box<Payment>),
    /// Someone else took the lease first.
    Overtaken(Joinable),
}

impl GetStatus {
    pub(super) fn new(parts: &Parts) -> Self {
        Self {
            reader: parts.reader.clone(),
            accounts: parts.accounts.clone(),
            dispatcher: parts.dispatcher.clone(),
            tasks: parts.tasks.clone(),
            places: Capacity::default(),
            waiting: Mutex::default(),
        }
    }

    pub(crate) async fn read(&self, caller: &Caller, id: &PaymentId) -> Result<Payment> {
        self.reader.for_caller(caller, id).await
    }

    pub(crate) async fn refresh(
        self: &Arc<Self>,
        caller: &Caller,
        id: PaymentId,
    ) -> Result<Payment> {
        let _place =
            self.places.try_take(self.tasks.max_calls()).ok_or_else(Error::too_many_calls)?;
        self.reader.for_caller(caller, &id).await?;
        self.next_lookup(id).await
    }

    fn next_lookup(self: &Arc<Self>, id: PaymentId) -> Shared<Refresh> {
        let mut waiting = lock(&self.waiting);
        if let Some(shared) = waiting.lookups.get(&id).and_then(|(_, weak)| weak.upgrade()) {
            return shared;
        }
        waiting.last_number += 1;
        let number = waiting.last_number;
        let joinable = Joinable { status: self.clone(), id: id.clone(), number };
        let shared = self.clone().wait_and_look_up(joinable).boxed().shared();
        waiting.lookups.extend(shared.downgrade().map(|weak| (id, (number, weak))));
        shared
    }

    async fn wait_and_look_up(self: Arc<Self>, mut joinable: Joinable) -> Result<Payment> {
        for _ in 0..MAX_CONFLICTS {
            let stored = self.dispatcher.read_unleased(&joinable.id).await?;
            if self.dispatcher.is_leased(&stored.value) {
                break;
            }
            // Once it holds the lease, the look-up must run to its end to give the lease up.
            let this = self.clone();
            match self.tasks.detach(async move { this.look_up(&stored, joinable).await }).await? {
                Attempt::Refreshed(payment) => return Ok(*payment),
                Attempt::Overtaken(still_joinable) => joinable = still_joinable,
            }
        }
        Err(Error::busy())
    }

    async fn look_up(&self, stored: &Stored<PaymentRecord>, joinable: Joinable) -> Result<Attempt> {
        let _permit = self.accounts.get(&stored.value.payment().account)?.call_permit()?;
        let Some(mut guard) = self.dispatcher.try_acquire(stored).await? else {
            return Ok(Attempt::Overtaken(joinable));
        };
        drop(joinable);
        match guard.look_up().await {
            Ok(found) => {
                let payment = guard.finish(Some(found), None).await?.into_payment();
                Ok(Attempt::Refreshed(Box::new(payment)))
            }
            Err(error) => {
                guard.finish(None, None).await?;
                Err(ProviderError::Call(error).into())
            }
        }
    }
}
