//! The books: movements, totals and exports.
