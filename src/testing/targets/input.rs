//! How a target takes its input apart, and the runtime that it runs on.

use std::borrow::Cow;
use std::sync::LazyLock;

use axum::http::{HeaderMap, HeaderName, HeaderValue};
use futures_util::FutureExt;
use tokio::runtime::{Builder, Runtime};

/// Stands between the parts of an input that has several.
const SEPARATOR: &[u8] = b"\n~~\n";

/// It has no driver for sockets.
pub(super) static RUNTIME: LazyLock<Runtime> =
    LazyLock::new(|| Builder::new_current_thread().enable_time().build().unwrap());

/// Runs `work` until it ends or would wait, as it does for a rate limit.
pub(super) fn without_waiting<T>(work: impl Future<Output = T>) -> Option<T> {
    let _context = RUNTIME.enter();
    work.now_or_never()
}

pub(super) fn text(input: &[u8]) -> Cow<'_, str> {
    String::from_utf8_lossy(input)
}

pub(super) fn seeds(texts: &[&str]) -> Vec<Vec<u8>> {
    texts.iter().map(|text| text.as_bytes().to_vec()).collect()
}

pub(super) fn join<T: AsRef<[u8]>>(parts: impl IntoIterator<Item = T>) -> Vec<u8> {
    Vec::from_iter(parts.into_iter().map(|part| part.as_ref().to_vec())).join(SEPARATOR)
}

/// The first part, and all that follows it.
pub(super) fn split(input: &[u8]) -> (&[u8], &[u8]) {
    match input.windows(SEPARATOR.len()).position(|window| window == SEPARATOR) {
        Some(at) => (&input[..at], &input[at + SEPARATOR.len()..]),
        None => (input, &[]),
    }
}

/// Reads lines of `name: value`, and leaves out those that HTTP does not allow.
pub(super) fn headers(lines: &[u8]) -> HeaderMap {
    let header = |line: &[u8]| {
        let (name, value) = line.split_at(line.iter().position(|byte| *byte == b':')?);
        let value = HeaderValue::from_bytes(value[1..].trim_ascii()).ok()?;
        Some((HeaderName::from_bytes(name).ok()?, value))
    };
    lines.split(|byte| *byte == b'\n').filter_map(header).collect()
}

/// The digits of a text, without the zeros at either end. Reading an amount must not change them.
pub(super) fn significant_digits(text: &str) -> String {
    String::from_iter(text.matches(|c: char| c.is_ascii_digit())).trim_matches('0').to_owned()
}
