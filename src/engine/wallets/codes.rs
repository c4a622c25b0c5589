//! IssueReservationCode. One conditional commit advances the chain and stores the code under its
//! key, so an index is never used twice and never skipped.

use std::sync::Arc;
use std::time::Duration;

use super::generators::Generators;
use super::storage::WalletStorage;
use crate::domain::adapter_state::AdapterState;
use crate::domain::ids::IdempotencyKey;
use crate::domain::time::Timestamp;
use crate::domain::wallet::{CodeOrder, ReservationCode};
use crate::engine::accounts::Accounts;
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Reason, Result};
use crate::engine::idempotency::{Idempotency, IdempotencyClaim};
use crate::engine::limits::MAX_CONFLICTS;
use crate::engine::parts::Parts;
use crate::engine::tasks::Tasks;
use crate::providers::wallet::CodeError;
use crate::runtime::clock::Clock;
use crate::runtime::cpu_pool::CpuPool;
use crate::store::Change;
use crate::store::records::Stored;
use crate::store::wallet_records::GeneratorRecord;

/// Replicas' clocks may differ by this much without it counting as a clock set back.
const CLOCK_TOLERANCE: Duration = Duration::from_secs(5);
/// Generators share this many locks, by a hash of their ids.
const LOCKS: usize = 4096;

/// A code and its index.
type IssuedCode = (ReservationCode, u32);

pub(crate) struct ReservationCodes {
    accounts: Arc<Accounts>,
    idempotency: Idempotency,
    tasks: Arc<Tasks>,
    clock: Clock,
    cpu_pool: CpuPool,
    storage: Arc<WalletStorage>,
    generators: Arc<Generators>,
    /// Calls for one generator wait for each other. Otherwise they would all compute the same index,
    /// and only one of them could be committed.
    locks: Vec<tokio::sync::Mutex<()>>,
}

impl ReservationCodes {
    pub(super) fn new(
        parts: &Parts,
        storage: &Arc<WalletStorage>,
        generators: &Arc<Generators>,
    ) -> Self {
        Self {
            accounts: parts.accounts.clone(),
            idempotency: parts.idempotency.clone(),
            tasks: parts.tasks.clone(),
            clock: parts.clock.clone(),
            cpu_pool: parts.cpu_pool,
            storage: storage.clone(),
            generators: generators.clone(),
            locks: (0..LOCKS).map(|_| tokio::sync::Mutex::default()).collect(),
        }
    }

    pub(crate) async fn issue(
        self: &Arc<Self>,
        caller: Caller,
        key: &IdempotencyKey,
        order: CodeOrder,
    ) -> Result<IssuedCode> {
        let claim = self.idempotency.claim(&caller, key, "issue", &order);
        let this = self.clone();
        self.tasks.detach(async move { this.issue_once(&caller, &claim, &order).await }).await
    }

    async fn issue_once(
        &self,
        caller: &Caller,
        claim: &IdempotencyClaim,
        order: &CodeOrder,
    ) -> Result<IssuedCode> {
        let lock =
            &self.locks[crc32fast::hash(order.generator.token().as_bytes()) as usize % LOCKS];
        let mut is_looked_up = false;
        for _ in 0..MAX_CONFLICTS {
            let locked = lock.lock().await;
            let stored = self.storage.generator(caller, &order.generator).await?;
            if let Some(earlier) = claim.earlier().await? {
                return claim.unseal(&earlier.value);
            }
            let generator = &stored.value;
            let may_have_expired =
                generator.chain.is_some() && generator.expires <= self.clock.now();
            if may_have_expired && !is_looked_up {
                // Other generators share the lock, and must not wait for the provider.
                drop(locked);
                self.generators.look_up_if_possible(caller, generator).await?;
                is_looked_up = true;
            } else if let Some(issued) = self.issue_next(caller, claim, stored, order).await? {
                return Ok(issued);
            }
        }
        Err(Error::busy())
    }

    /// `None` if another replica took this index, or this key, first.
    async fn issue_next(
        &self,
        caller: &Caller,
        claim: &IdempotencyClaim,
        stored: Stored<GeneratorRecord>,
        order: &CodeOrder,
    ) -> Result<Option<IssuedCode>> {
        let Stored { value: mut generator, version } = stored;
        let chain = generator.chain.take().ok_or_else(|| {
            invalid("the generator has expired, was ended, or is from a backup that was not final")
        })?;
        advance(&mut generator, self.clock.now())?;
        let order =
            CodeOrder { wallet_id: Some(choose_wallet(&generator, order)?), ..order.clone() };
        let (code, chain) = self.compute(caller, &generator, chain, order).await?;
        generator.chain = Some(chain);

        let issued = (code, generator.index);
        let mut change = Change::default();
        self.storage.table.put_generator(&mut change, Some(version), &generator)?;
        claim.insert(&mut change, claim.seal(&issued)?, self.clock.now())?;
        Ok(self.storage.try_commit(change).await?.then_some(issued))
    }

    /// The next code, and the chain after it.
    async fn compute(
        &self,
        caller: &Caller,
        generator: &GeneratorRecord,
        chain: AdapterState,
        order: CodeOrder,
    ) -> Result<(ReservationCode, AdapterState)> {
        let accounts = self.accounts.clone();
        let caller = caller.clone();
        let account = generator.account.clone();
        let time = generator.last_issued;
        let hashing = self.cpu_pool.run(move || {
            let (_, wallet) = accounts.wallet_for(&caller, &account)?;
            wallet.next_code(&chain, &order, time).map_err(|error| match error {
                CodeError::Request(violations) => violations.into(),
                CodeError::Spent(why) => invalid(why),
            })
        });
        hashing.await.unwrap_or_else(|| Err(Error::interrupted()))
    }
}

/// Moves a generator to its next index.
fn advance(generator: &mut GeneratorRecord, now: Timestamp) -> Result<()> {
    if generator.last_issued.since(now) > CLOCK_TOLERANCE {
        let message = format!(
            "the clock says {now}, but the generator was last used at {}: set the clock right",
            generator.last_issued
        );
        return Err(Error::new(Reason::ClockSetBack, message));
    }
    generator.last_issued = generator.last_issued.max(now);
    generator.index =
        generator.index.checked_add(1).ok_or_else(|| invalid("the generator has no index left"))?;
    Ok(())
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

fn invalid(why: &str) -> Error {
    Error::new(Reason::GeneratorInvalid, format!("{why}: enrol a new one with CreateGenerator"))
}
