//! Stands in for a replica's operating-system process, which can be paused and killed.
//!
//! A replica affects the world only through its store, its network and its replies. Each of these
//! first waits for [`Process::running`]. So a killed replica's tasks stop for good at their next
//! step, and the engine needs no hook for tests.

use std::sync::Mutex;

use tokio::sync::Notify;

use crate::runtime::mutex::lock;

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum RunState {
    #[default]
    Running,
    Paused,
    Killed,
}

#[derive(Default)]
pub(super) struct Process {
    state: Mutex<RunState>,
    changed: Notify,
}

impl Process {
    pub(super) fn state(&self) -> RunState {
        *lock(&self.state)
    }

    /// A killed process stays killed.
    pub(super) fn set(&self, state: RunState) {
        if self.state() != RunState::Killed {
            *lock(&self.state) = state;
            self.changed.notify_waiters();
        }
    }

    /// Waits while the process is paused. If it is killed, this never returns.
    pub(super) async fn running(&self) {
        self.reaches(RunState::Running).await;
    }

    pub(super) async fn killed(&self) {
        self.reaches(RunState::Killed).await;
    }

    /// Runs `work` inside the process. `None` if the process is killed first.
    pub(super) async fn run<F: Future>(&self, work: F) -> Option<F::Output> {
        let inside = async {
            self.running().await;
            let output = work.await;
            self.running().await;
            output
        };
        tokio::select! {
            biased;
            () = self.killed() => None,
            output = inside => Some(output),
        }
    }

    async fn reaches(&self, state: RunState) {
        // There is only one thread, so no change can come between the test and the wait.
        while self.state() != state {
            self.changed.notified().await;
        }
    }
}
