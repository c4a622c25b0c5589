//! A set of changes, as the journal records them and as they wait to be written to sled.
//!
//! Encoded, a change is its key's length (2 bytes), its value's length plus one (4; 0 deletes), the
//! version (8), the key and the value.

use std::collections::BTreeMap;
use std::io;

use crate::store::contract::{Entry, ShortKey, Version};

/// The new entry for each key, or `None` for a deletion. Each key starts with its table's number.
pub(super) type Changes = BTreeMap<ShortKey, Option<Entry>>;

pub(super) fn too_long(_: std::num::TryFromIntError) -> io::Error {
    io::Error::other("a commit is too large")
}

pub(super) fn write_change(
    buffer: &mut Vec<u8>,
    key: &[u8],
    entry: Option<&Entry>,
) -> io::Result<()> {
    let (length, version, value) =
        entry.map_or((0, 0, &[][..]), |e| (e.value.len() + 1, e.version.0, &e.value));
    buffer.extend(u16::try_from(key.len()).map_err(too_long)?.to_be_bytes());
    buffer.extend(u32::try_from(length).map_err(too_long)?.to_be_bytes());
    [&version.to_be_bytes(), key, value].iter().for_each(|part| buffer.extend_from_slice(part));
    Ok(())
}

pub(super) fn read_changes(mut body: &[u8]) -> Option<Changes> {
    let mut changes = Changes::new();
    while !body.is_empty() {
        let (key, entry) = read_change(&mut body)?;
        changes.insert(key, entry);
    }
    Some(changes)
}

fn read_change(body: &mut &[u8]) -> Option<(ShortKey, Option<Entry>)> {
    let key_length = u16::from_be_bytes(take(body)?);
    let length = usize::try_from(u32::from_be_bytes(take(body)?)).ok()?;
    let version = Version(u64::from_be_bytes(take(body)?));
    let key = body.split_off(..key_length.into())?;
    let value = body.split_off(..length.saturating_sub(1))?;
    Some((
        ShortKey::from_slice(key),
        (length > 0).then(|| Entry { version, value: value.to_vec() }),
    ))
}

pub(super) fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}
