//! Translates a request's JSON straight to protobuf, and names every field that is wrong.
//!
//! prost-reflect has a reader too, but it stops at the first mistake, repeats values in its errors,
//! lets a repeated key overwrite the first, and rounds through floats. This one also builds no tree
//! of values, so its memory stays near the size of the text.

use std::collections::BTreeSet;
use std::fmt;

use prost_reflect::{FieldDescriptor, Kind, MessageDescriptor};
use serde::Deserializer;
use serde::de::{MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::{hints, scalars};
use crate::domain::violation::Violations;
use crate::engine::error::{Error, Reason, Result};

/// After this many mistakes, the rest of the text is only checked for its syntax.
const MAX_MISTAKES: usize = 256;
/// The limit on nested objects, which only a message that contains itself could reach.
const MAX_DEPTH: usize = 32;
/// The limit on a key, and on a value that is not base64. Only an upload has room for more.
const MAX_TEXT_BYTES: usize = 512 << 10;

/// Appends the encoding of the message in `json` to `out`.
pub(crate) fn to_encoded(kind: &MessageDescriptor, json: &[u8], out: &mut Vec<u8>) -> Result<()> {
    let invalid = |message: String| Error::new(Reason::InvalidRequest, message);
    let json = str::from_utf8(or_empty_object(json))
        .map_err(|_| invalid("the body must be JSON in UTF-8".into()))?;
    if !json.trim_ascii_start().starts_with('{') {
        return Err(invalid("the body must be a JSON object, which begins with {".into()));
    }
    let mut reader = Reader { out, violations: Violations::default(), mistakes: 0, depth: 0 };
    // The parser is never asked for a value's type, so its error names only a place in the text.
    (reader.message(kind, json, &Path::Root))
        .map_err(|error| invalid(format!("the body is not valid JSON: {error}")))?;
    if reader.violations.is_empty() { Ok(()) } else { Err(reader.violations.into()) }
}

/// Drops the byte-order mark that Windows tools write, and takes no body as an empty object.
pub(crate) fn or_empty_object(body: &[u8]) -> &[u8] {
    let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body);
    if body.trim_ascii().is_empty() { b"{}" } else { body }
}

/// Where a value is in the request. It becomes text only if the value is wrong.
enum Path<'a> {
    Root,
    Field(&'a Path<'a>, &'a str),
    /// A name that the caller chose.
    Key(&'a Path<'a>, &'a str),
    Index(&'a Path<'a>, usize),
}

impl fmt::Display for Path<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Root => Ok(()),
            Self::Field(Self::Root, name) => f.write_str(name),
            Self::Field(parent, name) => write!(f, "{parent}.{name}"),
            Self::Key(parent, key) => Path::Field(parent, &hints::shown_name(key)).fmt(f),
            Self::Index(parent, index) => write!(f, "{parent}[{index}]"),
        }
    }
}

struct Reader<'a> {
    out: &'a mut Vec<u8>,
    violations: Violations,
    mistakes: usize,
    depth: usize,
}

impl Reader<'_> {
    fn complain(&mut self, path: &Path<'_>, hint: impl Into<String>) {
        self.mistakes += 1;
        self.violations.add(&path.to_string(), hint);
    }

    fn has_given_up(&self) -> bool {
        self.mistakes >= MAX_MISTAKES
    }

    /// Fails if `json` is not one object.
    fn message(
        &mut self,
        kind: &MessageDescriptor,
        json: &str,
        path: &Path<'_>,
    ) -> serde_json::Result<()> {
        let mut given = Vec::new();
        let mut chosen: Vec<FieldDescriptor> = Vec::new();
        for_each_member(json, |key, value| {
            if self.has_given_up() {
                return;
            }
            let field = kind.get_field_by_name(key).or_else(|| kind.get_field_by_json_name(key));
            let Some(field) = field else {
                return self.complain(&Path::Key(path, key), hints::unknown_field(kind, key));
            };
            let path = Path::Field(path, field.name());
            if given.contains(&field.number()) {
                return self.complain(&path, "is given twice; give it once, in either spelling");
            }
            given.push(field.number());
            if value == "null" {
                return;
            }
            if let Some(oneof) = field.containing_oneof() {
                match chosen.iter().find(|it| it.containing_oneof().as_ref() == Some(&oneof)) {
                    Some(other) => {
                        let hint = format!("cannot be set together with {}", other.name());
                        self.complain(&path, hint + "; choose one");
                    }
                    None => chosen.push(field.clone()),
                }
            }
            self.field(&field, value, &path);
        })
    }

    fn field(&mut self, field: &FieldDescriptor, json: &str, path: &Path<'_>) {
        match field.kind() {
            Kind::Message(entry) if field.is_map() => self.map(field.number(), &entry, json, path),
            kind if field.is_list() => self.list(field.number(), &kind, json, path),
            kind => self.value(field.number(), &kind, json, path),
        }
    }

    fn list(&mut self, number: u32, kind: &Kind, json: &str, path: &Path<'_>) {
        let mut index = 0;
        let read = json.starts_with('[').then(|| {
            for_each_item(json, |item| {
                self.value(number, kind, item, &Path::Index(path, index));
                index += 1;
            })
        });
        if !matches!(read, Some(Ok(()))) {
            self.complain(path, "must be a list, in square brackets");
        }
    }

    fn map(&mut self, number: u32, entry: &MessageDescriptor, json: &str, path: &Path<'_>) {
        let key_kind = entry.map_entry_key_field().kind();
        let value_kind = entry.map_entry_value_field().kind();
        let mut keys = BTreeSet::new();
        let read = json.starts_with('{').then(|| {
            for_each_member(json, |key, value| {
                let path = Path::Key(path, key);
                if !self.has_given_up() && !keys.insert(key.to_owned()) {
                    return self.complain(&path, "is given twice; give it once");
                }
                let start = scalars::begin_delimited(number, self.out);
                match key_kind {
                    Kind::String => prost::encoding::string::encode(1, &key.to_owned(), self.out),
                    _ => self.value(1, &key_kind, key, &path),
                }
                self.value(2, &value_kind, value, &path);
                scalars::end_delimited(start, self.out);
            })
        });
        if !matches!(read, Some(Ok(()))) {
            self.complain(path, "must be an object of names and values");
        }
    }

    fn value(&mut self, number: u32, kind: &Kind, json: &str, path: &Path<'_>) {
        if self.has_given_up() {
            return;
        }
        let encoded = match kind {
            Kind::Message(message) if message.package_name() != "google.protobuf" => {
                if self.depth == MAX_DEPTH {
                    return self.complain(path, "is nested too deeply");
                }
                self.nested(number, message, json, path)
            }
            _ if json.len() > MAX_TEXT_BYTES && *kind != Kind::Bytes => {
                return self.complain(path, "must have at most 512 KiB");
            }
            _ => scalars::encode(kind, number, json, self.out),
        };
        if encoded.is_none() {
            self.complain(path, hints::expected(kind));
        }
    }

    fn nested(
        &mut self,
        number: u32,
        kind: &MessageDescriptor,
        json: &str,
        path: &Path<'_>,
    ) -> Option<()> {
        if !json.starts_with('{') {
            return None;
        }
        let start = scalars::begin_delimited(number, self.out);
        self.depth += 1;
        let read = self.message(kind, json, path);
        self.depth -= 1;
        scalars::end_delimited(start, self.out);
        read.ok()
    }
}

/// Calls `visit` with each key of an object and the JSON text of its value, repeated keys included.
fn for_each_member(json: &str, visit: impl FnMut(&str, &str)) -> serde_json::Result<()> {
    struct Members<F>(F);

    impl<'de, F: FnMut(&str, &str)> Visitor<'de> for Members<F> {
        type Value = ();

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("an object")
        }

        fn visit_map<A: MapAccess<'de>>(mut self, mut members: A) -> Result<(), A::Error> {
            while let Some((key, value)) = members.next_entry::<&RawValue, &RawValue>()? {
                let key = Some(key.get()).filter(|key| key.len() <= MAX_TEXT_BYTES);
                let key = key.and_then(scalars::string).ok_or_else(|| {
                    serde::de::Error::custom("a key is too long, or is not valid Unicode")
                })?;
                self.0(&key, value.get());
            }
            Ok(())
        }
    }

    let mut parser = serde_json::Deserializer::from_str(json);
    parser.deserialize_map(Members(visit))?;
    parser.end()
}

/// Calls `visit` with the JSON text of each item of a list.
fn for_each_item(json: &str, visit: impl FnMut(&str)) -> serde_json::Result<()> {
    struct Items<F>(F);

    impl<'de, F: FnMut(&str)> Visitor<'de> for Items<F> {
        type Value = ();

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("a list")
        }

        fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<(), A::Error> {
            while let Some(item) = items.next_element::<&RawValue>()? {
                self.0(item.get());
            }
            Ok(())
        }
    }

    serde_json::Deserializer::from_str(json).deserialize_seq(Items(visit))
}
