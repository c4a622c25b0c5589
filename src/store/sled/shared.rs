//! The state that the store's readers, its writer and its checkpointer share.

use std::sync::Mutex;
use std::sync::atomic::AtomicBool;

use super::tree::Tree;

pub(super) struct SharedState {
    pub(super) tree: Tree,
    /// The id of the snapshot that is being read, if any. Lock this before the tree's recent
    /// changes.
    pub(super) snapshot_id: Mutex<Option<u64>>,
    /// Set after a failed write or a final backup. The store then takes no more commits.
    pub(super) is_stopped: AtomicBool,
}

impl SharedState {
    pub(super) fn new(tree: Tree) -> Self {
        Self { tree, snapshot_id: Mutex::default(), is_stopped: AtomicBool::default() }
    }
}
