//! Typed reads and writes, one file for each kind of record. A read goes to the store at once. A
//! write is added to a `Change`, so that writes to several tables can be one commit.

pub(crate) mod audit;
pub(crate) mod bookmarks;
pub(crate) mod books;
#[cfg(test)]
mod books_tests;
pub(crate) mod claims;
pub(crate) mod clock_mark;
pub(crate) mod discrepancies;
pub(crate) mod events;
pub(crate) mod expiry;
pub(crate) mod history;
#[cfg(test)]
mod history_tests;
pub(crate) mod notifications;
pub(crate) mod payment_batches;
pub(crate) mod payments;
pub(crate) mod queues;
pub(crate) mod read_days;
pub(crate) mod reports;
pub(crate) mod saved_cards;
pub(crate) mod search;
#[cfg(test)]
mod tests;
pub(crate) mod wallets;
pub(crate) mod webhook_marks;
pub(crate) mod webhooks;
