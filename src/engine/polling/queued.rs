//! Loads the payment that a queue entry points to.

use crate::domain::time::{MINUTE, Timestamp};
use crate::engine::error::{Reason, Result};
use crate::engine::reader::PaymentReader;
use crate::store::payment_record::PaymentRecord;
use crate::store::records::Stored;
use crate::store::tables::queues::{QueueEntry, Queues};

/// `None` if there is no such payment, or it cannot be read. The entry is then removed, or put off
/// by five minutes from `now`, so that it blocks no other.
pub(super) async fn load_queued(
    queues: &Queues,
    reader: &PaymentReader,
    entry: &QueueEntry,
    now: Timestamp,
) -> Result<Option<Stored<PaymentRecord>>> {
    let Some(id) = entry.payment() else {
        queues.remove(entry).await?;
        return Ok(None);
    };
    match reader.load(&id).await {
        Err(error) if error.reason == Reason::RecordUnreadable => {
            tracing::error!(payment = %id, "the payment cannot be polled");
            queues.postpone(entry, &id, now + 5 * MINUTE).await?;
        }
        Err(error) if error.reason == Reason::PaymentNotFound => queues.remove(entry).await?,
        other => return other.map(Some),
    }
    Ok(None)
}
