//! The bounds on a whole file.

/// The most lines that a file may have, counting titles and blank lines.
pub(crate) const MAX_LINES: usize = 2_000_000;

/// The most bytes that a gzip or xlsx file may unpack to.
pub(super) const MAX_UNPACKED_BYTES: u64 = 2 << 30;
