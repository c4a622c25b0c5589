//! Prints to standard output and standard error.

use std::io::Write;

/// Prints a line in one write. Unlike `println!`, it does not panic when the reader has gone.
pub(super) fn say(text: impl std::fmt::Display) {
    try_say(text);
}

/// Like [`say`], but returns false if the reader has gone.
pub(super) fn try_say(text: impl std::fmt::Display) -> bool {
    std::io::stdout().write_all(format!("{text}\n").as_bytes()).is_ok()
}

/// Prints a line to standard error, where it does not mix with output that a program reads.
pub(super) fn warn(text: impl std::fmt::Display) {
    _ = std::io::stderr().write_all(format!("warning: {text}\n").as_bytes());
}
