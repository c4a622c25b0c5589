//! Keeps the fields that a newer release has added to a record when this release writes it again.
//!
//! A record remembers the bytes that it was read from. Whatever those hold beyond what this release
//! makes of them is a newer release's, and is copied into the new record at the same place.

use std::sync::Arc;

use rmpv::Value;

/// The MessagePack that a record was read from. It is no part of the record's value.
#[derive(Clone, Default)]
pub(crate) struct Source(Option<Arc<Vec<u8>>>);

impl Source {
    pub(in crate::store) fn new(plain: Vec<u8>) -> Self {
        Self(Some(Arc::new(plain)))
    }

    pub(in crate::store) fn bytes(&self) -> Option<&[u8]> {
        self.0.as_deref().map(Vec::as_slice)
    }
}

impl PartialEq for Source {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl std::fmt::Debug for Source {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Source")
    }
}

/// A record that holds more than this release knows.
pub(in crate::store) struct NewerFields {
    stored: Value,
    /// The record as this release would have written it.
    known: Value,
}

impl NewerFields {
    /// `None` if there are none, which is the usual case.
    pub(in crate::store) fn between(stored: &[u8], known: &[u8]) -> Option<Self> {
        (stored != known).then(|| Some(Self { stored: parse(stored)?, known: parse(known)? }))?
    }

    /// Those that are within one field.
    pub(in crate::store) fn within(&self, name: &str) -> Option<Self> {
        let part = |whole| field(whole, &name.into()).cloned();
        Some(Self { stored: part(&self.stored)?, known: part(&self.known)? })
    }

    /// Adds them, if there are any, to the MessagePack of a changed record.
    pub(in crate::store) fn add(newer: Option<&Self>, plain: Vec<u8>) -> Vec<u8> {
        let Some(Self { stored, known }) = newer else { return plain };
        let Some(mut new) = parse(&plain) else { return plain };
        carry(stored, known, &mut new);
        let mut merged = Vec::new();
        rmpv::encode::write_value(&mut merged, &new).map_or(plain, |()| merged)
    }
}

fn parse(mut plain: &[u8]) -> Option<Value> {
    rmpv::decode::read_value(&mut plain).ok()
}

fn field<'a>(map: &'a Value, key: &Value) -> Option<&'a Value> {
    map.as_map()?.iter().find(|(name, _)| name == key).map(|(_, value)| value)
}

/// Copies into `new` what `stored` has and `known` lacks. What this release has removed stays
/// removed, with all that was in it.
fn carry(stored: &Value, known: &Value, new: &mut Value) {
    match (stored, new) {
        _ if stored == known => {}
        (Value::Map(stored), Value::Map(new)) => {
            for (key, value) in stored {
                let known = field(known, key);
                match new.iter_mut().find(|(name, _)| name == key) {
                    Some((_, new)) => carry(value, known.unwrap_or(&Value::Nil), new),
                    None if known.is_none() => new.push((key.clone(), value.clone())),
                    None => {}
                }
            }
        }
        (Value::Array(stored), Value::Array(new)) => {
            let Some(known) = known.as_array().filter(|known| known.len() == stored.len()) else {
                return;
            };
            let places = Vec::from_iter((0..new.len()).map(|at| earlier_place(known, new, at)));
            for (item, place) in new.iter_mut().zip(places) {
                place.inspect(|&place| carry(&stored[place], &known[place], item));
            }
        }
        _ => {}
    }
}

/// Where the item at `at` stood before the change, unless it is new. An item that has changed is
/// known by its id, and one without an id by its place.
fn earlier_place(before: &[Value], after: &[Value], at: usize) -> Option<usize> {
    let item = &after[at];
    if before.get(at) == Some(item) {
        return Some(at);
    }
    before.iter().position(|earlier| earlier == item).or_else(|| {
        let ids = ["id", "number", "provider_id"].map(Value::from);
        let id = ids.iter().find_map(|name| Some((name, field(item, name)?)));
        match id {
            Some((name, id)) => before.iter().position(|earlier| field(earlier, name) == Some(id)),
            None => before.get(at).filter(|earlier| !after.contains(earlier)).map(|_| at),
        }
    })
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn carried(stored: Value, known: Value, new: Value) -> Value {
        let [stored, known, new] = [stored, known, new].map(|it| rmp_serde::to_vec(&it).unwrap());
        let newer = NewerFields::between(&stored, &known).unwrap();
        rmp_serde::from_slice(&NewerFields::add(Some(&newer), new)).unwrap()
    }

    #[test]
    fn newer_fields_stay_at_any_depth_and_removed_ones_stay_removed() {
        let stored = json!({ "a": 1, "gone": { "z": 0 }, "x": 7, "deep": { "b": 2, "y": [8] } });
        let known = json!({ "a": 1, "gone": {}, "deep": { "b": 2 } });
        assert_eq!(
            carried(stored, known, json!({ "a": 3, "deep": {} })),
            json!({ "a": 3, "x": 7, "deep": { "y": [8] } })
        );
    }

    #[test]
    fn newer_fields_follow_their_item_through_a_list() {
        let stored = json!([{ "n": 1, "x": 1 }, { "id": 2, "n": 2, "x": 2 }, { "n": 3, "x": 3 }]);
        let known = json!([{ "n": 1 }, { "id": 2, "n": 2 }, { "n": 3 }]);
        let new = json!([{ "id": 2, "n": 5 }, { "n": 3 }, { "n": 4 }, { "id": 9 }]);
        assert_eq!(
            carried(stored, known, new),
            json!([{ "id": 2, "n": 5, "x": 2 }, { "n": 3, "x": 3 }, { "n": 4 }, { "id": 9 }])
        );
    }
}
