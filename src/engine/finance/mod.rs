//! Lists, adds up and exports the books.

use super::parts::Parts;

pub(crate) struct Finance;

impl Finance {
    pub(super) fn new(_parts: &Parts) -> Self {
        Self
    }
}
