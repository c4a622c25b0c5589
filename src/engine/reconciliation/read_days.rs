//! Remembers for which times each account's whole reports have been read, by any run. They are kept
//! as times and not as dates, so they stay true if the reports' time zone is changed.

use std::ops::Range;

use crate::domain::time::Timestamp;
use crate::engine::accounts::Account;
use crate::engine::error::{Error, Result};
use crate::engine::limits::MAX_CONFLICTS;
use crate::store::tables::read_days::{ReadDays, ReadDaysTable};

/// Only a gap between read days makes a further span. Beyond this many, the oldest are forgotten.
const MAX_SPANS: usize = 1000;

type Spans = Vec<Range<Timestamp>>;

/// The times that have been read under any of the account's names, in order.
pub(super) async fn of_account(table: &ReadDaysTable, account: &Account) -> Result<Spans> {
    let mut spans = Vec::new();
    for name in account.names() {
        spans.extend_from_slice(own_spans(&table.get(name).await?.0, account));
    }
    Ok(merged(spans))
}

/// Call it only once a run has stored all that these reports show.
pub(super) async fn add(
    table: &ReadDaysTable,
    account: &Account,
    spans: &[Range<Timestamp>],
) -> Result<()> {
    for _ in 0..MAX_CONFLICTS {
        let (before, version) = table.get(&account.name).await?;
        let mut spans = merged([own_spans(&before, account), spans].concat());
        spans.drain(..spans.len().saturating_sub(MAX_SPANS));
        let after = ReadDays { provider: account.provider.name.to_owned(), spans };
        if after == before || table.save(&account.name, version, &after).await? {
            return Ok(());
        }
    }
    Err(Error::busy())
}

fn own_spans<'a>(stored: &'a ReadDays, account: &Account) -> &'a [Range<Timestamp>] {
    if stored.provider == account.provider.name { &stored.spans } else { &[] }
}

fn merged(mut spans: Spans) -> Spans {
    spans.retain(|span| !span.is_empty());
    spans.sort_by_key(|span| span.start);
    spans.dedup_by(|later, earlier| {
        let touches = later.start <= earlier.end;
        if touches {
            earlier.end = earlier.end.max(later.end);
        }
        touches
    });
    spans
}
