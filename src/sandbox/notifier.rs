//! Sends the simulators' notifications, and retries them as each provider does.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::StreamExt;
use serde::Serialize;
use url::Url;

use super::faults::{FaultKind, Faults};
use super::ledger::Occurrence;
use crate::domain::time::Timestamp;
use crate::runtime::Environment;
use crate::runtime::clock::Clock;
use crate::runtime::mutex::lock;
use crate::runtime::net::address::is_loopback;
use crate::runtime::net::http::{HttpRequest, Method, Route, Transport};

/// When the queue is this long, a new notification is dropped.
const MAX_QUEUED: usize = 100_000;
/// When the log is this long, its oldest notification is forgotten.
const MAX_LOGGED: usize = 1000;
/// The lists of dropped, postponed and lost notifications each stop growing at this length.
const MAX_NOTED: usize = 500_000;
const IN_FLIGHT: usize = 32;
/// The timer leaves a new notification alone for this long, so that the control call that caused it
/// can deliver it before answering.
const HEAD_START: Duration = Duration::from_millis(200);
/// How long a reordered notification waits for another to overtake it.
const REORDER_WAIT: Duration = Duration::from_secs(10);

#[derive(Clone, Serialize)]
pub(super) struct OutgoingNotification {
    pub(super) account: &'static str,
    pub(super) provider_payment_id: String,
    pub(super) method: &'static str,
    pub(super) url: String,
    pub(super) headers: BTreeMap<&'static str, String>,
    pub(super) body: String,
    /// The pauses before the retries that are left.
    #[serde(skip)]
    pub(super) retries: VecDeque<Duration>,
    /// Set if the signature covers the time of sending, so that each try needs its own.
    #[serde(skip)]
    pub(super) signer: Option<Signer>,
}

/// Makes the name and value of the header that signs a body at a given time.
pub(super) type Signer = fn(&str, Timestamp) -> (&'static str, String);

impl OutgoingNotification {
    fn sign(&mut self, now: Timestamp) {
        self.headers.extend(self.signer.map(|signer| signer(&self.body, now)));
    }
}

struct QueuedNotification {
    notification: OutgoingNotification,
    due: Timestamp,
    stage: DeliveryStage,
}

#[derive(Clone, Copy, PartialEq)]
enum DeliveryStage {
    New,
    /// Waiting for a later notification to overtake it.
    Held,
    Retry,
}

pub(super) struct Notifier {
    clock: Clock,
    faults: Arc<Faults>,
    service_url: String,
    transport: Arc<dyn Transport>,
    queue: Mutex<Vec<QueuedNotification>>,
    /// The latest notifications, including dropped ones, so that a test can deliver them itself.
    log: Mutex<VecDeque<OutgoingNotification>>,
    /// The payments that had a notification dropped, or never acknowledged.
    lost: Mutex<BTreeSet<String>>,
    /// The notifications that a fault dropped. The service had no chance to take these.
    dropped: Mutex<Vec<Occurrence>>,
    /// When a notification had to wait for its retry, because the service was down or could not store it.
    postponed: Mutex<Vec<Occurrence>>,
}

impl Notifier {
    pub(super) fn new(
        environment: &Environment,
        faults: Arc<Faults>,
        service_url: String,
    ) -> Result<Self, String> {
        let route = Route { is_https: false, timeout: Duration::from_secs(30), proxy: None };
        let transport = environment.network.transport(&route)?;
        Ok(Self {
            clock: environment.clock.clone(),
            faults,
            service_url,
            transport,
            queue: Mutex::default(),
            log: Mutex::default(),
            lost: Mutex::default(),
            dropped: Mutex::default(),
            postponed: Mutex::default(),
        })
    }

    pub(super) fn log(&self) -> Vec<OutgoingNotification> {
        lock(&self.log).iter().cloned().collect()
    }

    pub(super) fn lost(&self) -> BTreeSet<String> {
        lock(&self.lost).clone()
    }

    pub(super) fn dropped(&self) -> Vec<Occurrence> {
        lock(&self.dropped).clone()
    }

    pub(super) fn postponed(&self) -> Vec<Occurrence> {
        lock(&self.postponed).clone()
    }

    /// Adds to `list` that something has just happened to a payment's notification.
    fn note(&self, list: &Mutex<Vec<Occurrence>>, provider_payment_id: &str) {
        let time = self.clock.now().to_string();
        let mut list = lock(list);
        if list.len() < MAX_NOTED {
            list.push(Occurrence { provider_payment_id: provider_payment_id.to_owned(), time });
        }
    }

    fn note_lost(&self, provider_payment_id: String) {
        let mut lost = lock(&self.lost);
        if lost.len() < MAX_NOTED {
            lost.insert(provider_payment_id);
        }
    }

    fn push(&self, notification: OutgoingNotification, due: Timestamp, stage: DeliveryStage) {
        let mut queue = lock(&self.queue);
        if queue.len() < MAX_QUEUED {
            queue.push(QueuedNotification { notification, due, stage });
        }
    }

    fn take(&self, wanted: impl Fn(&QueuedNotification) -> bool) -> Vec<OutgoingNotification> {
        lock(&self.queue)
            .extract_if(.., |queued| wanted(queued))
            .map(|queued| queued.notification)
            .collect()
    }

    /// Logs a notification and queues it for delivery, unless a fault drops it.
    pub(super) fn enqueue(&self, mut notification: OutgoingNotification) {
        let now = self.clock.now();
        notification.sign(now);
        {
            let mut log = lock(&self.log);
            if log.len() == MAX_LOGGED {
                log.pop_front();
            }
            log.push_back(notification.clone());
        }
        let id = notification.provider_payment_id.clone();
        let overtaken = self.take(|queued| {
            queued.stage == DeliveryStage::Held && queued.notification.provider_payment_id == id
        });
        let copies = match self.faults.for_notification(notification.account) {
            Some(FaultKind::DropNotification) => {
                self.note(&self.dropped, &id);
                self.note_lost(id);
                0
            }
            Some(FaultKind::DoubleNotification) => 2,
            Some(FaultKind::ReorderNotifications) if overtaken.is_empty() => {
                return self.push(notification, now + REORDER_WAIT, DeliveryStage::Held);
            }
            _ => 1,
        };
        for notification in std::iter::repeat_n(notification, copies).chain(overtaken) {
            self.push(notification, now + HEAD_START, DeliveryStage::New);
        }
    }

    /// Makes the first try of a payment's new notifications, in order.
    pub(super) async fn deliver_new(&self, payment: Option<&str>) {
        let is_new = |queued: &QueuedNotification| {
            queued.stage == DeliveryStage::New
                && Some(queued.notification.provider_payment_id.as_str()) == payment
        };
        for notification in self.take(is_new) {
            self.deliver(notification).await;
        }
    }

    pub(super) async fn deliver_due(&self) {
        let now = self.clock.now();
        let due = futures_util::stream::iter(self.take(|queued| queued.due <= now));
        due.for_each_concurrent(IN_FLIGHT, |notification| self.deliver(notification)).await;
    }

    /// Whether notifications may go to `url`. A caller of the simulator chooses it, and the sandbox
    /// must stay offline.
    pub(super) fn may_reach(&self, url: &Url) -> bool {
        is_loopback(url) || url.origin().ascii_serialization() == self.service_url
    }

    async fn deliver(&self, mut notification: OutgoingNotification) {
        let Some(url) = Url::parse(&notification.url).ok().filter(|url| self.may_reach(url)) else {
            return tracing::warn!("the sandbox sends notifications only to this machine");
        };
        notification.sign(self.clock.now());
        let method = if notification.method == "GET" { Method::GET } else { Method::POST };
        let headers = (notification.headers.iter())
            .filter_map(|(name, value)| Some((name.parse().ok()?, value.parse().ok()?)))
            .collect();
        let request = HttpRequest { method, url, headers, body: notification.body.clone().into() };
        let status = self.transport.send(request).await.ok().map(|reply| reply.status);
        match notification.retries.pop_front() {
            _ if status == Some(200) => {}
            Some(pause) => {
                if matches!(status, None | Some(503)) {
                    self.note(&self.postponed, &notification.provider_payment_id);
                }
                self.push(notification, self.clock.now() + pause, DeliveryStage::Retry);
            }
            None => self.note_lost(notification.provider_payment_id),
        }
    }
}
