//! Durable state: a small contract that each back end meets, and typed records on top of it.

pub(crate) mod backup;
mod change;
pub(crate) mod cipher;
pub(crate) mod contract;
mod header;
pub(crate) mod keys;
pub(crate) mod lease;
mod lineage;
mod location;
pub(crate) mod payment_record;
pub(crate) mod postgres;
mod queue;
pub(crate) mod records;
pub(crate) mod sled;
pub(crate) mod wallet_records;

pub(crate) use self::change::Change;
pub(crate) use self::contract::{Store, StoreError, Version};
pub(crate) use self::location::Location;
