//! Counts things in use against a limit that may change while they are.

use std::sync::{Arc, Mutex};

use tokio::sync::{OwnedSemaphorePermit, Semaphore, SemaphorePermit};

use super::mutex::lock;

/// Above every limit that the configuration allows.
const ALL: u32 = 1 << 28;

/// One place, which is free again when this is dropped.
pub(crate) type Place = OwnedSemaphorePermit;

pub(crate) struct Capacity {
    places: Arc<Semaphore>,
    /// Makes counting and taking one step.
    taking: Mutex<()>,
}

impl Default for Capacity {
    fn default() -> Self {
        Self { places: Arc::new(Semaphore::new(count(ALL))), taking: Mutex::default() }
    }
}

impl Capacity {
    /// `None` if `limit` places or more are taken. A lowered limit ends nothing that has begun.
    pub(crate) fn try_take(&self, limit: u32) -> Option<Place> {
        let _taking = lock(&self.taking);
        (self.taken() < count(limit)).then(|| self.places.clone().try_acquire_owned().ok())?
    }

    pub(crate) fn taken(&self) -> usize {
        count(ALL) - self.places.available_permits()
    }

    /// Gives out no more places, and waits until all are free. They stay out of reach until the
    /// result is dropped.
    pub(crate) async fn take_all(&self) -> Option<SemaphorePermit<'_>> {
        self.places.acquire_many(ALL).await.ok()
    }
}

fn count(number: u32) -> usize {
    number.try_into().unwrap_or(usize::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_changed_limit_counts_what_is_already_taken() {
        let capacity = Capacity::default();
        let mut taken = Vec::from_iter((0..5).filter_map(|_| capacity.try_take(3)));
        assert_eq!(taken.len(), 3);
        taken.pop();
        assert!(capacity.try_take(2).is_none());
        taken.extend((0..5).filter_map(|_| capacity.try_take(4)));
        assert_eq!(taken.len(), 4);
    }
}
