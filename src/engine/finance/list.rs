//! ListMovements: oldest first, a bounded piece of the books at a time.

use std::ops::Range;

use super::reader::{BATCH, BookReader};
use crate::domain::book_entry::BookEntry;
use crate::domain::time::Timestamp;
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Result};
use crate::store::tables::books::BookPosition;

/// A page ends once it has read this many entries, whether or not they are of its accounts.
const MAX_SCAN: usize = 10_000;

pub(crate) struct ListRequest {
    pub(crate) account: String,
    pub(crate) times: Range<Timestamp>,
    /// At least 1.
    pub(crate) size: usize,
    pub(crate) token: String,
}

pub(crate) struct BookPage {
    pub(crate) entries: Vec<BookEntry>,
    /// Empty on the last page.
    pub(crate) next_token: String,
    pub(crate) closed_before: Option<Timestamp>,
}

pub(crate) struct ListMovements {
    pub(super) reader: BookReader,
}

impl ListMovements {
    pub(crate) async fn page(&self, caller: &Caller, request: ListRequest) -> Result<BookPage> {
        let ListRequest { account, times, size, token } = request;
        let after = BookPosition::from_token(&token);
        if after.is_none() && !token.is_empty() {
            let hint = "must be the next_page_token of an earlier reply, or empty";
            return Err(Error::field("page_token", hint));
        }
        let mut scan = self.reader.scan(caller, &account, times, after).await?;
        let closed_before = self.reader.closed_before().await?;

        // One entry more than the page holds tells whether there is a next page.
        let mut found = scan.next(size + 1).await?;
        while found.len() <= size && !scan.is_done && scan.read_count < MAX_SCAN {
            found.extend(scan.next(BATCH).await?);
        }
        let next = if found.len() > size {
            found.truncate(size);
            found.last().map(|(position, _)| position)
        } else {
            scan.position.as_ref().filter(|_| !scan.is_done)
        };
        Ok(BookPage {
            next_token: next.map(BookPosition::token).unwrap_or_default(),
            entries: found.into_iter().map(|(_, entry)| entry).collect(),
            closed_before: Some(closed_before).filter(|&time| time > Timestamp::default()),
        })
    }
}
