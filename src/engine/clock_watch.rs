//! Notices when time has jumped, while the service ran or since it last did, and limits the harm.
//!
//! The clock itself ignores a brief jump. One that lasts may still be wrong, and so may the time at a
//! start. So retention pauses for as long as the jump was large. Idempotency keys are also kept that
//! much longer, until those from before the jump have had their full time.
//!
//! Replicas can believe different times. What one that is behind writes looks old to the others, so
//! they share both through the stored mark.

use std::time::Duration;

use tokio::time::Instant;

use super::error::Result;
use super::parts::Parts;
use super::polling::Replanning;
use super::retention::KEY_DAYS;
use crate::domain::time::{DAY, MINUTE, Timestamp};
use crate::runtime::clock::{Clock, PROBATION};
use crate::store::tables::clock_mark::{ClockMark, ClockMarks};

/// A smaller gap, such as that of a restart, is taken for time that has really passed.
const LONG_GAP: Duration = Duration::from_secs(900);
/// How often the mark is stored. A clock that is further behind it has been set back.
const MARK_PAUSE: Duration = MINUTE;
/// A replica that was misled by a clock that was behind has this long to say so in the mark.
const SHARING_TIME: Duration = PROBATION.saturating_mul(2);

pub(super) struct ClockWatch {
    clock: Clock,
    marks: ClockMarks,
    replanning: Replanning,
    /// As of the last check.
    mark: ClockMark,
    /// The time in the stored mark.
    stored: Option<Timestamp>,
    /// Whether other replicas may be using the store.
    is_shared: bool,
    /// When this replica last had reason to doubt the store's clock.
    doubted: Option<Instant>,
}

impl ClockWatch {
    /// Compares the clock with the store's mark. Call it before any other work begins.
    pub(super) async fn start(parts: &Parts) -> Result<Self> {
        let marks = ClockMarks::new(&parts.records);
        let now = parts.clock.unadvanced();
        let (stored, _) = marks.get().await?;
        let mut mark = match stored {
            Some(mark) => mark,
            None => {
                let time = marks.last_event_time().await?.map_or(now, |last| last.min(now));
                ClockMark { time, ..ClockMark::default() }
            }
        };
        let last_trusted = mark.before_gap.unwrap_or(mark.time);
        if now.distance(last_trusted) > MARK_PAUSE {
            parts.clock.remember(last_trusted);
        }
        mark.before_gap = Some(last_trusted).filter(|&time| now > time + LONG_GAP);
        if mark.before_gap.is_some() {
            tracing::warn!(
                last_seen = %last_trusted,
                "the store was last used long ago, or the clock is ahead: nothing expires for the next {} minutes",
                PROBATION.as_secs() / 60
            );
            parts.clock.doubt();
        }
        let stored = stored.map(|mark| mark.time);
        Ok(Self {
            clock: parts.clock.clone(),
            marks,
            replanning: Replanning::new(parts),
            mark,
            stored,
            is_shared: !parts.records.is_exclusive(),
            doubted: None,
        })
    }

    /// Reads the clock.
    pub(super) fn check(&mut self) {
        let now = self.clock.unadvanced();
        let earlier = self.mark;
        let before = earlier.time;
        self.mark.time = now;
        self.mark.before_gap.take_if(|_| self.clock.is_trusted());
        if let Some(jumped) = after_jump(earlier, now) {
            self.mark = ClockMark { before_gap: self.mark.before_gap, ..jumped };
            tracing::warn!(
                from = %before, to = %now, until = %jumped.retention_resumes,
                "time has jumped, so no key or event is deleted for a while"
            );
        }
        if now + MARK_PAUSE < before {
            tracing::warn!(from = %before, to = %now, "the clock was set back: planning all polls again");
            self.replanning.begin();
        }
        if self.is_shared && !self.clock.is_trusted() {
            self.doubted = Some(self.clock.advanced_instant());
        }
    }

    /// The time that retention may go by, or `None` while it must pause. Ask after a follow-up.
    pub(super) fn retention_time(&self) -> Option<Timestamp> {
        let is_settled =
            self.doubted.is_none_or(|since| self.clock.advanced_instant() >= since + SHARING_TIME);
        let now = self.clock.advanced(self.mark.time);
        (is_settled && now >= self.mark.retention_resumes).then_some(now)
    }

    /// How much longer than usual idempotency keys must be kept.
    pub(super) fn key_grace(&self) -> Duration {
        self.mark.key_grace_at(self.clock.advanced(self.mark.time))
    }

    /// Takes over the pause and the grace in the `stored` mark, whose replica may believe another time.
    fn share(&mut self, stored: ClockMark) {
        let now = self.mark.time;
        let theirs = after_jump(stored, now).unwrap_or(stored);
        if theirs.retention_resumes > self.mark.retention_resumes.max(now) + LONG_GAP {
            tracing::warn!(
                until = %theirs.retention_resumes,
                "a replica has gone by another time, so no key or event is deleted for a while"
            );
        }
        self.mark = ClockMark {
            retention_resumes: self.mark.retention_resumes.max(theirs.retention_resumes),
            key_grace: self.mark.key_grace_at(now).max(theirs.key_grace_at(now)),
            grace_ends: self.mark.grace_ends.max(theirs.grace_ends),
            ..self.mark
        };
    }

    /// Does what the checks have made necessary. True if there is more to do.
    pub(super) async fn follow_up(&mut self) -> Result<bool> {
        let (shared, seen) = if self.is_shared { self.marks.get().await? } else { (None, None) };
        if let Some(shared) = shared {
            self.share(shared);
        }
        self.replanning.go_on().await?;
        // Until the pass has ended, the old mark stays, so that a restart begins it again.
        if self.replanning.is_under_way() {
            return Ok(true);
        }
        if self.stored.is_none_or(|stored| stored.distance(self.mark.time) >= MARK_PAUSE)
            && self.marks.put(self.mark, seen).await?
        {
            self.stored = Some(self.mark.time);
        }
        Ok(false)
    }
}

/// What `mark` becomes if `now` is a jump away from its time.
fn after_jump(mark: ClockMark, now: Timestamp) -> Option<ClockMark> {
    let key_time = DAY * KEY_DAYS;
    let gap = Some(now.distance(mark.time)).filter(|&gap| gap > LONG_GAP)?.min(key_time);
    Some(ClockMark {
        time: now,
        retention_resumes: now + gap.max(mark.retention_resumes.since(mark.time)),
        key_grace: gap.max(mark.key_grace_at(mark.time)),
        grace_ends: now + key_time,
        ..mark
    })
}
