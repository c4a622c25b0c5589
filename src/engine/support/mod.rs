//! Erasure of payers' data, on request and by age, and the check for orders that were paid twice.

mod contact_expiry;
mod duplicates;
mod erase;

pub(super) use self::contact_expiry::ContactExpiry;
pub(super) use self::duplicates::DuplicateCheck;
pub(crate) use self::erase::{EraseCustomer, ErasureRequest};
