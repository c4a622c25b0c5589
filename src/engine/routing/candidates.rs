//! The accounts that one request may still try, and the choice of the next one among them.

use std::sync::Arc;

use crate::domain::tried_account::{FailoverReason, TriedAccount};
use crate::engine::accounts::Account;
use crate::engine::accounts::breaker::{Admission, Trial};
use crate::engine::error::{Error, Result};
use crate::runtime::capacity::Place;
use crate::runtime::clock::Clock;

/// In order of preference. A request tries each account at most once.
#[derive(Clone)]
pub(in crate::engine) struct Candidates {
    left: Vec<Candidate>,
    has_failover: bool,
}

#[derive(Clone)]
struct Candidate {
    account: Arc<Account>,
    /// Why it could not be chosen, the last time that it was asked.
    obstacle: Option<FailoverReason>,
    /// The payment lists it as passed over already.
    is_noted: bool,
}

/// An account with leave to call its provider, for as long as this is kept.
pub(in crate::engine) struct Chosen {
    pub(in crate::engine) account: Arc<Account>,
    /// The accounts that would have come first.
    pub(in crate::engine) passed_over: Vec<TriedAccount>,
    _permit: Place,
    _trial: Option<Trial>,
}

impl Candidates {
    /// The account is used even if it is paused.
    pub(super) fn only(account: Arc<Account>) -> Self {
        Self { has_failover: false, ..Self::with_failover(vec![account]) }
    }

    pub(super) fn with_failover(accounts: Vec<Arc<Account>>) -> Self {
        let candidate = |account| Candidate { account, obstacle: None, is_noted: false };
        Self { left: accounts.into_iter().map(candidate).collect(), has_failover: true }
    }

    pub(in crate::engine) fn has_failover(&self) -> bool {
        self.has_failover
    }

    /// Takes out the first account that is not paused and has room for a call. If there is none, a
    /// paused one is better than no try at all.
    pub(in crate::engine) fn choose(&mut self, clock: &Clock) -> Result<Chosen> {
        let mut first_error = None;
        for heeds_pauses in [self.has_failover, false] {
            for (place, candidate) in self.left.iter_mut().enumerate() {
                let breaker = &candidate.account.health.breaker;
                let trial = match heeds_pauses.then(|| breaker.admit(clock.advanced_instant())) {
                    Some(Admission::Paused) => {
                        candidate.obstacle = Some(FailoverReason::Paused);
                        continue;
                    }
                    Some(Admission::OnTrial(trial)) => Some(trial),
                    Some(Admission::Allowed) | None => None,
                };
                match candidate.account.call_permit() {
                    Ok(permit) => {
                        let account = self.left.remove(place).account;
                        let passed_over = self.note_those_before(place, clock);
                        return Ok(Chosen { account, passed_over, _permit: permit, _trial: trial });
                    }
                    Err(error) => {
                        candidate.obstacle = Some(FailoverReason::Busy);
                        first_error.get_or_insert(error);
                    }
                }
            }
        }
        Err(first_error.unwrap_or_else(Error::too_many_calls))
    }

    fn note_those_before(&mut self, place: usize, clock: &Clock) -> Vec<TriedAccount> {
        let note = |candidate: &mut Candidate| {
            let reason = candidate.obstacle.filter(|_| !candidate.is_noted)?;
            candidate.is_noted = true;
            let message = match reason {
                FailoverReason::Paused => "The account was paused, because its calls kept failing.",
                _ => "The account had as many calls in flight as its max_calls allows.",
            };
            Some(TriedAccount {
                account: candidate.account.name.clone(),
                reason,
                message: message.to_owned(),
                time: clock.now(),
            })
        };
        self.left.iter_mut().take(place).filter_map(note).collect()
    }
}
