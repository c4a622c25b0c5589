//! Sends the simulators' notifications, and retries them as each provider does.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::StreamExt;
use serde::Serialize;
use url::Url;

use super::World;
use super::faults::Kind;
use crate::domain::time::Timestamp;
use crate::runtime::mutex::lock;
use crate::runtime::net::address::is_loopback;
use crate::runtime::net::http::{HttpRequest, Method, Network, Transport};

/// Beyond these, a new notification is dropped and the oldest logged one forgotten.
const MAX_QUEUED: usize = 100_000;
const MAX_LOGGED: usize = 1000;
const IN_FLIGHT: usize = 32;
/// Gives the control call that caused a notification the chance to deliver it before it answers.
const HEAD_START: Duration = Duration::from_millis(200);
/// How long a reordered notification waits for another to overtake it.
const HOLD: Duration = Duration::from_secs(10);

#[derive(Clone, Serialize)]
pub(super) struct Notification {
    pub(super) account: &'static str,
    pub(super) provider_payment_id: String,
    pub(super) method: &'static str,
    pub(super) url: String,
    pub(super) headers: BTreeMap<&'static str, String>,
    pub(super) body: String,
    /// The pauses before the retries that are left.
    #[serde(skip)]
    pub(super) retries: VecDeque<Duration>,
}

struct Queued {
    notification: Notification,
    due: Timestamp,
    stage: Stage,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    New,
    Held,
    Retry,
}

pub(super) struct Notifier {
    transport: Arc<dyn Transport>,
    queue: Mutex<Vec<Queued>>,
    /// All that were made, dropped ones too, so that a test can deliver them its own way.
    log: Mutex<VecDeque<Notification>>,
    /// The payments of which a notification was dropped, or never acknowledged.
    lost: Mutex<BTreeSet<String>>,
}

impl Notifier {
    pub(super) fn new(network: &dyn Network) -> Result<Self, String> {
        let transport = network.transport(false, Duration::from_secs(30))?;
        Ok(Self {
            transport,
            queue: Mutex::default(),
            log: Mutex::default(),
            lost: Mutex::default(),
        })
    }

    pub(super) fn log(&self) -> Vec<Notification> {
        lock(&self.log).iter().cloned().collect()
    }

    pub(super) fn lost(&self) -> BTreeSet<String> {
        lock(&self.lost).clone()
    }

    fn push(&self, notification: Notification, due: Timestamp, stage: Stage) {
        let mut queue = lock(&self.queue);
        if queue.len() < MAX_QUEUED {
            queue.push(Queued { notification, due, stage });
        }
    }

    fn take(&self, wanted: impl Fn(&Queued) -> bool) -> Vec<Notification> {
        lock(&self.queue)
            .extract_if(.., |queued| wanted(queued))
            .map(|queued| queued.notification)
            .collect()
    }
}

impl World {
    pub(super) fn notify(&self, notification: Notification) {
        let (notifier, now) = (&self.notifier, self.clock.now());
        {
            let mut log = lock(&notifier.log);
            if log.len() == MAX_LOGGED {
                log.pop_front();
            }
            log.push_back(notification.clone());
        }
        let id = notification.provider_payment_id.clone();
        let overtaken = notifier.take(|queued| {
            queued.stage == Stage::Held && queued.notification.provider_payment_id == id
        });
        let copies = match self.faults.for_notification(notification.account) {
            Some(Kind::DropNotification) => {
                lock(&notifier.lost).insert(id);
                0
            }
            Some(Kind::DoubleNotification) => 2,
            Some(Kind::ReorderNotifications) if overtaken.is_empty() => {
                return notifier.push(notification, now + HOLD, Stage::Held);
            }
            _ => 1,
        };
        for notification in std::iter::repeat_n(notification, copies).chain(overtaken) {
            notifier.push(notification, now + HEAD_START, Stage::New);
        }
    }

    /// Makes the first try of a payment's new notifications, in order.
    pub(super) async fn deliver_news(&self, payment: Option<&str>) {
        let is_news = |queued: &Queued| {
            queued.stage == Stage::New
                && Some(queued.notification.provider_payment_id.as_str()) == payment
        };
        for notification in self.notifier.take(is_news) {
            self.deliver(notification).await;
        }
    }

    pub(super) async fn deliver_due(&self) {
        let now = self.clock.now();
        let due = futures_util::stream::iter(self.notifier.take(|queued| queued.due <= now));
        due.for_each_concurrent(IN_FLIGHT, |notification| self.deliver(notification)).await;
    }

    async fn deliver(&self, mut notification: Notification) {
        // The URL is whatever a caller of the simulator sent, and the sandbox stays offline.
        let is_ours =
            |url: &Url| is_loopback(url) || url.origin().ascii_serialization() == self.service_url;
        let Some(url) = Url::parse(&notification.url).ok().filter(is_ours) else {
            return tracing::warn!("the sandbox sends notifications only to this machine");
        };
        let method = if notification.method == "GET" { Method::GET } else { Method::POST };
        let headers = (notification.headers.iter())
            .filter_map(|(name, value)| Some((name.parse().ok()?, value.parse().ok()?)))
            .collect();
        let request = HttpRequest { method, url, headers, body: notification.body.clone().into() };
        let reply = self.notifier.transport.send(request).await;
        let is_acknowledged = reply.is_ok_and(|reply| reply.status == 200);
        match notification.retries.pop_front() {
            _ if is_acknowledged => {}
            Some(pause) => self.notifier.push(notification, self.clock.now() + pause, Stage::Retry),
            None => _ = lock(&self.notifier.lost).insert(notification.provider_payment_id),
        }
    }
}
