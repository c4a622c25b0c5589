//! Writes a message as JSON, with the protos' own field names and with default values present.
//!
//! It reads the encoded message directly. prost-reflect would first build a tree of it, which takes
//! several times as long, and writes a map's keys in an order that differs from one call to the next.

use std::io::Write;

use base64::prelude::{BASE64_STANDARD, Engine};
use prost::Message;
use prost::encoding::{WireType, decode_key, decode_varint};
use prost_reflect::{FieldDescriptor, Kind, MessageDescriptor};

use super::descriptors::POOL;

/// One value of a field, as it is encoded.
#[derive(Clone, Copy)]
enum Wire<'a> {
    Number(u64),
    Bytes(&'a [u8]),
}

/// Converts a message that prost has encoded to one line of JSON.
pub(crate) fn from_encoded(kind: &MessageDescriptor, encoded: &[u8]) -> Result<String, String> {
    let mut json = Vec::with_capacity(2048 + encoded.len() * 2);
    (write_message(&mut json, kind, encoded).and_then(|()| String::from_utf8(json).ok()))
        .ok_or_else(|| format!("a {} cannot be written as JSON", kind.name()))
}

/// Converts a message to one line of JSON. `name` is the message's name in `tillway.v1`.
pub(crate) fn from_message(name: &str, message: &impl Message) -> Result<String, String> {
    let kind = POOL.get_message_by_name(&format!("tillway.v1.{name}"));
    from_encoded(
        &kind.ok_or_else(|| format!("there is no message {name}"))?,
        &message.encode_to_vec(),
    )
}

/// Each value with its field's number. The protos have no field of a fixed width.
fn split(mut encoded: &[u8]) -> Option<Vec<(u32, Wire<'_>)>> {
    let mut values = Vec::with_capacity(encoded.len().min(32));
    while !encoded.is_empty() {
        let (number, wire_type) = decode_key(&mut encoded).ok()?;
        let varint = decode_varint(&mut encoded).ok()?;
        let value = match wire_type {
            WireType::Varint => Wire::Number(varint),
            WireType::LengthDelimited => {
                Wire::Bytes(encoded.split_off(..usize::try_from(varint).ok()?)?)
            }
            _ => return None,
        };
        values.push((number, value));
    }
    Some(values)
}

fn values_of<'a>(all: &[(u32, Wire<'a>)], field: u32) -> impl Iterator<Item = Wire<'a>> {
    all.iter().filter(move |(number, _)| *number == field).map(|(_, value)| *value)
}

/// No message contains itself, so the protos bound the depth of the calls.
fn write_message(json: &mut Vec<u8>, kind: &MessageDescriptor, encoded: &[u8]) -> Option<()> {
    match kind.full_name() {
        "google.protobuf.Timestamp" => {
            return write!(json, "\"{}\"", prost_types::Timestamp::decode(encoded).ok()?).ok();
        }
        "google.protobuf.Duration" => {
            return write!(json, "\"{}\"", prost_types::Duration::decode(encoded).ok()?).ok();
        }
        _ => {}
    }
    let all = split(encoded)?;
    json.push(b'{');
    for field in kind.fields() {
        let mut values = values_of(&all, field.number()).peekable();
        if field.supports_presence() && values.peek().is_none() {
            continue;
        }
        separate(json);
        json.push(b'"');
        json.extend_from_slice(field.name().as_bytes());
        json.extend_from_slice(b"\":");
        if field.is_map() {
            write_map(json, &field, values)?;
        } else if field.is_list() {
            write_list(json, &field, values)?;
        } else {
            write_value(json, &field.kind(), values.last())?;
        }
    }
    json.push(b'}');
    Some(())
}

/// Writes a comma, unless the object or the list has only just begun.
fn separate(json: &mut Vec<u8>) {
    if !matches!(json.last(), Some(b'{' | b'[')) {
        json.push(b',');
    }
}

fn write_map<'a>(
    json: &mut Vec<u8>,
    field: &FieldDescriptor,
    entries: impl Iterator<Item = Wire<'a>>,
) -> Option<()> {
    let value_kind = field.kind().as_message()?.map_entry_value_field().kind();
    json.push(b'{');
    for entry in entries {
        let Wire::Bytes(entry) = entry else { return None };
        let entry = split(entry)?;
        separate(json);
        write_value(json, &Kind::String, values_of(&entry, 1).last())?;
        json.push(b':');
        write_value(json, &value_kind, values_of(&entry, 2).last())?;
    }
    json.push(b'}');
    Some(())
}

fn write_list<'a>(
    json: &mut Vec<u8>,
    field: &FieldDescriptor,
    items: impl Iterator<Item = Wire<'a>>,
) -> Option<()> {
    let kind = field.kind();
    json.push(b'[');
    for item in items {
        match item {
            Wire::Bytes(mut numbers) if field.is_packed() => {
                while !numbers.is_empty() {
                    separate(json);
                    write_value(
                        json,
                        &kind,
                        Some(Wire::Number(decode_varint(&mut numbers).ok()?)),
                    )?;
                }
            }
            item => {
                separate(json);
                write_value(json, &kind, Some(item))?;
            }
        }
    }
    json.push(b']');
    Some(())
}

/// An absent value is its kind's default. A test fails if the protos gain a kind that is missing here.
fn write_value(json: &mut Vec<u8>, kind: &Kind, value: Option<Wire<'_>>) -> Option<()> {
    let (number, bytes) = match value {
        None => (0, &[][..]),
        Some(Wire::Number(number)) => (number.cast_signed(), &[][..]),
        Some(Wire::Bytes(bytes)) => (0, bytes),
    };
    let mut digits = itoa::Buffer::new();
    let mut write_quoted =
        |text: &str| json.extend([&b"\""[..], text.as_bytes(), b"\""].into_iter().flatten());
    match kind {
        Kind::Message(inner) => write_message(json, inner, bytes)?,
        Kind::String => serde_json::to_writer(json, std::str::from_utf8(bytes).ok()?).ok()?,
        Kind::Bytes => write_quoted(&BASE64_STANDARD.encode(bytes)),
        Kind::Bool => json.extend_from_slice(if number == 0 { b"false" } else { b"true" }),
        Kind::Int32 => json.extend_from_slice(digits.format(number).as_bytes()),
        Kind::Int64 => write_quoted(digits.format(number)),
        Kind::Enum(values) => match values.get_value(number.try_into().ok()?) {
            Some(known) => write_quoted(known.name()),
            None => json.extend_from_slice(digits.format(number).as_bytes()),
        },
        _ => return None,
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use prost_reflect::{DynamicMessage, SerializeOptions, Value};
    use rand::prelude::*;

    use super::*;

    fn any_message(kind: &MessageDescriptor, random: &mut StdRng) -> DynamicMessage {
        let mut message = DynamicMessage::new(kind.clone());
        if kind.package_name() == "google.protobuf" {
            let nanos = *[0, 120_000_000, 5000, 7].choose(random).unwrap();
            message.set_field_by_number(1, Value::I64(random.random_range(0..4_000_000_000)));
            message.set_field_by_number(2, Value::I32(nanos));
            return message;
        }
        for field in kind.fields() {
            let count = random.random_range(0..3);
            let mut next = |kind: Kind| any_value(&kind, random);
            let value = match field.kind() {
                _ if count == 0 => continue,
                // prost-reflect has no order for several keys.
                Kind::Message(entry) if field.is_map() => {
                    let key = next(entry.map_entry_key_field().kind()).into_map_key().unwrap();
                    Value::Map([(key, next(entry.map_entry_value_field().kind()))].into())
                }
                kind if field.is_list() => {
                    Value::List((0..count).map(|_| next(kind.clone())).collect())
                }
                kind => next(kind),
            };
            message.set_field(&field, value);
        }
        message
    }

    fn any_value(kind: &Kind, random: &mut StdRng) -> Value {
        let text = *["", "plain", "{[", "\"\\\n\u{0}é</\u{2028}😀"].choose(random).unwrap();
        match kind {
            Kind::Message(inner) => Value::Message(any_message(inner, random)),
            Kind::String => Value::String(text.into()),
            Kind::Bytes => Value::Bytes(text.into()),
            Kind::Bool => Value::Bool(random.random()),
            Kind::Int32 => Value::I32(*[0, 7, -1, i32::MIN, i32::MAX].choose(random).unwrap()),
            Kind::Int64 => Value::I64(*[0, 7, -1, i64::MIN, i64::MAX].choose(random).unwrap()),
            Kind::Enum(_) => Value::EnumNumber(*[0, 1, 2, 99, -1].choose(random).unwrap()),
            other => panic!("teach `write_value` the kind {other:?}"),
        }
    }

    #[test]
    fn every_message_is_written_exactly_as_prost_reflect_writes_it() {
        let mut random = StdRng::seed_from_u64(1);
        let options = SerializeOptions::new().use_proto_field_name(true).skip_default_fields(false);
        let kinds = POOL
            .all_messages()
            .filter(|it| it.package_name() == "tillway.v1" && !it.is_map_entry());
        let kinds = Vec::from_iter(kinds);
        assert!(kinds.len() > 100);
        for kind in kinds.iter().flat_map(|kind| [kind; 10]) {
            let message = any_message(kind, &mut random);
            let mut expected = serde_json::Serializer::new(Vec::new());
            message.serialize_with_options(&mut expected, &options).unwrap();
            let expected = String::from_utf8(expected.into_inner()).unwrap();
            assert_eq!(from_encoded(kind, &message.encode_to_vec()), Ok(expected));
        }
    }

    #[test]
    fn a_map_is_written_in_the_order_of_its_keys() {
        let metadata = ["d", "a", "c", "b"].map(|key| (key.to_owned(), String::new())).into();
        let json = from_message("Payment", &crate::v1::Payment { metadata, ..Default::default() });
        assert!(json.unwrap().contains(r#""metadata":{"a":"","b":"","c":"","d":""}"#));
    }
}
