//! Idempotency keys. A request claims its key in the same commit as its first effect, so of any
//! number of duplicates only one has an effect, and the others find its claim.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::caller::Caller;
use super::error::{Error, Reason, Result};
use crate::domain::ids::{IdempotencyKey, OperationId, PaymentId};
use crate::domain::time::Timestamp;
use crate::store::records::Stored;
use crate::store::tables::claims::{Claim, ClaimKey, ClaimTable, ClaimTarget, Fingerprint};
use crate::store::{Change, Version};

#[derive(Clone)]
pub(super) struct Idempotency(pub(super) ClaimTable);

impl Idempotency {
    /// `call` names the use case. It is part of the stored fingerprint, so it must never change.
    pub(super) fn claim(
        &self,
        caller: &Caller,
        key: &IdempotencyKey,
        call: &str,
        request: &impl Serialize,
    ) -> IdempotencyClaim {
        IdempotencyClaim {
            table: self.0.clone(),
            key: self.0.key(&caller.name, key),
            fingerprint: self.0.fingerprint(call, &canonical_json(request)),
            equivalents: Vec::new(),
        }
    }
}

/// One request's claim to its key. It is not stored until [`IdempotencyClaim::insert`] is committed.
pub(super) struct IdempotencyClaim {
    table: ClaimTable,
    key: ClaimKey,
    fingerprint: Fingerprint,
    /// The fingerprints of other spellings of the same request.
    equivalents: Vec<Fingerprint>,
}

impl IdempotencyClaim {
    /// Lets the request also be a retry of `other`, which means the same.
    pub(super) fn also_matches(&mut self, call: &str, other: &impl Serialize) {
        self.equivalents.push(self.table.fingerprint(call, &canonical_json(other)));
    }

    /// A number that is evenly spread over keys, and the same for each try of one key.
    pub(super) fn draw(&self) -> u64 {
        self.key.as_number()
    }

    /// What the key stands for, if this request has claimed it before. It is an error if a
    /// different request has.
    pub(super) async fn earlier(&self) -> Result<Option<Stored<ClaimTarget>>> {
        let Some(Stored { value, version }) = self.table.get(&self.key).await? else {
            return Ok(None);
        };
        if value.fingerprint != self.fingerprint && !self.equivalents.contains(&value.fingerprint) {
            return Err(Error::new(
                Reason::IdempotencyKeyReused,
                "idempotency_key was used for a different request; repeat that one, or use a new key",
            ));
        }
        Ok(Some(Stored { value: value.target, version }))
    }

    /// The operation that this request began before, if any.
    pub(super) async fn earlier_operation(&self) -> Result<Option<(PaymentId, OperationId)>> {
        match self.earlier().await?.map(|stored| stored.value) {
            Some(ClaimTarget::Operation(payment, operation)) => Ok(Some((payment, operation))),
            Some(_) => Err(other_target()),
            None => Ok(None),
        }
    }

    /// The commit then happens only if nobody else has claimed the key.
    pub(super) fn insert(
        &self,
        change: &mut Change,
        target: ClaimTarget,
        now: Timestamp,
    ) -> Result<()> {
        Ok(self.table.insert(change, &self.key, &self.with(target), now)?)
    }

    /// Lets a claimed key stand for something else.
    pub(super) fn replace(
        &self,
        change: &mut Change,
        version: Version,
        target: ClaimTarget,
    ) -> Result<()> {
        Ok(self.table.replace(change, &self.key, version, &self.with(target))?)
    }

    /// Frees a key that was claimed at the time `claimed`.
    pub(super) fn release(&self, change: &mut Change, version: Version, claimed: Timestamp) {
        self.table.remove(change, &self.key, version, claimed);
    }

    /// A target that keeps `result` under the key, encrypted.
    pub(super) fn seal(&self, result: &impl Serialize) -> Result<ClaimTarget> {
        Ok(ClaimTarget::Result(self.table.seal(&self.key, result)?))
    }

    pub(super) fn unseal<T: DeserializeOwned>(&self, target: &ClaimTarget) -> Result<T> {
        let ClaimTarget::Result(sealed) = target else { return Err(other_target()) };
        Ok(self.table.unseal(&self.key, sealed)?)
    }

    fn with(&self, target: ClaimTarget) -> Claim {
        Claim { fingerprint: self.fingerprint, target }
    }
}

fn other_target() -> Error {
    Error::new(Reason::Internal, "the key stands for something else")
}

/// The request with its fields sorted and the empty ones dropped, so that a field added in a later
/// release does not change the fingerprint of a request that leaves it out.
fn canonical_json(request: &impl Serialize) -> String {
    let mut value = serde_json::to_value(request).unwrap_or_default();
    canonicalize(&mut value);
    value.to_string()
}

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

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn empty_fields_and_their_order_do_not_change_a_fingerprint() {
        let request =
            json!({ "b": 0, "new": { "text": "", "flag": false, "list": [] }, "a": true });
        assert_eq!(canonical_json(&request), r#"{"a":true,"b":0}"#);
    }

    #[test]
    fn a_method_without_details_is_part_of_the_fingerprint() {
        let request = json!({ "method": { "CardForm": { "save": false } } });
        assert_eq!(canonical_json(&request), r#"{"method":{"CardForm":{}}}"#);
    }
}
