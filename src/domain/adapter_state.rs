//! What an adapter keeps about a payment or a generator.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// JSON that only its adapter understands. The engine stores it, but never reads it. An
/// adapter's type for it keeps a newer release's fields in [`super::stored::NewerFields`].
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct AdapterState(String);

impl AdapterState {
    pub(crate) fn new(state: &impl Serialize) -> Self {
        Self(serde_json::to_string(state).unwrap_or_default())
    }

    pub(crate) fn read<T: DeserializeOwned>(&self) -> Option<T> {
        serde_json::from_str(&self.0).ok()
    }

    /// The state after `edit`, or as it is if it is not a `T`.
    pub(crate) fn edited<T: Serialize + DeserializeOwned>(&self, edit: fn(&mut T)) -> Self {
        let Some(mut state) = self.read() else { return self.clone() };
        edit(&mut state);
        Self::new(&state)
    }
}

impl std::fmt::Debug for AdapterState {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("AdapterState")
    }
}
