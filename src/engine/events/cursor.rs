//! Cursors. Each names one event by the id that the store had then, and by the event's number.
//! The number 0 is the place before the first event.

use crate::engine::error::{Error, Reason, Result};
use crate::store::tables::events::EventLog;

pub(in crate::engine) fn cursor_of(log: &EventLog, number: u64) -> String {
    format(log.store_id_at(number), number)
}

/// The number of the cursor's event, if a stream can go on after it without a gap.
pub(in crate::engine) async fn position_of(log: &EventLog, cursor: &str) -> Result<u64> {
    let foreign =
        || Error::field("cursor", "must be the cursor of an event of this store, or empty");
    let (store_id, number) =
        parse(cursor).filter(|&(store_id, _)| log.knows_store_id(store_id)).ok_or_else(foreign)?;
    if store_id != log.store_id_at(number) {
        let message = "the store was restored from a copy older than this cursor; catch up with \
                       ListPayments, then watch without a cursor";
        return Err(Error::new(Reason::CursorExpired, message));
    }
    let exists = !log.after(number.saturating_sub(1), 1).await?.is_empty();
    let floor = log.floor().await?;
    match number {
        _ if number < floor => Err(expired()),
        _ if number == floor || exists => Ok(number),
        _ => Err(foreign()),
    }
}

pub(super) fn expired() -> Error {
    let message = "events after this cursor have expired; catch up with ListPayments, then watch \
                   without a cursor";
    Error::new(Reason::CursorExpired, message)
}

fn format(store_id: u32, number: u64) -> String {
    format!("{store_id:08x}-{number:016x}")
}

/// Takes only exactly what [`format`] writes.
fn parse(cursor: &str) -> Option<(u32, u64)> {
    let (store_id, number) = cursor.split_once('-')?;
    let store_id = u32::from_str_radix(store_id, 16).ok()?;
    let number = u64::from_str_radix(number, 16).ok()?;
    (format(store_id, number) == cursor).then_some((store_id, number))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_exact_form_of_a_cursor_is_read() {
        assert_eq!(parse("000000ab-0000000000000010"), Some((0xab, 16)));
        let others =
            ["ab-10", "000000AB-0000000000000010", "+00000ab-0000000000000010", "000000ab"];
        assert_eq!(others.map(parse), [None; 4]);
    }
}
