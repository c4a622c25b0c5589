//! Idempotency for a provider call that belongs to no payment. The key's claim is first the call's
//! intent, and afterwards holds its result.

use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::time::Instant;

use super::storage::RETRY_PAUSE;
use crate::domain::time::Timestamp;
use crate::engine::accounts::Account;
use crate::engine::error::{Error, Reason, Result};
use crate::engine::idempotency::IdempotencyClaim;
use crate::engine::leases::Leases;
use crate::engine::limits::MAX_LEASE_WAIT;
use crate::engine::parts::Parts;
use crate::runtime::clock::Clock;
use crate::store::Change;
use crate::store::lease::Lease;
use crate::store::records::{Records, Stored};
use crate::store::tables::claims::ClaimTarget;

pub(super) enum Start<'a, T> {
    /// The key has its result already.
    Done(T),
    /// The intent is stored, so the call may be sent.
    Send(IdempotentCall<'a>),
}

/// What a retry may do after a call whose outcome is unknown.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum AfterUnknown {
    /// The call exchanges a one-time code, so a repeat either works or is refused.
    Repeat,
    GiveUp,
}

pub(super) struct IdempotentCall<'a> {
    calls: &'a IdempotentCalls,
    claim: &'a IdempotencyClaim,
    lease: Lease,
    claimed: Timestamp,
    after_unknown: AfterUnknown,
}

pub(super) struct IdempotentCalls {
    records: Arc<Records>,
    leases: Arc<Leases>,
    clock: Clock,
}

impl IdempotentCalls {
    pub(super) fn new(parts: &Parts) -> Self {
        Self {
            records: parts.records.clone(),
            leases: parts.leases.clone(),
            clock: parts.clock.clone(),
        }
    }

    /// Stores the intent. If a duplicate is in flight, it waits for that one's result instead.
    pub(super) async fn start<'a, T: DeserializeOwned>(
        &'a self,
        claim: &'a IdempotencyClaim,
        account: &Account,
        after_unknown: AfterUnknown,
    ) -> Result<Start<'a, T>> {
        let deadline = Instant::now() + MAX_LEASE_WAIT;
        while Instant::now() < deadline {
            let mut change = Change::default();
            let lease = self.leases.grant(account.call_limit);
            let mut claimed = self.clock.now();
            match claim.earlier().await?.map(|stored| (stored.value, stored.version)) {
                None => {
                    claim.insert(&mut change, ClaimTarget::Call(Some(lease), claimed), claimed)?
                }
                Some((ClaimTarget::Call(Some(held), _), _)) if self.leases.is_live(held) => {
                    tokio::time::sleep(RETRY_PAUSE).await;
                    continue;
                }
                Some((ClaimTarget::Call(..), _)) if after_unknown == AfterUnknown::GiveUp => {
                    return Err(reply_lost());
                }
                Some((ClaimTarget::Call(_, first), version)) => {
                    claimed = first;
                    claim.replace(&mut change, version, ClaimTarget::Call(Some(lease), claimed))?;
                }
                Some((target, _)) => return claim.unseal(&target).map(Start::Done),
            }
            if self.records.try_commit(change).await? {
                return Ok(Start::Send(IdempotentCall {
                    calls: self,
                    claim,
                    lease,
                    claimed,
                    after_unknown,
                }));
            }
        }
        Err(Error::busy())
    }
}

impl IdempotentCall<'_> {
    /// Adds the call's result to `change`. If the key has a result already, it adds nothing and
    /// returns that one.
    pub(super) async fn record_result<T>(
        &self,
        change: &mut Change,
        result: &T,
    ) -> Result<Option<T>>
    where
        T: Serialize + DeserializeOwned,
    {
        let target = self.claim.seal(result)?;
        match self.claim.earlier().await? {
            Some(Stored { value: ClaimTarget::Call(..), version }) => {
                self.claim.replace(change, version, target)?
            }
            Some(earlier) => return self.claim.unseal(&earlier.value).map(Some),
            None => self.claim.insert(change, target, self.calls.clock.now())?,
        }
        Ok(None)
    }

    /// Passes a success on. After an error it gives the lease up, and if the error proves that
    /// nothing was done, it frees the key too.
    pub(super) async fn record_error<T>(&self, result: Result<T>) -> Result<T> {
        let Err(error) = result else { return result };
        if let Some(Stored { value: ClaimTarget::Call(Some(lease), _), version }) =
            self.claim.earlier().await?
            && lease == self.lease
        {
            let mut change = Change::default();
            if error.is_outcome_unknown {
                self.claim.replace(&mut change, version, ClaimTarget::Call(None, self.claimed))?;
            } else {
                self.claim.release(&mut change, version, self.claimed);
            }
            self.calls.records.commit(change).await?;
        }
        let is_lost = error.is_outcome_unknown && self.after_unknown == AfterUnknown::GiveUp;
        Err(if is_lost { reply_lost() } else { error })
    }
}

fn reply_lost() -> Error {
    let message =
        "the provider's reply was lost, so what it made is known to nobody; use a new key";
    Error::new(Reason::OutcomeUnknown, message)
}
