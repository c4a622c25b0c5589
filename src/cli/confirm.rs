//! Asks before a command does what cannot be undone.

use std::io::{BufRead, IsTerminal, Read, Write};

const MAX_ANSWER_BYTES: u64 = 4096;

#[derive(clap::Args)]
pub(super) struct Confirmation {
    /// Do not ask first; needed if there is no terminal
    #[arg(long, short)]
    yes: bool,
}

impl Confirmation {
    /// Shows `plan` on standard error, and fails unless the operator agrees to it.
    pub(super) fn require(&self, plan: &str) -> Result<(), String> {
        let mut screen = std::io::stderr();
        _ = writeln!(screen, "{plan}");
        if self.yes {
            return Ok(());
        }
        if !std::io::stdin().is_terminal() {
            return Err("nothing was done, since there is no terminal to ask at: add --yes".into());
        }
        _ = write!(screen, "Type yes to go on: ");
        let mut answer = String::new();
        let read = || std::io::stdin().lock().take(MAX_ANSWER_BYTES).read_line(&mut answer);
        let is_read = tokio::task::block_in_place(read).is_ok();
        if is_read && answer.trim().eq_ignore_ascii_case("yes") {
            Ok(())
        } else {
            Err("nothing was done, since the answer was not yes".into())
        }
    }
}
