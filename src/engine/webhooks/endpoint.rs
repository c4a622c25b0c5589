//! The configured endpoints.

use std::sync::Arc;

use arc_swap::ArcSwap;
use tokio::sync::Mutex;
use tokio_util::sync::CancellationToken;
use url::Url;

use super::secret::WebhookSecret;
use crate::domain::event::Event;
use crate::domain::ids::PaymentId;
use crate::domain::webhook_type::WebhookType;
use crate::runtime::net::http::Transport;
use crate::settings::Digest;
use crate::store::webhook_records::{Place, Webhook, WebhookFilter};

pub(crate) struct EndpointConfig {
    pub(crate) name: String,
    pub(crate) url: Url,
    /// There are several during a rotation.
    pub(crate) secrets: Vec<WebhookSecret>,
    /// Empty means all.
    pub(crate) types: Vec<WebhookType>,
    /// With their former names. Empty means all.
    pub(crate) accounts: Vec<String>,
    pub(crate) max_in_flight: usize,
    pub(crate) transport: Arc<dyn Transport>,
    pub(crate) digest: Digest,
}

/// Some webhooks of one payment, in order.
#[derive(Clone)]
pub(super) struct Batch {
    pub(super) payment: PaymentId,
    pub(super) account: String,
    pub(super) webhooks: Vec<Webhook>,
}

fn passes(types: &[WebhookType], accounts: &[String], kind: WebhookType, account: &str) -> bool {
    (types.is_empty() || types.contains(&kind))
        && (accounts.is_empty() || accounts.iter().any(|name| name == account))
}

impl WebhookFilter {
    pub(super) fn passes(&self, kind: WebhookType, account: &str) -> bool {
        passes(&self.types, &self.accounts, kind, account)
    }
}

impl EndpointConfig {
    pub(super) fn filter(&self) -> WebhookFilter {
        WebhookFilter { types: self.types.clone(), accounts: self.accounts.clone() }
    }

    pub(super) fn covers(&self, account: &str) -> bool {
        self.accounts.is_empty() || self.accounts.iter().any(|name| name == account)
    }

    /// The webhooks that an event makes for this endpoint, if any pass its filters.
    pub(super) fn webhooks_of(&self, number: u64, event: Event) -> Option<Batch> {
        let Event { payment, account, version, time, occurrences, .. } = event;
        let wanted = (occurrences.into_iter().enumerate())
            .filter(|(_, it)| passes(&self.types, &self.accounts, it.kind, &account));
        let webhooks = Vec::from_iter(wanted.map(|(index, occurrence)| Webhook {
            place: Place { event: number, index },
            occurrence,
            version,
            time,
            attempts: 0,
            last_error: String::new(),
        }));
        (!webhooks.is_empty()).then_some(Batch { payment, account, webhooks })
    }
}

pub(super) struct Endpoint {
    pub(super) config: EndpointConfig,
    /// The endpoint's label in metrics.
    pub(super) label: [(&'static str, Arc<String>); 1],
    /// The newest event when this process first saw the name. A new endpoint begins after it.
    pub(super) start: u64,
    /// Cancelled when a reload replaces or removes the endpoint.
    pub(super) retired: CancellationToken,
    /// Held by the task that sends. Its successor after a reload waits for it, and so repeats nothing.
    pub(super) sending: Arc<Mutex<()>>,
}

/// A reload replaces the list.
#[derive(Default)]
pub(in crate::engine) struct Endpoints(ArcSwap<Vec<Arc<Endpoint>>>);

impl Endpoints {
    /// Keeps each endpoint whose settings are unchanged, retires the others, and returns the new
    /// ones. `head` is the number of the newest event.
    pub(super) fn replace(&self, configs: Vec<EndpointConfig>, head: u64) -> Vec<Arc<Endpoint>> {
        let mut all = Vec::new();
        let mut new = Vec::new();
        for config in configs {
            let earlier = self.find(&config.name);
            if let Some(same) = earlier.as_ref().filter(|it| it.config.digest == config.digest) {
                all.push(same.clone());
                continue;
            }
            let endpoint = Arc::new(Endpoint {
                label: [("endpoint", Arc::new(config.name.clone()))],
                start: earlier.as_ref().map_or(head, |earlier| earlier.start),
                retired: CancellationToken::new(),
                sending: earlier.map(|earlier| earlier.sending.clone()).unwrap_or_default(),
                config,
            });
            all.push(endpoint.clone());
            new.push(endpoint);
        }
        let old = self.0.swap(Arc::new(all.clone()));
        for endpoint in old.iter().filter(|old| !all.iter().any(|it| Arc::ptr_eq(it, old))) {
            endpoint.retired.cancel();
        }
        new
    }

    pub(super) fn all(&self) -> Vec<Arc<Endpoint>> {
        self.0.load().to_vec()
    }

    pub(super) fn find(&self, name: &str) -> Option<Arc<Endpoint>> {
        self.0.load().iter().find(|endpoint| endpoint.config.name == name).cloned()
    }
}
