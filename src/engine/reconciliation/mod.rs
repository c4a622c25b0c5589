//! Reconciliation: the providers' reports are matched with the payments in both directions.
//!
//! | File | Job |
//! |---|---|
//! | [`run`] | One reading of some days or of a file, and what it has found so far |
//! | [`matching`], [`strays`] | Take each line to its payment, or open a discrepancy for it |
//! | [`coverage`], [`absence`] | What it means that the reports lack something of ours |
//! | [`reconciler`] | The steps of a run |
//! | [`daily`] | Has one replica fetch each day |
//! | [`on_request`] | A run that a caller asks for |
//! | [`read_days`], [`report_days`] | Which days have been read, and which of them agree |
//! | [`discrepancies`], [`unmatched`] | What operators do with whatever is left |
//!
//! Every step can be repeated, so a run that is interrupted is simply made again.

mod absence;
mod coverage;
mod daily;
pub(crate) mod discrepancies;
mod matching;
pub(crate) mod on_request;
mod read_days;
mod reconciler;
pub(crate) mod report_days;
pub(crate) mod run;
mod strays;
mod unmatched;

pub(super) use self::daily::{DailyRuns, days_behind};
use self::discrepancies::Discrepancies;
use self::on_request::OnRequest;
use self::report_days::ReportDays;
use self::unmatched::UnmatchedNotifications;
use super::parts::Parts;

pub(crate) struct Reconciliation {
    pub(crate) runs: OnRequest,
    pub(crate) days: ReportDays,
    pub(crate) discrepancies: Discrepancies,
    pub(crate) unmatched: UnmatchedNotifications,
}

impl Reconciliation {
    pub(super) fn new(parts: &Parts) -> Self {
        Self {
            runs: OnRequest::new(parts),
            days: ReportDays::new(parts),
            discrepancies: Discrepancies::new(parts),
            unmatched: UnmatchedNotifications::new(parts),
        }
    }
}
