//! GetTotals: sums by day, account, currency and kind.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::civil::Date;

use super::period::Period;
use super::reader::{BATCH, BookReader};
use crate::domain::book_entry::{BookEntry, BookItem};
use crate::domain::money::Currency;
use crate::domain::movement::MovementKind;
use crate::engine::accounts::Accounts;
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Result};

const MAX_DAYS: i32 = 366;
/// The most entries that one call reads, whether or not they are of its accounts.
const MAX_ENTRIES: usize = 5_000_000;
/// Keeps a reply inside the 4 MiB that gRPC clients accept by default.
pub(super) const MAX_TOTALS: usize = 25_000;

/// What one total is of.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Group {
    pub(crate) date: Date,
    pub(crate) account: String,
    pub(crate) currency: Currency,
    /// A fee counts under the kind of its movement.
    pub(crate) kind: Option<MovementKind>,
}

/// The amounts are minor units.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Sums {
    /// Of the movements.
    pub(crate) count: i64,
    pub(crate) amount: i64,
    pub(crate) fees: i64,
    pub(crate) net: i64,
}

#[derive(Default)]
pub(crate) struct Totals {
    pub(crate) is_closed: bool,
    pub(crate) sums: BTreeMap<Group, Sums>,
}

pub(crate) struct GetTotals {
    pub(super) reader: BookReader,
    pub(super) accounts: Arc<Accounts>,
}

impl GetTotals {
    pub(crate) async fn of(
        &self,
        caller: &Caller,
        account: &str,
        period: &Period,
    ) -> Result<Totals> {
        if period.day_count() > MAX_DAYS {
            return Err(too_much(format_args!("cover more than {MAX_DAYS} days")));
        }
        let mut scan = self.reader.scan(caller, account, period.times.clone(), None).await?;
        let is_closed = self.reader.close_if_over(period).await?;
        let mut totals = Totals { is_closed, sums: BTreeMap::new() };
        while !scan.is_done {
            for (_, mut entry) in scan.next(BATCH).await? {
                entry.account = self.accounts.current_name(entry.account);
                totals.add(period, entry)?;
            }
            if scan.read_count > MAX_ENTRIES {
                return Err(too_much(format_args!("hold more than {MAX_ENTRIES} entries")));
            }
        }
        Ok(totals)
    }
}

impl Totals {
    pub(super) fn add(&mut self, period: &Period, entry: BookEntry) -> Result<()> {
        let (currency, count, amount, fee) = match &entry.item {
            BookItem::Movement(movement) => (movement.currency, 1, movement.minor, 0),
            BookItem::Fee(fee, _) => (fee.currency, 0, 0, fee.minor),
        };
        let date = period.local(entry.recorded()).date();
        let kind = entry.movement().map(|movement| movement.kind);
        let sums =
            self.sums.entry(Group { date, account: entry.account, currency, kind }).or_default();
        let add = |sum: i64, minor: i64| {
            let hint =
                "must not include a day whose total is beyond 64 bits: export that day instead";
            sum.checked_add(minor).ok_or_else(|| Error::field("to_date", hint).with("date", date))
        };
        *sums = Sums {
            count: sums.count + count,
            amount: add(sums.amount, amount)?,
            fees: add(sums.fees, fee)?,
            net: add(sums.net, amount + fee)?,
        };
        if self.sums.len() > MAX_TOTALS {
            return Err(too_much(format_args!("have more than {MAX_TOTALS} totals")));
        }
        Ok(())
    }
}

fn too_much(excess: std::fmt::Arguments<'_>) -> Error {
    Error::field(
        "to_date",
        format!("makes the period {excess}: ask for fewer days, or export them"),
    )
}
