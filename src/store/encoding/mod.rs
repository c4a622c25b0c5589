//! How values are encoded: as MessagePack with named fields, whose names are shortened. The names
//! let one release add a field that another passes over, and [`newer`] keeps such fields.

mod names;
pub(super) mod newer;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::contract::StoreError;

pub(super) fn encode(value: &impl Serialize) -> Result<Vec<u8>, StoreError> {
    shorten(&to_plain(value)?)
}

pub(super) fn decode<T: DeserializeOwned>(stored: &[u8]) -> Result<T, StoreError> {
    from_plain(&expand(stored)?)
}

/// MessagePack with the names spelled out.
pub(super) fn to_plain(value: &impl Serialize) -> Result<Vec<u8>, StoreError> {
    let mut plain = Vec::with_capacity(1024);
    rmp_serde::encode::write_named(&mut plain, value).map_err(|_| cannot_encode())?;
    Ok(plain)
}

pub(super) fn from_plain<T: DeserializeOwned>(plain: &[u8]) -> Result<T, StoreError> {
    // The decoder's own message could quote the record.
    rmp_serde::from_slice(plain)
        .map_err(|_| StoreError::Unreadable(format!("it is not a {}", std::any::type_name::<T>())))
}

pub(super) fn shorten(plain: &[u8]) -> Result<Vec<u8>, StoreError> {
    names::shorten(plain).ok_or_else(cannot_encode)
}

pub(super) fn expand(stored: &[u8]) -> Result<Vec<u8>, StoreError> {
    names::expand(stored).ok_or_else(|| StoreError::Unreadable("it is not MessagePack".into()))
}

fn cannot_encode() -> StoreError {
    StoreError::Unavailable("a record cannot be encoded".into())
}
