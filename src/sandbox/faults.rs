//! Faults on demand, and the log of calls that shows what they hit.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::http::Method;
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use tokio::sync::Notify;

use super::World;
use super::simulator::{Answer, Details, Incoming, Refusal, Simulator};
use crate::runtime::mutex::lock;

const MAX_FAULTS: usize = 1000;
const MAX_LOGGED_CALLS: usize = 2000;
const MAX_HANG_SECONDS: u32 = 600;
const ERROR_PAGE: &str =
    "<html><body><h1>Gateway trouble</h1><script>alert(1)</script></body></html>";

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Kind {
    LoseRequest,
    LoseReply,
    Hang,
    ServerError,
    Garbage,
    TerseReply,
    NotifyBeforeReply,
    DropNotification,
    DoubleNotification,
    ReorderNotifications,
    StoreError,
    Crash,
}

#[derive(PartialEq)]
enum Target {
    Calls,
    Notifications,
    /// The service's own writes to its store.
    Commits,
}

impl Kind {
    fn target(self) -> Target {
        match self {
            Self::DropNotification | Self::DoubleNotification | Self::ReorderNotifications => {
                Target::Notifications
            }
            Self::StoreError | Self::Crash => Target::Commits,
            _ => Target::Calls,
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Fault {
    pub(super) kind: Kind,
    #[serde(default = "once")]
    count: u32,
    /// How many that fit go by unharmed first.
    #[serde(default)]
    after: u32,
    account: Option<String>,
    /// Only calls with this HTTP method.
    method: Option<String>,
    /// Only calls whose path has this in it.
    path: Option<String>,
    /// Whether the call or the write takes effect all the same.
    applied: Option<bool>,
    /// How long a hang lasts.
    seconds: Option<u32>,
}

fn once() -> u32 {
    1
}

#[derive(Clone, Serialize)]
pub(super) struct LoggedCall {
    account: &'static str,
    method: String,
    path: String,
    fault: Option<Kind>,
}

#[derive(Default)]
pub(super) struct Faults {
    waiting: Mutex<Vec<Fault>>,
    cleared: Notify,
    clearings: AtomicU64,
    calls: Mutex<VecDeque<LoggedCall>>,
}

impl Faults {
    pub(super) fn add(&self, fault: Fault) -> Result<(), Refusal> {
        let mut waiting = lock(&self.waiting);
        if fault.count == 0 || fault.seconds.is_some_and(|seconds| seconds > MAX_HANG_SECONDS) {
            return Err(Refusal::bad(format!(
                "count must be at least 1, and seconds at most {MAX_HANG_SECONDS}"
            )));
        }
        if waiting.len() == MAX_FAULTS {
            return Err(Refusal::bad(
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

    /// Also lets the calls that hang answer.
    pub(super) fn clear(&self) {
        lock(&self.waiting).clear();
        self.clearings.fetch_add(1, Ordering::Relaxed);
        self.cleared.notify_waiters();
    }

    fn take(&self, account: &str, fits: impl Fn(&Fault) -> bool) -> Option<Fault> {
        Fault::strike(&mut lock(&self.waiting), |fault| {
            fault.account().is_none_or(|only| only == account) && fits(fault)
        })
    }

    /// Hands over the faults that the service inflicts on itself, with the count of clearings.
    pub(super) fn for_service(&self) -> (u64, Vec<Fault>) {
        let mut waiting = lock(&self.waiting);
        let own = waiting.extract_if(.., |fault| fault.kind.target() == Target::Commits);
        (self.clearings.load(Ordering::Relaxed), own.collect())
    }

    pub(super) fn for_notification(&self, account: &str) -> Option<Kind> {
        self.take(account, |fault| fault.kind.target() == Target::Notifications)
            .map(|fault| fault.kind)
    }

    fn for_call(&self, account: &'static str, request: &Incoming) -> Option<Fault> {
        let fault = self.take(account, |fault| {
            fault.kind.target() == Target::Calls
                && (fault.kind != Kind::NotifyBeforeReply || request.method != Method::GET)
                && fault
                    .method
                    .as_ref()
                    .is_none_or(|method| method.eq_ignore_ascii_case(request.method.as_str()))
                && fault.path.as_ref().is_none_or(|part| request.uri.path().contains(part))
        });
        let (method, path) = (request.method.to_string(), request.uri.path().to_owned());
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

    pub(super) fn is_applied(&self) -> bool {
        use Kind::{Crash, LoseRequest, ServerError, StoreError};
        self.applied.unwrap_or(!matches!(self.kind, LoseRequest | ServerError | StoreError | Crash))
    }

    /// Uses up one strike of the first fault that `fits`, unless that lets this one go by.
    pub(super) fn strike(waiting: &mut Vec<Self>, fits: impl Fn(&Self) -> bool) -> Option<Self> {
        let fault = waiting.iter_mut().find(|fault| fits(fault))?;
        if fault.after > 0 {
            fault.after -= 1;
            return None;
        }
        fault.count -= 1;
        let struck = fault.clone();
        waiting.retain(|fault| fault.count > 0);
        Some(struck)
    }
}

/// Answers an API call, with the first waiting fault that fits it.
pub(super) async fn call(
    world: &World,
    simulator: &dyn Simulator,
    mut request: Incoming,
) -> Response {
    let cleared = world.faults.cleared.notified();
    let Some(fault) = world.faults.for_call(simulator.account(), &request) else {
        return simulator.api(&request).into_response();
    };
    request.is_terse = fault.kind == Kind::TerseReply;
    let answer = fault.is_applied().then(|| simulator.api(&request));
    match (fault.kind, answer) {
        (Kind::ServerError, _) => {
            Answer::new(502, "text/html", ERROR_PAGE.to_owned()).into_response()
        }
        (Kind::Garbage, _) => Answer::new(200, "text/html", ERROR_PAGE.to_owned()).into_response(),
        (Kind::Hang, answer) => {
            let limit = Duration::from_secs(fault.seconds.unwrap_or(MAX_HANG_SECONDS).into());
            _ = tokio::time::timeout(limit, cleared).await;
            answer.map_or_else(hang_up, Answer::into_response)
        }
        (Kind::NotifyBeforeReply, Some(answer)) => {
            if let Some(id) = &answer.payment {
                // Refused if the call was no create; then only its own notification is early.
                _ = simulator.act(id, "pay", &Details::default());
            }
            world.deliver_news(answer.payment.as_deref()).await;
            answer.into_response()
        }
        (Kind::TerseReply, Some(answer)) => answer.into_response(),
        _ => hang_up(),
    }
}

/// A body that fails makes the server drop the connection.
fn hang_up() -> Response {
    let broken = std::io::Error::from(std::io::ErrorKind::ConnectionReset);
    Body::from_stream(futures_util::stream::iter([Err::<Bytes, _>(broken)])).into_response()
}
