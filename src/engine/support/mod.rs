//! What staff need: a close look at one payment, counts of many, the erasure of payers' data on
//! request and by age, and the check for orders that were paid twice.

mod changes;
mod contact_expiry;
mod duplicates;
mod erase;
mod inspect;
mod possibilities;
mod statistics;

pub(crate) use self::changes::PaymentChange;
pub(super) use self::contact_expiry::ContactExpiry;
pub(super) use self::duplicates::DuplicateCheck;
pub(crate) use self::erase::{EraseCustomer, ErasureRequest};
pub(crate) use self::inspect::{InspectPayment, Inspection};
pub(crate) use self::possibilities::PossibleDecision;
pub(crate) use self::statistics::{GetStatistics, Statistics};
