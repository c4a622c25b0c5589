//! The text messages that the simulators would have sent.

use std::collections::VecDeque;
use std::sync::Mutex;

use serde::Serialize;

use crate::sync::lock;

/// Beyond this, the oldest is forgotten.
const MAX_MESSAGES: usize = 1000;

#[derive(Clone, Serialize)]
pub(super) struct Message {
    account: &'static str,
    to: String,
    code: String,
    text: String,
}

#[derive(Default)]
pub(super) struct Outbox(Mutex<VecDeque<Message>>);

impl Outbox {
    /// Sends a new code of six digits in place of `{code}`, and returns it.
    pub(super) fn send_code(&self, account: &'static str, to: &str, text: &str) -> String {
        let code = format!("{:06}", rand::random_range(0..1_000_000));
        let mut messages = lock(&self.0);
        if messages.len() == MAX_MESSAGES {
            messages.pop_front();
        }
        let text = text.replace("{code}", &code);
        messages.push_back(Message { account, to: to.to_owned(), code: code.clone(), text });
        code
    }

    pub(super) fn messages(&self) -> Vec<Message> {
        lock(&self.0).iter().cloned().collect()
    }
}
