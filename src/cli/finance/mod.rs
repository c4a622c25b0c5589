//! `tillway export` and `tillway totals`.

mod export;
mod period;
mod totals;

pub(super) use self::export::{ExportArgs, export};
pub(super) use self::totals::{TotalsArgs, totals};
