//! IssueReservationCode. One conditional commit advances the chain and stores the code under its
//! key, so an index is never used twice and never skipped.

use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use tokio::runtime::{Builder, Runtime};
use tokio::sync::Mutex;

use super::put;
use crate::domain::adapter_state::AdapterState;
use crate::domain::ids::IdempotencyKey;
use crate::domain::wallet::{CodeOrder, ReservationCode};
use crate::engine::error::{Error, Reason, Result};
use crate::engine::idempotency::Ticket;
use crate::engine::{Caller, Engine, MAX_CONFLICTS};
use crate::providers::wallet::CodeError;
use crate::store::StoreError;
use crate::store::records::Stored;
use crate::store::wallet_records::GeneratorRecord;

/// Replicas' clocks may differ by this much without it counting as a clock set back.
const CLOCK_TOLERANCE: Duration = Duration::from_secs(5);
const QUEUES: usize = 4096;

/// Only its blocking pool is used, so that hashing never takes more threads than there are cores.
static HASHERS: LazyLock<std::io::Result<Runtime>> = LazyLock::new(|| {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    Builder::new_current_thread().thread_name("hasher").max_blocking_threads(cores).build()
});

/// Keeps calls for one generator from all working out the same index, of which only one could be
/// committed.
pub(in crate::engine) struct Mint {
    queues: Vec<Mutex<()>>,
    hasher: RandomState,
}

impl Default for Mint {
    fn default() -> Self {
        Self { queues: (0..QUEUES).map(|_| Mutex::default()).collect(), hasher: RandomState::new() }
    }
}

fn invalid(why: &str) -> Error {
    Error::new(Reason::GeneratorInvalid, format!("{why}: enrol a new one with CreateGenerator"))
}

impl Engine {
    /// The code and its index.
    pub(crate) async fn issue_code(
        self: &Arc<Self>,
        caller: Caller,
        key: &IdempotencyKey,
        order: CodeOrder,
    ) -> Result<(ReservationCode, u32)> {
        let (engine, ticket) = (self.clone(), self.ticket(&caller, key, "issue", &order));
        self.detach(async move {
            let place = engine.mint.hasher.hash_one(&order.generator).to_le_bytes();
            let queue =
                &engine.mint.queues[usize::from(u16::from_le_bytes([place[0], place[1]])) % QUEUES];
            let mut is_confirmed = false;
            for _ in 0..MAX_CONFLICTS {
                let turn = queue.lock().await;
                let stored = engine.generator(&caller, &order.generator).await?;
                if let Some(target) = engine.earlier(&ticket).await? {
                    return ticket.unseal(&engine, &target);
                }
                let generator = &stored.value;
                if generator.chain.is_some()
                    && generator.expires <= engine.clock.now()
                    && !is_confirmed
                {
                    // Other generators share the queue, and must not wait for the provider.
                    drop(turn);
                    engine.ask_about(&caller, generator).await?;
                    is_confirmed = true;
                } else if let Some(issued) =
                    engine.issue_next(&caller, &ticket, &stored, &order).await?
                {
                    return Ok(issued);
                }
            }
            Err(Error::busy())
        })
        .await
    }

    /// `None` if another replica took this index, or this key, first.
    async fn issue_next(
        self: &Arc<Self>,
        caller: &Caller,
        ticket: &Ticket,
        stored: &Stored<GeneratorRecord>,
        order: &CodeOrder,
    ) -> Result<Option<(ReservationCode, u32)>> {
        let mut generator = stored.value.clone();
        let chain = generator.chain.take().ok_or_else(|| {
            invalid("the generator has expired, was ended, or is from a backup that was not final")
        })?;
        let now = self.clock.now();
        if generator.last_issued.since(now) > CLOCK_TOLERANCE {
            let message = format!(
                "this machine's clock says {now}, but the generator was last used at {}: set the clock right",
                generator.last_issued
            );
            return Err(Error::new(Reason::ClockSetBack, message));
        }
        generator.last_issued = generator.last_issued.max(now);
        generator.index = generator
            .index
            .checked_add(1)
            .ok_or_else(|| invalid("the generator has no index left"))?;
        let order =
            CodeOrder { wallet_id: Some(choose_wallet(&generator, order)?), ..order.clone() };
        let (code, chain) = self.work_out(caller, &generator, chain, order).await?;
        generator.chain = Some(chain);

        let issued = (code, generator.index);
        let mut change = self.records.change();
        put(&mut change, Some(stored), &generator)?;
        ticket.claim(self, &mut change, ticket.seal(self, &issued)?)?;
        match change.commit().await {
            Ok(_) => Ok(Some(issued)),
            Err(StoreError::Conflict) => Ok(None),
            Err(error) => Err(error.into()),
        }
    }

    async fn work_out(
        self: &Arc<Self>,
        caller: &Caller,
        generator: &GeneratorRecord,
        chain: AdapterState,
        order: CodeOrder,
    ) -> Result<(ReservationCode, AdapterState)> {
        let (engine, caller, account, time) =
            (self.clone(), caller.clone(), generator.account.clone(), generator.last_issued);
        let hashers = HASHERS.as_ref().map_err(|_| Error::broke_off())?;
        let work = hashers.spawn_blocking(move || {
            let (_, wallet) = engine.wallet_account(&caller, &account)?;
            wallet.next_code(&chain, &order, time).map_err(|error| match error {
                CodeError::Request(violations) => violations.into(),
                CodeError::Spent(why) => invalid(why),
            })
        });
        work.await.unwrap_or_else(|_| Err(Error::broke_off()))
    }
}

fn choose_wallet(generator: &GeneratorRecord, order: &CodeOrder) -> Result<i64> {
    match (order.wallet_id, &generator.wallet_ids[..]) {
        (None, &[only]) => Ok(only),
        (Some(id), known) if known.contains(&id) => Ok(id),
        (_, known) => {
            Err(Error::field("wallet_id", format!("must be one of the generator's: {known:?}")))
        }
    }
}
