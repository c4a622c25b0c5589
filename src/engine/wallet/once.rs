//! Idempotency for a provider call that belongs to no payment: the key's claim is its intent, and
//! then holds its result.

use serde::de::DeserializeOwned;

use super::PAUSE;
use crate::domain::time::Timestamp;
use crate::engine::Engine;
use crate::engine::account::Account;
use crate::engine::error::{Error, Reason, Result};
use crate::engine::idempotency::Ticket;
use crate::engine::turn::MAX_WAIT;
use crate::store::lease::Lease;
use crate::store::records::Target;
use crate::store::{Change, StoreError};

pub(super) enum Start<'a, T> {
    /// The key has its result already.
    Done(T),
    /// The intent is stored: make the call.
    Go(Call<'a>),
}

/// What may follow a call whose outcome was never learnt.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum InDoubt {
    /// It exchanges a one-time code, so a repeat either works or is refused.
    Repeat,
    GiveUp,
}

pub(super) struct Call<'a> {
    engine: &'a Engine,
    ticket: &'a Ticket,
    lease: Lease,
    claimed: Timestamp,
}

impl Engine {
    /// Waits for a duplicate that is in flight.
    pub(super) async fn start_once<'a, T: DeserializeOwned>(
        &'a self,
        ticket: &'a Ticket,
        account: &Account,
        in_doubt: InDoubt,
    ) -> Result<Start<'a, T>> {
        let deadline = tokio::time::Instant::now() + MAX_WAIT;
        while tokio::time::Instant::now() < deadline {
            let mut change = self.records.change();
            let (lease, mut claimed) = (self.lease(account, rand::random()), self.clock.now());
            match self.earlier_claim(ticket).await? {
                None => {
                    ticket.claim_at(&mut change, Target::Call(Some(lease), claimed), claimed)?
                }
                Some((Target::Call(Some(held), _), _)) if self.is_live(held) => {
                    tokio::time::sleep(PAUSE).await;
                    continue;
                }
                Some((Target::Call(..), _)) if in_doubt == InDoubt::GiveUp => return Err(lost()),
                Some((Target::Call(_, first), version)) => {
                    claimed = first;
                    ticket.replace(&mut change, version, Target::Call(Some(lease), claimed))?;
                }
                Some((target, _)) => return ticket.unseal(self, &target).map(Start::Done),
            }
            match change.commit().await {
                Ok(_) => return Ok(Start::Go(Call { engine: self, ticket, lease, claimed })),
                Err(StoreError::Conflict) => {}
                Err(error) => return Err(error.into()),
            }
        }
        Err(Error::busy())
    }
}

fn lost() -> Error {
    let message =
        "the provider's reply was lost, so what it made is known to nobody; use a new key";
    Error::new(Reason::OutcomeUnknown, message)
}

impl Call<'_> {
    /// Adds the result to `change`. If the key has one already, it adds nothing and gives that.
    pub(super) async fn finish<T>(&self, change: &mut Change<'_>, result: &T) -> Result<Option<T>>
    where
        T: serde::Serialize + DeserializeOwned,
    {
        let target = self.ticket.seal(self.engine, result)?;
        match self.engine.earlier_claim(self.ticket).await? {
            Some((Target::Call(..), version)) => self.ticket.replace(change, version, target)?,
            Some((earlier, _)) => return self.ticket.unseal(self.engine, &earlier).map(Some),
            None => self.ticket.claim(self.engine, change, target)?,
        }
        Ok(None)
    }

    /// Passes a result on. After an error that proves that nothing was done, the key is free again.
    pub(super) async fn check<T>(&self, result: Result<T>, in_doubt: InDoubt) -> Result<T> {
        let Err(error) = result else { return result };
        let mut change = self.engine.records.change();
        if let Some((Target::Call(Some(lease), _), version)) =
            self.engine.earlier_claim(self.ticket).await?
            && lease == self.lease
        {
            if error.is_in_doubt {
                self.ticket.replace(&mut change, version, Target::Call(None, self.claimed))?;
            } else {
                self.ticket.release(&mut change, version, self.claimed);
            }
            change.commit().await?;
        }
        Err(if error.is_in_doubt && in_doubt == InDoubt::GiveUp { lost() } else { error })
    }
}
