//! A payment's first version mostly says no more than what was ordered, and the second version says
//! that too. So the second version can stand for both.

use super::payment::{FirstVersion, Operation, Payment, Status};

impl Payment {
    /// Makes this version stand for `previous` too, if [`Payment::first_version`] then gives exactly
    /// that. Returns whether it does.
    pub(crate) fn stand_for(&mut self, previous: &Self) -> bool {
        self.first =
            (previous.version == 1).then_some(FirstVersion(previous.event_after, previous.updated));
        let is_exact = self.first_version().as_ref() == Some(previous);
        self.first.take_if(|_| !is_exact);
        is_exact
    }

    /// The first version, if this one stands for it. Stored payments rely on this function, so what
    /// it makes of them must never change.
    pub(crate) fn first_version(&self) -> Option<Self> {
        let FirstVersion(event_after, updated) = self.first?;
        let create = self.operations.first()?;
        let create = Operation {
            requested_by: create.requested_by.clone(),
            ..Operation::new(create.id.clone(), create.kind, create.amount, create.created)
        };
        Some(Self {
            status: Status::Pending,
            authorized: 0,
            captured: 0,
            provider_id: String::new(),
            next_action: None,
            failure: None,
            operations: vec![create],
            movements: Vec::new(),
            version: 1,
            first: None,
            event_after,
            updated,
            expires: None,
            succeeded: None,
            ..self.clone()
        })
    }
}
