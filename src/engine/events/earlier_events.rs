//! Names what happened in an event of format 1, which did not store that.

use crate::domain::event::Event;
use crate::domain::occurrence::Occurrence;
use crate::engine::error::Result;
use crate::store::StoreError;
use crate::store::tables::history::History;

/// Compares the event's version of its payment with the one before. If either is no longer there,
/// the event gets what can be told from its own fields.
pub(in crate::engine) async fn with_occurrences(
    history: &History,
    mut event: Event,
) -> Result<Event> {
    if !event.occurrences.is_empty() {
        return Ok(event);
    }
    let read = async |version| match history.at_version(&event.payment, version).await {
        Err(StoreError::Unreadable(_)) => Ok(None),
        other => other,
    };
    let before = read(event.version.saturating_sub(1)).await?;
    event.occurrences = match read(event.version).await? {
        Some(after) if before.is_some() || event.version == 1 => {
            Occurrence::between(before.as_ref(), &after)
        }
        _ => vec![event.main_webhook_type().into()],
    };
    Ok(event)
}
