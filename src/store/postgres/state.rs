//! What one replica knows of the database: its newest event, its clock, whether it takes writes, and
//! what it must still hold.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::time::{Duration, Instant};

use tokio::sync::{Notify, watch};

use crate::domain::time::Timestamp;
use crate::runtime::mutex::lock;
use crate::store::contract::StoreError;

/// The number of connections that write.
pub(super) const WRITERS: usize = 4;
/// The store is not writable once no heartbeat has committed for this long.
const MAX_BEAT_AGE: Duration = Duration::from_secs(4);

pub(super) struct DatabaseState {
    /// Names this process in the database.
    pub(super) replica: i64,
    pub(super) head: watch::Sender<u64>,
    /// Wakes the sequencer.
    pub(super) has_new_events: Notify,
    /// Each writer's latest receipt, or 0.
    pub(super) receipts: Mutex<[i64; WRITERS]>,
    /// The latest poll found a primary that is not closed.
    pub(super) is_open: AtomicBool,
    /// False while the sequencer keeps failing.
    pub(super) is_sequencing: AtomicBool,
    pub(super) last_beat: Mutex<Option<Instant>>,
    pub(super) replica_count: AtomicU32,
    is_rewound: AtomicBool,
    /// The database's time at some moment.
    clock: Mutex<Option<(Timestamp, Instant)>>,
}

pub(super) fn rewound() -> StoreError {
    StoreError::Unavailable(
        "the database has lost commits: it was replaced by an older copy, or failed over to a \
         standby that was behind. It has forgotten idempotency keys, so nothing more is written. \
         Put the newer database back and restart. If that is gone, stop every replica and run \
         `tillway accept-loss`; see \"The database has lost commits\" in docs/runbook.md"
            .to_owned(),
    )
}

impl DatabaseState {
    pub(super) fn new() -> Self {
        Self {
            replica: rand::random(),
            head: watch::Sender::default(),
            has_new_events: Notify::new(),
            receipts: Mutex::default(),
            is_open: AtomicBool::new(false),
            is_sequencing: AtomicBool::new(true),
            last_beat: Mutex::default(),
            replica_count: AtomicU32::new(1),
            is_rewound: AtomicBool::new(false),
            clock: Mutex::default(),
        }
    }

    pub(super) fn is_writable(&self) -> bool {
        self.is_open.load(Ordering::Relaxed)
            && self.is_sequencing.load(Ordering::Relaxed)
            && !self.is_rewound()
            && lock(&self.last_beat).is_some_and(|beat| beat.elapsed() < MAX_BEAT_AGE)
    }

    pub(super) fn is_rewound(&self) -> bool {
        self.is_rewound.load(Ordering::Relaxed)
    }

    /// Stops this replica until it is restarted.
    pub(super) fn mark_rewound(&self) {
        if !self.is_rewound.swap(true, Ordering::Relaxed) {
            tracing::error!("{}", rewound());
        }
    }

    /// The receipts and the newest event that the database must have.
    pub(super) fn witnesses(&self) -> (Vec<i64>, i64) {
        (lock(&self.receipts).to_vec(), self.head.borrow().cast_signed())
    }

    pub(super) fn raise_head(&self, newest: u64) {
        self.head.send_if_modified(|head| std::mem::replace(head, newest.max(*head)) < newest);
    }

    pub(super) fn now(&self) -> Timestamp {
        lock(&self.clock).map(|(time, at)| time + at.elapsed()).unwrap_or_default()
    }

    /// The database read `time` at some moment since `asked`. Our estimate moves only as far as it
    /// must to agree with that, so a slow reply does not disturb it.
    pub(super) fn set_clock(&self, time: Timestamp, asked: Instant) {
        let estimate = self.now().clamp(time, time + asked.elapsed());
        *lock(&self.clock) = Some((estimate, Instant::now()));
    }
}
