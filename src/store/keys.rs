//! The key layout of every table. Numbers are big-endian, so keys sort as they do.
//!
//! | Table | Key | Value |
//! |---|---|---|
//! | Meta | a name | see the constants below |
//! | Payments | payment | its record, sealed |
//! | History | payment, version | see `earlier_version`; sealed |
//! | Events | number | an event |
//! | Claims | keyed hash of caller and idempotency key | what the key stands for |
//! | Due | account, a [`Priority`], time, payment | |
//! | Leases | end of the lease, payment | |
//! | Listing | an [`Index`], payment | |
//! | Listing | [`SAVED_CARD_INDEX`], keyed hash of a token, account | |
//! | Notices | keyed hash of account and notification | nothing: the key marks it as seen |
//! | Unmatched | time, the notification's hash | the notification, sealed |
//! | Expiry | time of writing, table, key in that table | |
//! | Connections | connection | its record, sealed |
//! | Generators | generator | its record, sealed |
//! | Books | see `books` | |
//! | Audit | see `tables::audit` | |
//! | Discrepancies | see `tables::discrepancies` | |
//! | Reports | see `tables::reports` | |
//! | Webhooks | see `tables::webhooks` | |

use super::contract::{ShortKey, Table, join_key};
use super::payer_record::SearchHash;
use super::payment_record::{PaymentRecord, Priority};
use crate::domain::ids::{OperationId, PaymentId};
use crate::domain::line_comparison::Unreported;
use crate::domain::payment::{Payment, Status};
use crate::domain::time::Timestamp;

pub(crate) const HEADER: &[u8] = b"header";
/// The number of the newest event that has expired.
pub(crate) const EVENT_FLOOR: &[u8] = b"event-floor";
/// See [`super::lineage`].
pub(crate) const FORKS: &[u8] = b"forks";
/// Present after a final backup.
pub(crate) const CLOSED: &[u8] = b"closed";
/// Present until a restore has finished.
pub(crate) const RESTORING: &[u8] = b"restoring";
/// Present until an upgrade has finished. It holds the key of the last payment that is done.
pub(crate) const UPGRADING: &[u8] = b"upgrading";
/// The latest time that the service saw; see `tables::clock_mark`.
pub(crate) const CLOCK: &[u8] = b"clock";
/// How far two passes of background work have got; see `tables::bookmarks`.
pub(crate) const CONTACT_EXPIRY: &[u8] = b"contact-expiry";
pub(crate) const DUPLICATE_CHECK: &[u8] = b"duplicate-check";
/// Present once a replica has found that the database lost commits, until an operator accepts that.
pub(crate) const REWOUND: &[u8] = b"rewound";
/// Only in a backup: the number of the last event that had been numbered in the store. The backup
/// gives the later ones numbers of its own.
pub(crate) const LAST_NUMBERED: &[u8] = b"last-numbered";

/// The length of a keyed hash in a key.
pub(crate) type Digest = [u8; 16];

pub(crate) fn history(payment: &PaymentId, version: u32) -> Vec<u8> {
    [payment.token().as_bytes(), &version.to_be_bytes()].concat()
}

pub(crate) fn due_prefix(account: &str, priority: Priority) -> Vec<u8> {
    [account.as_bytes(), &[priority as u8]].concat()
}

/// Sorts after all of an account's keys in [`Table::Due`], and before those of the next account.
pub(crate) fn after_due_keys(account: &str) -> Vec<u8> {
    [account.as_bytes(), b" "].concat()
}

/// The account that a key of [`Table::Due`] begins with. No name has a byte below the space.
pub(crate) fn account_of_due(key: &[u8]) -> String {
    String::from_utf8_lossy(key.split(|&byte| byte < b' ').next().unwrap_or_default()).into_owned()
}

/// The entries that stand for a record in the queues of due and of leased payments.
pub(crate) fn queue_entries(record: &PaymentRecord) -> impl Iterator<Item = (Table, ShortKey)> {
    let payment = record.payment();
    let id = payment.id.token().as_bytes();
    let due = Priority::ALL.into_iter().filter_map(move |priority| {
        let time = record.dispatch.due_in(priority)?;
        Some((Table::Due, short_timed(&due_prefix(&payment.account, priority), time, id)))
    });
    due.chain(record.dispatch.lease.map(|lease| (Table::Leases, short_timed(&[], lease.until, id))))
}

/// How an account's keys in the index of what no report has shown yet begin, in [`Table::Listing`].
pub(crate) fn unreported_prefix(account: &str) -> Vec<u8> {
    [b"m", account.as_bytes(), &[0]].concat()
}

pub(crate) fn unreported(payment: &Payment, unreported: &Unreported) -> ShortKey {
    let rest = [&[u8::from(unreported.is_missed)], payment.id.token().as_bytes()].concat();
    let earliest = timed(&unreported_prefix(&payment.account), unreported.earliest, &[]);
    short_timed(&earliest, unreported.latest, &rest)
}

pub(crate) fn timed(prefix: &[u8], time: Timestamp, rest: &[u8]) -> Vec<u8> {
    short_timed(prefix, time, rest).into_vec()
}

fn short_timed(prefix: &[u8], time: Timestamp, rest: &[u8]) -> ShortKey {
    join_key(&[prefix, &time.millis().to_be_bytes(), rest])
}

pub(crate) fn expiry(time: Timestamp, table: Table, key: &[u8]) -> ShortKey {
    short_timed(&[], time, &table.whole_short_key(key))
}

/// The table and key of the entry that a key made by [`expiry`] stands for.
pub(crate) fn expiring_entry(key: &[u8]) -> Option<(Table, &[u8])> {
    let (table, key) = key.get(size_of::<u64>()..)?.split_first()?;
    Some((Table::from_number(*table)?, key))
}

/// The token of the id that a key ends in.
pub(crate) fn last_token(key: &[u8]) -> Option<&str> {
    std::str::from_utf8(key.last_chunk::<20>()?).ok()
}

/// The payment that an index key ends in.
pub(crate) fn payment_of(key: &[u8]) -> Option<PaymentId> {
    PaymentId::from_token(last_token(key)?)
}

/// The parts of a key of an index by time, which begins with one letter.
pub(crate) fn time_and_payment_of(key: &[u8]) -> Option<(Timestamp, PaymentId)> {
    Some((Timestamp::from_millis(number_of(key.get(1..)?)?), payment_of(key)?))
}

pub(crate) fn number_of(key: &[u8]) -> Option<u64> {
    key.first_chunk().copied().map(u64::from_be_bytes)
}

/// How the keys of [`Index::Reference`] and [`Index::Text`] begin. They arrive in random order.
pub(crate) const REFERENCE_INDEX: u8 = b'f';
/// How the keys of the index of saved cards begin. They arrive in random order too.
pub(crate) const SAVED_CARD_INDEX: u8 = b'c';
/// How the keys of [`Index::Updated`] begin.
pub(crate) const UPDATE_INDEX: &[u8] = b"t";

/// A set of payments that can be listed in order of creation.
pub(crate) enum Index<'a> {
    Account(&'a str),
    Status(Status),
    /// Hashed, since a caller's reference may be long or personal.
    Reference(Digest),
    /// The payments with one provider's id, or of one payer.
    Text(SearchHash),
    Amount(SearchHash),
    /// The payment that has this operation.
    Operation(&'a OperationId),
    /// The payments that last changed at this time.
    Updated(Timestamp),
    Review,
    /// This index holds operations instead of payments, and is only counted.
    UnknownOperations,
}

impl Index<'_> {
    /// The key of the entry for the id with this token.
    pub(crate) fn key(&self, token: &str) -> ShortKey {
        let mut key = self.prefix();
        key.extend_from_slice(token.as_bytes());
        key
    }

    pub(crate) fn prefix(&self) -> ShortKey {
        match self {
            Self::Account(name) => join_key(&[b"a", name.as_bytes(), &[0]]),
            Self::Status(status) => join_key(&[b"s", &[status_letter(*status)]]),
            Self::Reference(digest) => join_key(&[&[REFERENCE_INDEX], digest]),
            Self::Text(hash) => join_key(&[&[REFERENCE_INDEX], &hash.0]),
            Self::Amount(hash) => join_key(&[b"n", &hash.0]),
            Self::Operation(id) => join_key(&[b"o", id.token().as_bytes()]),
            Self::Updated(time) => short_timed(UPDATE_INDEX, *time, &[]),
            Self::Review => join_key(&[b"r"]),
            Self::UnknownOperations => join_key(&[b"u"]),
        }
    }
}

fn status_letter(status: Status) -> u8 {
    match status {
        Status::Pending => b'p',
        Status::RequiresAction => b'q',
        Status::Authorized => b'a',
        Status::Succeeded => b's',
        Status::Failed => b'f',
        Status::Canceled => b'c',
        Status::Expired => b'e',
        Status::Reversed => b'r',
    }
}
