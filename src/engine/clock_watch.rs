//! Notices when time has jumped, while the service ran or since it last did, and limits the harm.
//!
//! The clock itself ignores a brief jump. One that lasts may still be wrong, and so may the time at a
//! start. So retention pauses for as long as the jump was large, which means that nothing is deleted
//! sooner than it would have been without the jump.

use std::time::Duration;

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

pub(super) struct ClockWatch {
    clock: Clock,
    marks: ClockMarks,
    replanning: Replanning,
    /// As of the last check.
    mark: ClockMark,
    /// The time in the stored mark.
    stored: Option<Timestamp>,
}

impl ClockWatch {
    /// Compares the clock with the store's mark. Call it before any other work begins.
    pub(super) async fn start(parts: &Parts) -> Result<Self> {
        let marks = ClockMarks::new(&parts.records);
        let now = parts.clock.unadvanced();
        let stored = marks.get().await?;
        let mut mark = match stored {
            Some(mark) => mark,
            None => {
                let time = marks.last_event_time().await?.map_or(now, |last| last.min(now));
                ClockMark { time, retention_resumes: Timestamp::default(), before_gap: None }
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
        })
    }

    /// Reads the clock. Returns the time that retention may go by, or `None` while it must pause.
    pub(super) fn check(&mut self) -> Option<Timestamp> {
        let now = self.clock.unadvanced();
        let ClockMark { time: before, retention_resumes, .. } = self.mark;
        let gap = now.distance(before);
        self.mark.time = now;
        self.mark.before_gap.take_if(|_| self.clock.is_trusted());
        if gap > LONG_GAP {
            let pause = gap.min(DAY * KEY_DAYS).max(retention_resumes.since(before));
            self.mark.retention_resumes = now + pause;
            tracing::warn!(
                from = %before, to = %now, until = %(now + pause),
                "time has jumped, so no key or event is deleted for a while"
            );
        }
        if now + MARK_PAUSE < before {
            tracing::warn!(from = %before, to = %now, "the clock was set back: planning all polls again");
            self.replanning.begin();
        }
        Some(self.clock.advanced(now)).filter(|&now| now >= self.mark.retention_resumes)
    }

    /// Does what the checks have made necessary. True if there is more to do.
    pub(super) async fn follow_up(&mut self) -> Result<bool> {
        self.replanning.go_on().await?;
        // Until the pass has ended, the old mark stays, so that a restart begins it again.
        if self.replanning.is_under_way() {
            return Ok(true);
        }
        if self.stored.is_none_or(|stored| stored.distance(self.mark.time) >= MARK_PAUSE) {
            self.marks.put(self.mark).await?;
            self.stored = Some(self.mark.time);
        }
        Ok(false)
    }
}
