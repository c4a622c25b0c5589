//! What the engine asks of an adapter in order to reconcile with the provider's reports.

use async_trait::async_trait;
use jiff::civil::Date;

use super::view::PaymentView;
use crate::domain::evidence::Evidence;
use crate::domain::payment::Operation;
use crate::domain::report_line::ReportLine;
use crate::domain::time::Timestamp;
use crate::providers::error::ProviderError;
use crate::providers::http::{CallError, Reply};
use crate::providers::report::{Lines, ReportSettings};
use crate::providers::sheet::{Problems, Spelling};
use crate::runtime::clock::Clock;
use crate::runtime::cpu_pool::CpuPool;

/// The reports of one account. The adapter turns them into neutral lines, and the engine decides what
/// a line proves. Nothing here changes anything at the provider.
#[async_trait]
pub(crate) trait Reports: Send + Sync {
    fn settings(&self) -> &ReportSettings;

    /// Fetches the report of one day in the settings' time zone.
    async fn fetch(&self, day: Date, tools: &FetchTools) -> Result<FetchedReport, ReportError>;

    /// Reads a file from the provider's back office. This keeps a core busy.
    fn read_file(&self, file: &[u8], spelling: Spelling) -> Result<Lines, ReportError>;

    /// Checks that a line which names this payment is really about it. If so, returns the provider's
    /// id of the attempt that it is about, or an empty text for the payment's own transaction.
    fn transaction_of(&self, view: &PaymentView<'_>, line: &ReportLine) -> Option<String>;

    /// Whether a transaction is in the report of the day when it began, and not when its money moved.
    fn lists_by_creation(&self) -> bool;

    /// Whether the reports from `since` on would have the payment's movements of that time.
    fn covers(&self, view: &PaymentView<'_>, since: Timestamp) -> bool;

    /// Whether complete reports would be sure to have this operation, if it had arrived.
    fn would_list(&self, view: &PaymentView<'_>, operation: &Operation) -> bool;

    /// What a notification that matched no payment says, now that an operator has linked it to one.
    fn linked_evidence(&self, _view: &PaymentView<'_>, _event: &str, _id: &str) -> Vec<Evidence> {
        Vec::new()
    }
}

pub(crate) struct FetchTools {
    pub(crate) clock: Clock,
    pub(crate) cpu_pool: CpuPool,
}

impl FetchTools {
    /// Runs the reading of a report away from the async threads.
    pub(crate) async fn read<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, ReportError> + Send + 'static,
    ) -> Result<T, ReportError> {
        let broken =
            || ReportError::from(CallError::NotSent("the report could not be read".to_owned()));
        self.cpu_pool.run(work).await.ok_or_else(broken)?
    }
}

pub(crate) struct FetchedReport {
    pub(crate) lines: Lines,
    pub(crate) completeness: Completeness,
    /// The time on the provider's own clock when it answered.
    pub(crate) provider_time: Option<Timestamp>,
}

/// Whether a report has all of its day's transactions. Each text says why not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Completeness {
    /// Lines are missing, or may well be.
    Partial(&'static str),
    /// Nothing suggests that lines are missing, but nothing proves that none is.
    Unproven(&'static str),
    Proven,
}

impl Completeness {
    /// What the way in which a reply arrived says. Without a length or chunks, a connection that
    /// breaks at the end of a line looks like the end of the report.
    pub(crate) fn of_transfer(reply: &Reply) -> Self {
        let has = |name| reply.headers.contains_key(name);
        match has("content-length") || has("transfer-encoding") {
            true if reply.status == 200 && !reply.body.is_empty() => Self::Proven,
            _ if reply.status == 206 => {
                Self::Partial("the provider sent only a part of the report")
            }
            true => Self::Unproven("the reply has no header row"),
            false => Self::Unproven("the reply does not say how long it is"),
        }
    }
}

#[derive(Debug)]
pub(crate) enum ReportError {
    Provider(ProviderError),
    Unreadable(Problems),
    /// The account lacks a setting. The text names it.
    NotConfigured(&'static str),
}

impl From<ProviderError> for ReportError {
    fn from(error: ProviderError) -> Self {
        Self::Provider(error)
    }
}

impl From<CallError> for ReportError {
    fn from(error: CallError) -> Self {
        Self::Provider(error.into())
    }
}

impl From<Problems> for ReportError {
    fn from(problems: Problems) -> Self {
        Self::Unreadable(problems)
    }
}
