//! ExportMovements: the entries of a period as a CSV file, in pieces.

use futures_util::{Stream, StreamExt, stream};

use super::csv::CsvFormat;
use super::period::Period;
use super::reader::{BATCH, BookReader, Scan};
use crate::domain::audit::{Act, AuditAction};
use crate::engine::audit::AuditLog;
use crate::engine::caller::Caller;
use crate::engine::error::Result;

pub(crate) struct ExportRequest {
    /// Empty for all of the caller's accounts.
    pub(crate) account: String,
    pub(crate) period: Period,
    pub(crate) has_decimal_comma: bool,
}

pub(crate) struct ExportPiece {
    /// Whole lines.
    pub(crate) text: String,
    /// The entries so far, with those of this piece.
    pub(crate) row_count: usize,
    pub(crate) is_last: bool,
}

pub(crate) struct ExportMovements {
    pub(super) reader: BookReader,
    pub(super) audit: AuditLog,
}

impl ExportMovements {
    /// Returns whether the period is closed, and the file. The books are
    /// read only as fast as the pieces are taken.
    pub(crate) async fn start(
        &self,
        caller: &Caller,
        request: ExportRequest,
    ) -> Result<(bool, impl Stream<Item = Result<ExportPiece>> + use<>)> {
        let ExportRequest { account, period, has_decimal_comma } = request;
        let scan = self.reader.scan(caller, &account, period.times.clone(), None).await?;
        let is_closed = self.reader.close_if_over(&period).await?;
        let detail =
            format!("the days from {} to {} in {}", period.first, period.last, period.zone_name());
        self.audit.write(caller, Act { account, detail, ..Act::new(AuditAction::Export) }).await?;
        let format = CsvFormat { period, has_decimal_comma };
        let header = ExportPiece { text: format.header(), row_count: 0, is_last: false };
        let rows = stream::try_unfold(Export { scan, format, row_count: 0 }, Export::next_piece);
        Ok((is_closed, stream::iter([Ok(header)]).chain(rows)))
    }
}

struct Export {
    scan: Scan,
    format: CsvFormat,
    row_count: usize,
}

impl Export {
    async fn next_piece(mut self) -> Result<Option<(ExportPiece, Self)>> {
        if self.scan.is_done {
            return Ok(None);
        }
        let entries = self.scan.next(BATCH).await?;
        self.row_count += entries.len();
        let text = entries.iter().map(|(_, entry)| self.format.row(entry)).collect();
        Ok(Some((
            ExportPiece { text, row_count: self.row_count, is_last: self.scan.is_done },
            self,
        )))
    }
}
