//! Checks a whole store or backup: that every record can be read, and that the indexes, the books,
//! the idempotency keys and the event log agree with the payments.

mod books;
mod checker;
mod findings;
mod payments;
mod rebuild;
#[cfg(test)]
mod tests;

pub(crate) use self::checker::Checker;
pub(crate) use self::findings::Findings;
pub(crate) use self::rebuild::rebuild_indexes;
