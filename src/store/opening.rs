//! Why a store is being opened, and whether the store that is found will do. A back end asks before
//! it creates, migrates or changes anything.

use super::contract::StoreError;
use super::header::{Header, MasterKeys, OpenError};
use crate::runtime::random::Random;

#[derive(Clone, Copy)]
pub(crate) enum Intent<'a> {
    /// To read and write its records.
    Serve { master_keys: &'a MasterKeys, may_create: bool },
    /// To load a backup into it, so it must hold nothing yet.
    Restore,
    /// To go on with it although it has lost commits.
    AcceptLoss,
}

pub(super) const NOT_EMPTY: &str =
    "the store is not empty, and nothing was changed: name a new directory or database";
pub(crate) const IN_USE: &str =
    "a replica is using the store: stop them all, wait five seconds, and try again";
pub(super) const NO_STORE: &str =
    "no store is there: check its name, and that its volume is mounted";

impl Intent<'_> {
    /// `header` is the store's header, or `None` if the store is new.
    pub(super) fn admit(self, header: Option<&[u8]>) -> Result<(), StoreError> {
        let refused = |why: &str| Err(StoreError::Unavailable(why.to_owned()));
        match (self, header) {
            (Self::Serve { may_create: true, .. } | Self::Restore, None) => Ok(()),
            (Self::Serve { .. }, None) => refused(&format!(
                "{NO_STORE}. None is made with create_store = false, or by `tillway verify`"
            )),
            (Self::AcceptLoss, None) => refused(NO_STORE),
            (Self::Restore, Some(_)) => refused(NOT_EMPTY),
            (Self::AcceptLoss, Some(header)) => Header::read(header).map(drop).map_err(explain),
            (Self::Serve { .. }, Some(header)) => self.rotated(header).map(drop),
        }
    }

    /// The header under the current master key, if the previous one still wraps it.
    pub(super) fn rotated(self, header: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        let Self::Serve { master_keys, .. } = self else { return Ok(None) };
        let mut header = Header::read(header).map_err(explain)?;
        let (key, is_by_previous) =
            header.data_key(master_keys, &Random::System).map_err(explain)?;
        is_by_previous
            .then(|| header.wrapping(&key, &master_keys.current, &Random::System))
            .transpose()
    }
}

fn explain(error: OpenError) -> StoreError {
    StoreError::Unavailable(error.to_string())
}
