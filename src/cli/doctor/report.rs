//! Prints the doctor's answers, and keeps them for the transcript.

use super::recorder::Exchange;
use crate::cli::output::say;
use crate::domain::time::Timestamp;
use crate::providers::diagnosis::Answer;

pub(super) struct Report {
    transcript: String,
    fault_count: usize,
    open_count: usize,
}

impl Report {
    pub(super) fn new(now: Timestamp) -> Self {
        let transcript = format!(
            "tillway doctor {}, {now}\nOf each reply, only the names and the types of its fields are kept.\n",
            env!("CARGO_PKG_VERSION")
        );
        Self { transcript, fault_count: 0, open_count: 0 }
    }

    /// The exchanges with the provider go only into the transcript.
    pub(super) fn section(&mut self, heading: &str, answers: Vec<Answer>, calls: Vec<Exchange>) {
        if answers.is_empty() {
            return;
        }
        self.fault_count += answers.iter().filter(|answer| is_fault(answer)).count();
        self.open_count += answers.iter().filter(|answer| answer.is_yes.is_none()).count();
        let text = format!("\n{heading}{}", answers.iter().map(describe).collect::<String>());
        say(&text);
        self.transcript.extend([&text, "\n"]);
        for call in calls {
            self.transcript.extend(["  call  ", &call.summary, "\n"]);
        }
    }

    pub(super) fn fault_count(&self) -> usize {
        self.fault_count
    }

    /// What the answers come to. It is an error if anything needs fixing.
    pub(super) fn verdict(&self) -> Result<String, String> {
        match (self.fault_count, self.open_count) {
            (0, 0) => Ok("Nothing needs fixing.".to_owned()),
            (0, 1) => Ok("No answer is NO, but one question stays open.".to_owned()),
            (0, open) => Ok(format!("No answer is NO, but {open} questions stay open.")),
            (1, _) => Err("one answer is NO: fix it, and run this again".to_owned()),
            (faults, _) => Err(format!("{faults} answers are NO: fix them, and run this again")),
        }
    }

    pub(super) fn transcript(&self) -> &str {
        &self.transcript
    }
}

fn is_fault(answer: &Answer) -> bool {
    answer.question.must_be_yes && answer.is_yes == Some(false)
}

fn describe(answer: &Answer) -> String {
    let word = match answer.is_yes {
        Some(true) => "yes",
        Some(false) if is_fault(answer) => "NO",
        Some(false) => "no",
        None => "open",
    };
    let advice = if answer.is_yes == Some(false) { answer.question.if_no } else { "" };
    let details = [answer.seen.as_str(), advice].into_iter().filter(|text| !text.is_empty());
    let details = details.map(|text| format!("\n        {}", as_sentence(text)));
    format!("\n  {word:4}  {}{}", answer.question.text, details.collect::<String>())
}

fn as_sentence(text: &str) -> String {
    let mut line = text.replace(char::is_control, " ");
    // The name of a setting keeps its spelling.
    let is_word =
        line.split(' ').next().is_some_and(|first| first.chars().all(char::is_alphabetic));
    if let Some(initial) = line.get_mut(..1).filter(|_| is_word) {
        initial.make_ascii_uppercase();
    }
    format!("{}.", line.trim().trim_end_matches('.'))
}
