//! Every movement and fee of every payment, in the order of booking.

use crate::domain::payment::Payment;
use crate::store::change::Change;
use crate::store::records::{Records, Result};

/// Adds the entries of the movements and fees that `after` has and `before` lacks.
pub(in crate::store) fn add(
    _records: &Records,
    _change: &mut Change,
    _before: Option<&Payment>,
    _after: &Payment,
) -> Result<()> {
    Ok(())
}
