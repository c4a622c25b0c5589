//! What callers were told, what the event stream said, and the history of each story.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use super::Campaign;
use crate::harness::*;

/// The parts of a payment that money depends on.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct State {
    pub(super) version: i64,
    pub(super) status: PaymentStatus,
    pub(super) authorized: i64,
    pub(super) captured: i64,
    pub(super) refunded: i64,
    /// Our own refunds that have not failed.
    pub(super) reserved: i64,
    pub(super) operations: Vec<OperationState>,
}

impl State {
    pub(super) fn of(payment: &Payment) -> Self {
        let counts = |op: &&v1::Operation| {
            op.kind() == v1::OperationKind::Refund && op.state() != OperationState::Failed
        };
        Self {
            version: payment.version,
            status: payment.status(),
            authorized: payment.authorized_amount.as_ref().unwrap().minor_units,
            captured: payment.captured(),
            refunded: payment.refunded(),
            reserved: payment
                .operations
                .iter()
                .filter(counts)
                .map(|op| op.amount.as_ref().unwrap().minor_units)
                .sum(),
            operations: payment.states(),
        }
    }
}

#[derive(Default)]
pub(super) struct Notes {
    /// By the story's key, which is also its payment's reference.
    pub(super) history: HashMap<String, Vec<String>>,
    pub(super) acknowledged: Vec<(String, String, State)>,
    /// By payment id.
    pub(super) events: HashMap<String, Vec<(v1::EventType, State)>>,
    pub(super) event_count: u64,
    /// By generator and index: the key and the code.
    pub(super) codes: HashMap<(String, i64), (String, String)>,
    /// By reference: how often a payer paid a link, and what was refunded at the provider.
    pub(super) link_payments: HashMap<String, usize>,
    pub(super) outside_refunds: HashMap<String, i64>,
}

#[derive(Default)]
pub(super) struct Journal {
    notes: Mutex<Notes>,
    done: AtomicU64,
}

impl Journal {
    pub(super) fn notes(&self) -> MutexGuard<'_, Notes> {
        self.notes.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }

    pub(super) fn done(&self) -> u64 {
        self.done.load(Ordering::Relaxed)
    }

    pub(super) fn count_operation(&self) {
        self.done.fetch_add(1, Ordering::Relaxed);
    }

    pub(super) fn note(&self, story: &str, line: String) {
        self.notes().history.entry(story.to_owned()).or_default().push(line);
    }

    pub(super) fn acknowledge(&self, story: &str, call: &str, payment: &Payment) {
        self.note(story, format!("{call}: {} {:?}", payment.id, State::of(payment)));
        self.notes().acknowledged.push((story.to_owned(), payment.id.clone(), State::of(payment)));
    }
}

/// Reads the stream all through the run, resuming on any replica after every failure.
pub(super) async fn follow_events(campaign: Arc<Campaign>) {
    let mut cursor = String::new();
    for channel in campaign.channels.iter().cycle() {
        let mut api = v1::payment_service_client::PaymentServiceClient::new(channel.clone());
        if let Ok(stream) = api
            .watch_events(v1::WatchEventsRequest { cursor: cursor.clone(), ..Default::default() })
            .await
        {
            let mut stream = stream.into_inner();
            while let Ok(Some(message)) = stream.message().await {
                let (event, mut notes) = (message.event.unwrap(), campaign.journal.notes());
                notes.event_count += 1;
                assert!(
                    event.cursor.ends_with(&format!("{:016x}", notes.event_count)),
                    "a gap before {}",
                    event.cursor
                );
                let payment = event.payment.as_ref().unwrap();
                notes
                    .events
                    .entry(payment.id.clone())
                    .or_default()
                    .push((event.r#type(), State::of(payment)));
                cursor = event.cursor;
            }
        }
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}
