//! The limit on open streams, of which each caller has a share that no other can take.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use crate::engine::error::{Error, Reason, Result};
use crate::engine::limits::Limits;
use crate::runtime::mutex::lock;

/// How many streams each caller has open.
#[derive(Clone, Default)]
pub(super) struct StreamPlaces(Arc<Mutex<BTreeMap<Arc<str>, usize>>>);

/// One open stream, which is counted until this is dropped.
pub(super) struct StreamPlace {
    places: StreamPlaces,
    caller: Arc<str>,
}

impl StreamPlaces {
    pub(super) fn open_count(&self) -> usize {
        lock(&self.0).values().sum()
    }

    /// Half of the limit is divided evenly among the callers that may open streams. The other half
    /// goes to whoever comes first.
    pub(super) fn take(&self, caller: &Arc<str>, limits: &Limits) -> Result<StreamPlace> {
        let limit = usize::try_from(limits.max_streams).unwrap_or(usize::MAX);
        let share = (limit / 2 / limits.stream_callers.len().max(1)).max(1);
        let mut open = lock(&self.0);
        let unused_share = |name: &Arc<str>| share.saturating_sub(open.get(name).map_or(0, |n| *n));
        let others = limits.stream_callers.iter().filter(|name| *name != caller);
        let kept_for_others: usize = others.map(unused_share).sum();
        let total: usize = open.values().sum();
        if total >= limit {
            return Err(Error::new(Reason::TooManyCalls, "too many streams are open; close some"));
        } else if unused_share(caller) == 0 && total + kept_for_others >= limit {
            let message = format!(
                "the caller {caller} has used up its share of limits.streams; close some streams"
            );
            return Err(Error::new(Reason::TooManyCalls, message));
        }
        *open.entry(caller.clone()).or_default() += 1;
        Ok(StreamPlace { places: self.clone(), caller: caller.clone() })
    }
}

impl Drop for StreamPlace {
    fn drop(&mut self) {
        let mut open = lock(&self.places.0);
        match open.get_mut(&self.caller) {
            Some(count) if *count > 1 => *count -= 1,
            _ => _ = open.remove(&self.caller),
        }
    }
}
