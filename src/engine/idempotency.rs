//! One key, one effect: claiming a key, and answering a request that repeats one.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::error::{Error, Reason, Result};
use super::turn::Retry;
use super::{Caller, Engine};
use crate::domain::ids::{IdempotencyKey, OperationId, PaymentId};
use crate::domain::payment::{OperationState, Payment};
use crate::domain::time::Timestamp;
use crate::providers::contract::{Input, ProviderError};
use crate::providers::http::CallError;
use crate::store::contract::Table;
use crate::store::keys::Digest;
use crate::store::payment_record::CallState;
use crate::store::payment_record::PaymentRecord;
use crate::store::records::{self, Claim, Target};
use crate::store::{Change, Version};

/// A caller's key and the request that came with it, both as keyed hashes.
pub(super) struct Ticket {
    key: Digest,
    fingerprint: Digest,
}

impl Ticket {
    /// The commit then holds only if nobody else has claimed the key.
    pub(super) fn claim(
        &self,
        engine: &Engine,
        change: &mut Change<'_>,
        target: Target,
    ) -> Result<()> {
        self.claim_at(change, target, engine.clock.now())
    }

    pub(super) fn claim_at(
        &self,
        change: &mut Change<'_>,
        target: Target,
        now: Timestamp,
    ) -> Result<()> {
        change.put_once(Table::Claims, &self.key, self.encode(target)?, now);
        Ok(())
    }

    /// Lets a claimed key stand for something else.
    pub(super) fn replace(
        &self,
        change: &mut Change<'_>,
        version: Version,
        target: Target,
    ) -> Result<()> {
        change.expect(Table::Claims, &self.key, Some(version));
        change.put(Table::Claims, &self.key, self.encode(target)?);
        Ok(())
    }

    pub(super) fn release(&self, change: &mut Change<'_>, version: Version, claimed: Timestamp) {
        change.expect(Table::Claims, &self.key, Some(version));
        change.take_back(Table::Claims, &self.key, claimed);
    }

    fn encode(&self, target: Target) -> Result<Vec<u8>> {
        Ok(records::encode(&Claim { fingerprint: self.fingerprint, target })?)
    }

    /// A result to keep under the key, encrypted.
    pub(super) fn seal(&self, engine: &Engine, result: &impl Serialize) -> Result<Target> {
        Ok(Target::Result(engine.records.seal(Table::Claims, &self.key, result)?))
    }

    pub(super) fn unseal<T: DeserializeOwned>(
        &self,
        engine: &Engine,
        target: &Target,
    ) -> Result<T> {
        let Target::Result(sealed) = target else { return Err(other_target()) };
        Ok(engine.records.unseal(Table::Claims, &self.key, sealed)?)
    }
}

impl Engine {
    pub(super) fn ticket(
        &self,
        caller: &Caller,
        key: &IdempotencyKey,
        call: &str,
        request: &impl Serialize,
    ) -> Ticket {
        let mut request = serde_json::to_value(request).unwrap_or_default();
        canonicalize(&mut request);
        let cipher = &self.records.cipher;
        Ticket {
            key: cipher.digest(&[b"key", caller.name.as_bytes(), key.as_str().as_bytes()]),
            fingerprint: cipher.digest(&[
                b"request",
                call.as_bytes(),
                request.to_string().as_bytes(),
            ]),
        }
    }

    /// What the key stands for, if this very request has claimed it before.
    pub(super) async fn earlier(&self, ticket: &Ticket) -> Result<Option<Target>> {
        Ok(self.earlier_claim(ticket).await?.map(|(target, _)| target))
    }

    pub(super) async fn earlier_claim(&self, ticket: &Ticket) -> Result<Option<(Target, Version)>> {
        match self.records.claim(&ticket.key).await? {
            Some(claim) if claim.value.fingerprint != ticket.fingerprint => Err(Error::new(
                Reason::IdempotencyKeyReused,
                "idempotency_key was used for a different request; repeat that one, or use a new key",
            )),
            claim => Ok(claim.map(|claim| (claim.value.target, claim.version))),
        }
    }

    /// Answers a repeated request: waits for the first if that is in flight, and otherwise
    /// carries on from wherever it stopped.
    pub(super) async fn replay(&self, id: &PaymentId, retry: Retry<'_>) -> Result<Payment> {
        let mut has_waited = false;
        for _ in 0..super::MAX_CONFLICTS {
            let (stored, waited) =
                self.await_turn(id, |record| is_open(record, retry.operation)).await?;
            has_waited |= waited;
            let record = &stored.value;
            let Some(call) = record.dispatch.calls.get(retry.operation) else {
                return Ok(stored.value.state.payment);
            };
            let in_hand = call.state == CallState::Sent
                && (record.state.payment.operation(retry.operation))
                    .is_some_and(|operation| operation.state == OperationState::Pending);
            // Duplicates that waited share the first one's result instead of each trying again.
            if self.is_leased(record) || in_hand || (has_waited && record.dispatch.lease.is_none())
            {
                return answer(stored.value, retry.operation, None);
            }
            let needs_look = call.state != CallState::Ready;
            if let Some(mut turn) = self.take_turn(&stored).await? {
                let findings = if needs_look { turn.look_up(&[], None).await.ok() } else { None };
                return turn.carry_on(findings, Some(retry)).await?.answer(retry.operation);
            }
        }
        Err(Error::busy())
    }

    pub(super) async fn replay_operation(
        &self,
        caller: &Caller,
        target: Target,
        input: Input<'_>,
    ) -> Result<(Payment, OperationId)> {
        let Target::Operation(payment, operation) = target else {
            return Err(other_target());
        };
        let _place = self.enter_for(caller, &payment).await?;
        Ok((self.replay(&payment, Retry { operation: &operation, input }).await?, operation))
    }
}

fn other_target() -> Error {
    Error::new(Reason::Internal, "the key stands for something else")
}

fn is_open(record: &PaymentRecord, operation: &OperationId) -> bool {
    record.dispatch.calls.contains_key(operation)
}

/// The reply to the caller of `operation`: an error if nothing has been sent, else the payment.
pub(super) fn answer(
    record: PaymentRecord,
    operation: &OperationId,
    why_unsent: Option<CallError>,
) -> Result<Payment> {
    if !record.dispatch.calls.get(operation).is_some_and(|call| call.is_unsent()) {
        return Ok(record.state.payment);
    }
    let why = why_unsent.unwrap_or(CallError::NotSent("the provider cannot be reached".to_owned()));
    let mut error = Error::from(ProviderError::Call(why));
    error.message += "; nothing was done, so retry with the same idempotency_key";
    Err(error.with("payment_id", &record.state.payment.id))
}

/// Sorts fields and drops the empty ones, so that a field added in a later release does not
/// change the fingerprint of a request that leaves it out.
fn canonicalize(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(canonicalize),
        Value::Object(fields) => {
            fields.values_mut().for_each(canonicalize);
            // A name with a capital is an enum's variant, which counts even when it is empty.
            fields.retain(|name, field| name.starts_with(char::is_uppercase) || !is_empty(field));
            fields.sort_keys();
        }
        _ => {}
    }
}

fn is_empty(value: &Value) -> bool {
    match value {
        Value::Null | Value::Bool(false) => true,
        Value::String(text) => text.is_empty(),
        Value::Array(items) => items.is_empty(),
        Value::Object(fields) => fields.is_empty(),
        Value::Bool(true) | Value::Number(_) => false,
    }
}
