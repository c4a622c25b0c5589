//! Encodes one JSON value that is no object of ours. Each function takes the value's JSON text, and
//! gives `None` if the value does not fit, so that no message of a parser can repeat it.

use std::borrow::Cow;

use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use base64::{Engine, alphabet};
use prost::Message;
use prost::encoding::{self, WireType};
use prost_reflect::{DynamicMessage, EnumDescriptor, Kind, MessageDescriptor};

/// How many characters of base64 are decoded at a time. It is a multiple of four.
const BASE64_STEP: usize = 4096;
const BASE64_START: GeneralPurpose = base64_with(DecodePaddingMode::RequireNone);
const BASE64_END: GeneralPurpose = base64_with(DecodePaddingMode::Indifferent);
/// A length is written with five bytes of seven bits, whatever its size.
const LENGTH_BYTES: usize = 5;

const fn base64_with(padding: DecodePaddingMode) -> GeneralPurpose {
    let config = GeneralPurposeConfig::new().with_decode_allow_trailing_bits(true);
    GeneralPurpose::new(&alphabet::STANDARD, config.with_decode_padding_mode(padding))
}

/// Appends the field `number` to `out`. After a failure, `out` is of no use.
pub(super) fn encode(kind: &Kind, number: u32, json: &str, out: &mut Vec<u8>) -> Option<()> {
    match kind {
        Kind::Int32 => encoding::int32::encode(number, &integer(json)?, out),
        Kind::Int64 => encoding::int64::encode(number, &integer(json)?, out),
        Kind::Uint32 => encoding::uint32::encode(number, &integer(json)?, out),
        Kind::Uint64 => encoding::uint64::encode(number, &integer(json)?, out),
        Kind::Sint32 => encoding::sint32::encode(number, &integer(json)?, out),
        Kind::Sint64 => encoding::sint64::encode(number, &integer(json)?, out),
        Kind::Fixed32 => encoding::fixed32::encode(number, &integer(json)?, out),
        Kind::Fixed64 => encoding::fixed64::encode(number, &integer(json)?, out),
        Kind::Sfixed32 => encoding::sfixed32::encode(number, &integer(json)?, out),
        Kind::Sfixed64 => encoding::sfixed64::encode(number, &integer(json)?, out),
        Kind::Float => encoding::float::encode(number, &json.trim_matches('"').parse().ok()?, out),
        Kind::Double => {
            encoding::double::encode(number, &json.trim_matches('"').parse().ok()?, out)
        }
        Kind::Bool => encoding::bool::encode(number, &json.parse().ok()?, out),
        Kind::Enum(values) => encoding::int32::encode(number, &enum_number(values, json)?, out),
        Kind::String => {
            let text = string(json)?;
            encoding::encode_key(number, WireType::LengthDelimited, out);
            prost::encode_length_delimiter(text.len(), out).ok()?;
            out.extend_from_slice(text.as_bytes());
        }
        Kind::Bytes => {
            let start = begin_delimited(number, out);
            base64(json, out)?;
            end_delimited(start, out);
        }
        Kind::Message(message) => {
            let start = begin_delimited(number, out);
            well_known(message, json)?.encode(out).ok()?;
            end_delimited(start, out);
        }
    }
    Some(())
}

/// Begins a field whose length is not known yet, and returns where its content starts. Protobuf
/// allows a length to take more bytes than it needs, so the content never has to be moved.
pub(super) fn begin_delimited(number: u32, out: &mut Vec<u8>) -> usize {
    encoding::encode_key(number, WireType::LengthDelimited, out);
    out.extend_from_slice(&[0x80, 0x80, 0x80, 0x80, 0]);
    out.len()
}

pub(super) fn end_delimited(start: usize, out: &mut [u8]) {
    let mut length = out.len() - start;
    for byte in &mut out[start - LENGTH_BYTES..start] {
        *byte |= length.to_le_bytes()[0] & 0x7f;
        length >>= 7;
    }
}

fn unquoted(json: &str) -> Option<&str> {
    json.strip_prefix('"')?.strip_suffix('"')
}

pub(super) fn string(json: &str) -> Option<Cow<'_, str>> {
    match unquoted(json)? {
        plain if !plain.contains('\\') => Some(plain.into()),
        _ => serde_json::from_str::<String>(json).ok().map(Cow::from),
    }
}

/// A string must have only digits: `"10.00"` looks too much like an amount in major units.
fn integer<T: TryFrom<i128>>(json: &str) -> Option<T> {
    let value = match string(json) {
        Some(digits) => digits.parse().ok()?,
        None => json.parse().ok().or_else(|| whole_number(json))?,
    };
    T::try_from(value).ok()
}

/// Reads a number such as `1050.0` or `1e3` from its digits, since a float would round it.
fn whole_number(json: &str) -> Option<i128> {
    let (mantissa, exponent) = json.split_once(['e', 'E']).unwrap_or((json, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    // `25.00` is a price in major units. A program writes a whole float as `25.0`.
    if fraction.starts_with("00") && mantissa == json {
        return None;
    }
    let fraction = fraction.trim_end_matches('0');
    let digits: i128 = format!("{whole}{fraction}").parse().ok()?;
    let shift = exponent.parse::<i32>().ok()?.checked_sub(fraction.len().try_into().ok()?)?;
    let scale = 10_i128.checked_pow(shift.unsigned_abs())?;
    if shift >= 0 {
        digits.checked_mul(scale)
    } else {
        (digits % scale == 0).then(|| digits / scale)
    }
}

fn enum_number(values: &EnumDescriptor, json: &str) -> Option<i32> {
    let value = match string(json) {
        Some(name) => values.get_value_by_name(&name),
        None => values.get_value(integer(json)?),
    };
    Some(value?.number())
}

/// Takes either alphabet, with or without padding and line breaks. It undoes JSON's escapes itself,
/// because a parser would first make a copy of what may be a file of hundreds of megabytes.
fn base64(json: &str, out: &mut Vec<u8>) -> Option<()> {
    let mut bytes = unquoted(json)?.bytes();
    let mut step = Vec::with_capacity(BASE64_STEP.min(bytes.len()));
    while let Some(byte) = bytes.next() {
        let symbol = match if byte == b'\\' { unescape(&mut bytes)? } else { byte } {
            b'\n' | b'\r' => continue,
            b'-' => b'+',
            b'_' => b'/',
            other => other,
        };
        if step.len() == BASE64_STEP {
            BASE64_START.decode_vec(&step, out).ok()?;
            step.clear();
        }
        step.push(symbol);
    }
    BASE64_END.decode_vec(&step, out).ok()
}

/// The character after a backslash, if it can be part of base64.
fn unescape(bytes: &mut impl Iterator<Item = u8>) -> Option<u8> {
    match bytes.next()? {
        b'/' => Some(b'/'),
        b'n' => Some(b'\n'),
        b'r' => Some(b'\r'),
        b'u' => {
            let hex = [bytes.next()?, bytes.next()?, bytes.next()?, bytes.next()?];
            u8::from_str_radix(str::from_utf8(&hex).ok()?, 16).ok()
        }
        _ => None,
    }
}

/// Reads a type that has a JSON form of its own, such as a timestamp.
fn well_known(message: &MessageDescriptor, json: &str) -> Option<DynamicMessage> {
    // The library would silently drop whatever is finer than a nanosecond.
    let fraction = json.split_once('.').unwrap_or_default().1;
    if matches!(message.name(), "Timestamp" | "Duration")
        && fraction.bytes().take_while(u8::is_ascii_digit).skip(9).any(|digit| digit != b'0')
    {
        return None;
    }
    DynamicMessage::deserialize(message.clone(), &mut serde_json::Deserializer::from_str(json)).ok()
}
