//! The faults that wait to be injected, and the log of calls that shows which calls they hit.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use axum::http::Method;
use serde::{Deserialize, Serialize};
use tokio::sync::Notify;
use tokio::sync::futures::Notified;

use super::control_error::ControlError;
use super::http::SimRequest;
use crate::runtime::mutex::lock;

const MAX_FAULTS: usize = 1000;
const MAX_LOGGED_CALLS: usize = 2000;
const MAX_HANG_SECONDS: u32 = 600;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum FaultKind {
    LoseRequest,
    LoseReply,
    Hang,
    ServerError,
    Garbage,
    TerseReply,
    LooseTypes,
    Quirk,
    NotifyBeforeReply,
    DropNotification,
    DoubleNotification,
    ReorderNotifications,
    StoreError,
    Crash,
}

/// Where a fault is injected.
#[derive(PartialEq)]
enum FaultSite {
    Calls,
    Notifications,
    /// The service's own writes to its store.
    Commits,
}

impl FaultKind {
    fn site(self) -> FaultSite {
        match self {
            Self::DropNotification | Self::DoubleNotification | Self::ReorderNotifications => {
                FaultSite::Notifications
            }
            Self::StoreError | Self::Crash => FaultSite::Commits,
            _ => FaultSite::Calls,
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Fault {
    pub(super) kind: FaultKind,
    #[serde(default = "one")]
    count: u32,
    /// How many matching calls, notifications or commits pass before the fault applies.
    #[serde(default)]
    after: u32,
    account: Option<String>,
    /// If set, only calls with this HTTP method match.
    method: Option<String>,
    /// If set, only calls whose path contains this text match.
    path: Option<String>,
    /// Whether the call or the write takes effect despite the fault.
    applied: Option<bool>,
    /// How long a hang lasts.
    seconds: Option<u32>,
    /// Which of the account's quirks a `quirk` fault turns on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) name: Option<String>,
}

fn one() -> u32 {
    1
}

#[derive(Clone, Serialize)]
pub(super) struct LoggedCall {
    account: &'static str,
    method: String,
    path: String,
    fault: Option<FaultKind>,
}

#[derive(Default)]
pub(super) struct Faults {
    waiting: Mutex<Vec<Fault>>,
    cleared: Notify,
    clear_count: AtomicU64,
    calls: Mutex<VecDeque<LoggedCall>>,
}

impl Faults {
    pub(super) fn add(&self, fault: Fault) -> Result<(), ControlError> {
        let mut waiting = lock(&self.waiting);
        if fault.count == 0 || fault.seconds.is_some_and(|seconds| seconds > MAX_HANG_SECONDS) {
            return Err(ControlError::bad(format!(
                "count must be at least 1, and seconds at most {MAX_HANG_SECONDS}"
            )));
        }
        if waiting.len() == MAX_FAULTS {
            return Err(ControlError::bad(
                "too many faults are waiting; DELETE /control/faults clears them",
            ));
        }
        waiting.push(fault);
        Ok(())
    }

    pub(super) fn waiting(&self) -> Vec<Fault> {
        lock(&self.waiting).clone()
    }

    pub(super) fn calls(&self) -> Vec<LoggedCall> {
        lock(&self.calls).iter().cloned().collect()
    }

    /// Removes all waiting faults, and releases the calls that hang.
    pub(super) fn clear(&self) {
        lock(&self.waiting).clear();
        self.clear_count.fetch_add(1, Ordering::Relaxed);
        self.cleared.notify_waiters();
    }

    /// Completes at the next [`Faults::clear`].
    pub(super) fn next_clear(&self) -> Notified<'_> {
        self.cleared.notified()
    }

    fn take(&self, account: &str, fits: impl Fn(&Fault) -> bool) -> Option<Fault> {
        Fault::take_match(&mut lock(&self.waiting), |fault| {
            fault.account().is_none_or(|only| only == account) && fits(fault)
        })
    }

    /// Returns how often the faults have been cleared, and takes out the faults that the service
    /// injects into its own store.
    pub(super) fn for_service(&self) -> (u64, Vec<Fault>) {
        let mut waiting = lock(&self.waiting);
        let own = waiting.extract_if(.., |fault| fault.kind.site() == FaultSite::Commits);
        (self.clear_count.load(Ordering::Relaxed), own.collect())
    }

    /// The fault to inject into a commit of a service that runs in this process, if there is one.
    #[cfg(feature = "test-support")]
    pub(super) fn for_commit(&self) -> Option<Fault> {
        Fault::take_match(&mut lock(&self.waiting), |fault| fault.kind.site() == FaultSite::Commits)
    }

    pub(super) fn for_notification(&self, account: &str) -> Option<FaultKind> {
        self.take(account, |fault| fault.kind.site() == FaultSite::Notifications)
            .map(|fault| fault.kind)
    }

    /// Logs a call, and returns the fault to inject into it, if there is one.
    pub(super) fn for_call(
        &self,
        account: &'static str,
        request: &SimRequest,
        is_report: bool,
    ) -> Option<Fault> {
        let fault = self.take(account, |fault| {
            fault.kind.site() == FaultSite::Calls
                && fault.is_meant_for(is_report)
                && (fault.kind != FaultKind::NotifyBeforeReply || request.method != Method::GET)
                && fault
                    .method
                    .as_ref()
                    .is_none_or(|method| method.eq_ignore_ascii_case(request.method.as_str()))
                && fault.path.as_ref().is_none_or(|part| request.uri.path().contains(part))
        });
        let method = request.method.to_string();
        let path = request.uri.path().to_owned();
        let mut calls = lock(&self.calls);
        if calls.len() == MAX_LOGGED_CALLS {
            calls.pop_front();
        }
        calls.push_back(LoggedCall {
            account,
            method,
            path,
            fault: fault.as_ref().map(|fault| fault.kind),
        });
        fault
    }
}

impl Fault {
    pub(super) fn account(&self) -> Option<&str> {
        self.account.as_deref()
    }

    /// `quirks` are those of the fault's account, if it names one.
    pub(super) fn check_quirk(&self, quirks: Option<&[&str]>) -> Result<(), ControlError> {
        match (self.kind == FaultKind::Quirk, self.name.as_deref(), quirks) {
            (false, None, _) => Ok(()),
            (false, Some(_), _) => Err(ControlError::bad("name goes only with the kind quirk")),
            (true, _, None) => Err(ControlError::bad("a quirk needs its account")),
            (true, Some(name), Some(quirks)) if quirks.contains(&name) => Ok(()),
            (true, _, Some(quirks)) => Err(ControlError::bad(format!(
                "name must be one of this account's quirks: {}",
                quirks.join(", ")
            ))),
        }
    }

    /// Reports are fetched at times that nobody chooses, so they use up only a fault that is aimed
    /// at them: one with a path, or a quirk of the report.
    fn is_meant_for(&self, is_report: bool) -> bool {
        if self.name.as_ref().is_some_and(|name| name.starts_with("report_")) {
            return is_report;
        }
        !is_report || self.path.is_some()
    }

    pub(super) fn hang_time(&self) -> Duration {
        Duration::from_secs(self.seconds.unwrap_or(MAX_HANG_SECONDS).into())
    }

    pub(super) fn is_applied(&self) -> bool {
        use FaultKind::{Crash, LoseRequest, ServerError, StoreError};
        self.applied.unwrap_or(!matches!(self.kind, LoseRequest | ServerError | StoreError | Crash))
    }

    /// Finds the first fault that `fits`, and uses up one of its `count`. While that fault's
    /// `after` is above zero, it counts `after` down instead and returns `None`.
    pub(super) fn take_match(
        waiting: &mut Vec<Self>,
        fits: impl Fn(&Self) -> bool,
    ) -> Option<Self> {
        let fault = waiting.iter_mut().find(|fault| fits(fault))?;
        if fault.after > 0 {
            fault.after -= 1;
            return None;
        }
        fault.count -= 1;
        let matched = fault.clone();
        waiting.retain(|fault| fault.count > 0);
        Some(matched)
    }
}
