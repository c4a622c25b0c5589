//! Durable state. Each back end meets the small key-value [`contract`]. The rest of the crate reads
//! and writes through the typed [`tables`], and never sees a key or a format.

pub(crate) mod backup;
mod books;
mod change;
pub(crate) mod cipher;
pub(crate) mod contract;
#[cfg(test)]
mod contract_tests;
mod earlier_version;
mod encoding;
#[cfg(feature = "test-support")]
pub(crate) mod fuzzing;
mod header;
mod indexes;
pub(crate) mod keys;
pub(crate) mod lease;
pub(crate) mod lineage;
mod location;
#[cfg(feature = "test-support")]
pub(crate) mod memory;
mod opening;
pub(crate) mod payer_record;
pub(crate) mod payment_record;
pub(crate) mod postgres;
mod queue;
pub(crate) mod records;
pub(crate) mod sled;
pub(crate) mod tables;
#[cfg(test)]
mod testing;
pub(crate) mod upgrade;
pub(crate) mod verify;
pub(crate) mod wallet_records;
pub(crate) mod webhook_records;

pub(crate) use self::change::{Change, FinishedChange};
pub(crate) use self::contract::{Store, StoreError, Version};
pub(crate) use self::location::Location;
pub(crate) use self::opening::{IN_USE, Intent};
