//! Lets the header `Idempotency-Key` stand for a request's field `idempotency_key`.

use hyper::HeaderMap;
use prost::encoding::{self, DecodeContext};

use super::frames::{PREFIX_BYTES, not_protobuf};
use crate::engine::error::{Error, Result};

const FIELD: &str = "idempotency_key";

/// The key that the headers give, if any.
pub(super) fn key_in(headers: &HeaderMap) -> Result<Option<String>> {
    let mut found = None;
    for header in headers.get_all("idempotency-key") {
        let key = str::from_utf8(header.as_bytes()).ok().and_then(parse).ok_or_else(|| {
            let hint = "cannot be read from the Idempotency-Key header: send one key in UTF-8, \
                        either bare or in double quotes";
            Error::field(FIELD, hint)
        })?;
        if found.as_ref().is_some_and(|first| *first != key) {
            let hint = "has different values in several Idempotency-Key headers: send one";
            return Err(Error::field(FIELD, hint));
        }
        found = Some(key);
    }
    Ok(found.filter(|key| !key.is_empty()))
}

/// Reads a bare key, or the IETF draft's form: a string in quotes, with `\"` and `\\` as escapes.
fn parse(header: &str) -> Option<String> {
    let header = header.trim();
    let Some(quoted) = header.strip_prefix('"') else { return Some(header.to_owned()) };
    let mut key = String::new();
    let mut characters = quoted.chars();
    loop {
        match characters.next()? {
            '"' => return characters.next().is_none().then(|| key.trim().to_owned()),
            '\\' => key.push(characters.next().filter(|next| matches!(next, '"' | '\\'))?),
            other => key.push(other),
        }
    }
}

/// Puts `key` into the field `number` of the message in `frame`. The frame's length is not updated.
pub(super) fn fill(frame: &mut Vec<u8>, number: u32, key: &String) -> Result<()> {
    let own = read_field(frame.get(PREFIX_BYTES..).unwrap_or_default(), number)
        .map_err(|_| not_protobuf())?;
    match own.trim() {
        // If a field occurs twice in a message, the later value counts.
        "" => encoding::string::encode(number, key, frame),
        own if own == key => {}
        _ => {
            let hint = "differs from the Idempotency-Key header: send one of the two, or the same \
                        key in both";
            return Err(Error::field(FIELD, hint));
        }
    }
    Ok(())
}

fn read_field(mut message: &[u8], wanted: u32) -> Result<String, prost::DecodeError> {
    let mut value = String::new();
    while !message.is_empty() {
        let (number, wire_type) = encoding::decode_key(&mut message)?;
        if number == wanted {
            encoding::string::merge(wire_type, &mut value, &mut message, DecodeContext::default())?;
        } else {
            encoding::skip_field(wire_type, number, &mut message, DecodeContext::default())?;
        }
    }
    Ok(value)
}
