//! The text messages that the simulators would have sent.

use std::collections::VecDeque;
use std::sync::Mutex;

use serde::Serialize;

use crate::runtime::mutex::lock;
use crate::runtime::random::Random;

/// When the outbox holds this many messages, the oldest is forgotten.
const MAX_MESSAGES: usize = 1000;

#[derive(Clone, Serialize)]
pub(super) struct TextMessage {
    account: &'static str,
    to: String,
    code: String,
    text: String,
}

pub(super) struct Outbox {
    messages: Mutex<VecDeque<TextMessage>>,
    random: Random,
}

impl Outbox {
    pub(super) fn new(random: Random) -> Self {
        Self { messages: Mutex::default(), random }
    }

    /// Sends `text` with a new six-digit code in place of `{code}`, and returns the code.
    pub(super) fn send_code(&self, account: &'static str, to: &str, text: &str) -> String {
        let code = format!("{:06}", self.random.in_range(0..=999_999));
        let mut messages = lock(&self.messages);
        if messages.len() == MAX_MESSAGES {
            messages.pop_front();
        }
        let text = text.replace("{code}", &code);
        messages.push_back(TextMessage { account, to: to.to_owned(), code: code.clone(), text });
        code
    }

    pub(super) fn messages(&self) -> Vec<TextMessage> {
        lock(&self.messages).iter().cloned().collect()
    }
}
