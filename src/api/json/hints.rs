//! Words for what is wrong with a field. None of them repeats a value, which may be a card number.

use prost_reflect::{Kind, MessageDescriptor};

const MAX_NAME_CHARS: usize = 64;
/// A name such as `line1` has this many digits at most, and a CVC has more.
const MAX_SHOWN_DIGITS: usize = 2;
const MAX_LIST_BYTES: usize = 600;
const DECIMALS: &str = "with at most 9 decimals";

/// A key of the caller's, made fit for an error. A mistake can put a value where a key belongs, so
/// digits are masked if they could be a card's.
pub(super) fn shown_name(key: &str) -> String {
    let start = || key.chars().take(MAX_NAME_CHARS);
    let is_cut = key.chars().nth(MAX_NAME_CHARS).is_some();
    let hides_digits = is_cut || start().filter(|c| c.is_numeric()).count() > MAX_SHOWN_DIGITS;
    let shown = start().map(|c| match c {
        _ if c.is_numeric() && hides_digits => '*',
        _ if c.is_alphanumeric() || c.is_ascii_graphic() || c == ' ' => c,
        _ => '\u{fffd}',
    });
    match String::from_iter(shown.chain(is_cut.then_some('…'))) {
        name if name.is_empty() => "\"\"".to_owned(),
        name => name,
    }
}

/// For a key that `message` has no field for.
pub(super) fn unknown_field(message: &MessageDescriptor, key: &str) -> String {
    if let Some(oneof) = message.oneofs().find(|oneof| oneof.name() == key) {
        let members = list(oneof.fields().map(|field| field.name().to_owned()));
        return format!("is not a field; in its place, set one of: {members}");
    }
    let wanted = comparable(key);
    let distances = message.fields().map(|field| {
        (strsim::osa_distance(&wanted, &comparable(field.name())), field.name().to_owned())
    });
    let names = message.fields().map(|field| field.name().to_owned());
    match distances.min() {
        Some((distance, name)) if distance <= (name.len() / 3).max(1) => {
            format!("is not a known field; did you mean {name}?")
        }
        Some(_) => format!("is not a known field; use one of: {}", list(names)),
        None => "is not a known field; this object has none".to_owned(),
    }
}

/// A name without what tells its spellings apart.
fn comparable(name: &str) -> String {
    let kept = name.chars().take(MAX_NAME_CHARS).filter(|c| !matches!(c, '_' | '-'));
    kept.map(|c| c.to_ascii_lowercase()).collect()
}

/// For a value that is not of its field's kind.
pub(super) fn expected(kind: &Kind) -> String {
    let whole = |range| {
        format!("must be a whole number {range}, without decimal places, or a string of its digits")
    };
    match kind {
        Kind::Int32 | Kind::Sint32 | Kind::Sfixed32 => whole("that fits in 32 bits"),
        Kind::Int64 | Kind::Sint64 | Kind::Sfixed64 => whole("that fits in 64 bits"),
        Kind::Uint32 | Kind::Fixed32 => whole("that is not negative and fits in 32 bits"),
        Kind::Uint64 | Kind::Fixed64 => whole("that is not negative and fits in 64 bits"),
        Kind::Float | Kind::Double => "must be a number".to_owned(),
        Kind::Bool => "must be true or false, without quotes".to_owned(),
        Kind::String => "must be a string of valid Unicode, in quotes".to_owned(),
        Kind::Bytes => "must be a string in base64".to_owned(),
        Kind::Enum(values) => {
            format!("must be one of: {}", list(values.values().map(|it| it.name().to_owned())))
        }
        Kind::Message(message) => match message.full_name() {
            "google.protobuf.Timestamp" => {
                format!("must be a time in RFC 3339, such as \"2030-01-31T12:00:00Z\", {DECIMALS}")
            }
            "google.protobuf.Duration" => {
                format!("must be a string of seconds, such as \"900s\", {DECIMALS}")
            }
            name if name.starts_with("google.protobuf.") => format!("must be a {name} as JSON"),
            _ if message.fields().len() == 0 => "must be an empty object".to_owned(),
            _ => {
                let names = list(message.fields().map(|field| field.name().to_owned()));
                format!("must be an object, whose fields are: {names}")
            }
        },
    }
}

fn list(names: impl Iterator<Item = String>) -> String {
    let mut list = String::new();
    for name in names {
        if list.len() + name.len() > MAX_LIST_BYTES {
            return list + ", and others that /openapi.json lists";
        }
        list += if list.is_empty() { "" } else { ", " };
        list += &name;
    }
    list
}
