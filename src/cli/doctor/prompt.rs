//! Asks the operator at the terminal.

use std::io::{BufRead, Read};

use crate::cli::output::say;

const MAX_LINE_BYTES: u64 = 4096;

/// Returns the answer without outer white space, or `None` if the input has ended.
pub(super) fn ask(question: &str) -> Option<String> {
    say(question);
    let mut line = String::new();
    let read = || std::io::stdin().lock().take(MAX_LINE_BYTES).read_line(&mut line);
    let length = tokio::task::block_in_place(read).ok()?;
    (length > 0).then(|| line.trim().to_owned())
}

/// Says what is about to happen, and returns whether the operator has typed `yes`.
pub(super) fn confirm(what: &str) -> bool {
    ask(&format!("{what}\nType yes to go on:"))
        .is_some_and(|reply| reply.eq_ignore_ascii_case("yes"))
}
