//! Lists, adds up and exports the books.

mod csv;
pub(crate) mod export;
pub(crate) mod list;
pub(crate) mod period;
mod reader;
#[cfg(test)]
mod tests;
pub(crate) mod totals;

use self::export::ExportMovements;
use self::list::ListMovements;
use self::reader::BookReader;
use self::totals::GetTotals;
use super::parts::Parts;

pub(crate) struct Finance {
    pub(crate) list: ListMovements,
    pub(crate) totals: GetTotals,
    pub(crate) export: ExportMovements,
}

impl Finance {
    pub(super) fn new(parts: &Parts) -> Self {
        let reader = BookReader::new(parts);
        Self {
            list: ListMovements { reader: reader.clone() },
            totals: GetTotals { reader: reader.clone(), accounts: parts.accounts.clone() },
            export: ExportMovements { reader, audit: parts.audit.clone() },
        }
    }
}
