//! Reads a table from a file, as providers send it and as people save it.
