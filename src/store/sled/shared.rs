//! The state that the store's readers, its writer and its checkpointer share.

use std::fs::File;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use super::tree::Tree;

pub(super) struct SharedState {
    pub(super) tree: Tree,
    /// The id of the snapshot that is being read, if any. Lock this before the tree's recent
    /// changes.
    pub(super) snapshot_id: Mutex<Option<u64>>,
    /// Set after a failed write or a final backup, and while the disk is nearly full.
    pub(super) refuses_work: AtomicBool,
    /// Since when the writer has been at its present work, unless it waits for some.
    pub(super) busy_since: Mutex<Option<Instant>>,
    /// Set at a stop. Each commit then goes into sled before it is answered.
    pub(super) is_stopping: AtomicBool,
    /// The directory stays locked for as long as anything uses the tree.
    _lock: Option<File>,
}

impl SharedState {
    pub(super) fn new(tree: Tree, lock: Option<File>) -> Self {
        Self {
            tree,
            snapshot_id: Mutex::default(),
            refuses_work: AtomicBool::default(),
            busy_since: Mutex::default(),
            is_stopping: AtomicBool::default(),
            _lock: lock,
        }
    }
}
