//! Parsers for the fields that several requests share. Each records its error and continues, so
//! that the caller hears of all bad fields at once.

use std::time::Duration;

use super::enums::ProtoEnum;
use crate::domain::customer::Email;
use crate::domain::ids::{IdempotencyKey, PaymentId};
use crate::domain::input;
use crate::domain::money::{Currency, MAX_MINOR_UNITS, Money};
use crate::domain::search::{PayerTerm, email_in};
use crate::domain::time::Timestamp;
use crate::domain::violation::Violations;
use crate::engine::error::Result;
use crate::v1;

#[derive(Default)]
pub(super) struct FieldParser {
    pub(super) violations: Violations,
    pub(super) reading: Reading,
}

/// How a parser reads what people have typed.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Reading {
    /// It cleans each value, and none has changed by that so far.
    #[default]
    Cleaning,
    /// It cleans each value, and some have changed.
    Changed,
    /// It takes each value as releases did that had no cleaning. A key that such a release stored
    /// has the fingerprint of this reading, and a retry must still find its payment.
    Literal,
}

impl FieldParser {
    /// Returns `value` if no field was bad, or else all the errors. `value` may be `None` only if a
    /// field was bad.
    pub(super) fn finish<T>(self, value: Option<T>) -> Result<T> {
        value.filter(|_| self.violations.is_empty()).ok_or_else(|| self.violations.into())
    }

    pub(super) fn key(&mut self, text: &str) -> Option<IdempotencyKey> {
        self.violations.check("idempotency_key", IdempotencyKey::parse(text))
    }

    pub(super) fn payment_id(&mut self, text: &str) -> Option<PaymentId> {
        self.violations.check("payment_id", PaymentId::parse(&input::code(text)))
    }

    /// Chooses between the cleaned and the literal reading of one value.
    pub(super) fn choose<T: PartialEq>(&mut self, cleaned: T, literal: T) -> T {
        if self.reading == Reading::Literal {
            return literal;
        } else if cleaned != literal {
            self.reading = Reading::Changed;
        }
        cleaned
    }

    /// A number, a code or an id, as typed or pasted.
    pub(super) fn code(&mut self, text: &str) -> String {
        self.choose(input::code(text), text.trim().to_owned())
    }

    /// One line that a person has typed or pasted, such as a name.
    pub(super) fn words(&mut self, field: &str, text: &str, most: usize) -> String {
        let text = self.choose(input::words(text), text.trim().to_owned());
        self.line(field, &text, most)
    }

    /// The name of an account, or nothing.
    pub(super) fn account(&mut self, text: &str) -> String {
        self.line("account", &input::code(text), 64)
    }

    /// One line of the backend's own text, without outer white space.
    pub(super) fn line(&mut self, field: &str, text: &str, most: usize) -> String {
        if text.trim().contains(['\n', '\r', '\t']) {
            self.violations.add(field, "must be one line, without tabs");
        }
        self.text(field, text, most)
    }

    pub(super) fn text(&mut self, field: &str, text: &str, most: usize) -> String {
        let text = text.trim();
        self.violations.max_chars(field, text, most);
        if text.contains(|c: char| c.is_control() && !matches!(c, '\n' | '\r' | '\t')) {
            self.violations.add(field, "must have no control characters");
        }
        text.to_owned()
    }

    /// Parses a [`FieldParser::code`]. `None` if the text is empty or bad.
    pub(super) fn optional<T>(
        &mut self,
        field: &str,
        text: &str,
        parse: impl FnOnce(&str) -> Result<T, &'static str>,
    ) -> Option<T> {
        let text = Some(self.code(text)).filter(|text| !text.is_empty())?;
        self.violations.check(field, parse(&text))
    }

    /// An address to look for, as it was pasted. `None` if the text is empty or bad.
    pub(super) fn payer_email(&mut self, text: &str) -> Option<PayerTerm> {
        if text.is_empty() {
            return None;
        }
        // A text of only blanks is refused, since a filter without it would pass every payment.
        let plain = Email::parse(&input::code(text));
        let email = plain.or_else(|_| Email::parse(&email_in(text).unwrap_or_default()));
        let email = self.violations.check("customer_email", email)?;
        Some(PayerTerm::Email(email.as_str().to_owned()))
    }

    /// If the number is bad but the currency is good, this still returns an amount, so that the
    /// checks that depend on the currency can report their errors too.
    pub(super) fn money(&mut self, field: &str, money: &v1::Money, least: i64) -> Option<Money> {
        if !(least..=MAX_MINOR_UNITS).contains(&money.minor_units) {
            let hint = format!(
                "must be from {least} to {MAX_MINOR_UNITS}, in the currency's smallest unit"
            );
            self.violations.add(&format!("{field}.minor_units"), hint);
        }
        let currency = self
            .violations
            .check(&format!("{field}.currency"), Currency::parse(&input::code(&money.currency)))?;
        Money::new(money.minor_units.clamp(least, MAX_MINOR_UNITS), currency)
    }

    /// `None` if it is UNSPECIFIED or bad.
    pub(super) fn choice<T: ProtoEnum>(&mut self, field: &str, number: i32) -> Option<T> {
        let known = T::from_number(number);
        if known.is_none() && number != 0 {
            self.violations.add(field, "must be one of the values in the proto file");
        }
        known
    }

    pub(super) fn duration(
        &mut self,
        field: &str,
        duration: Option<prost_types::Duration>,
    ) -> Option<Duration> {
        let parsed = Duration::try_from(duration?).ok().filter(|duration| !duration.is_zero());
        self.violations.check(field, parsed.ok_or("must be more than zero, or absent"))
    }

    pub(super) fn time(
        &mut self,
        field: &str,
        time: Option<prost_types::Timestamp>,
    ) -> Option<Timestamp> {
        let prost_types::Timestamp { seconds, nanos } = time?;
        let parts = u64::try_from(seconds.max(0))
            .ok()
            .zip(u64::try_from(nanos).ok().filter(|&n| n < 1_000_000_000));
        // Round up to whole milliseconds. Stored times are whole milliseconds, so comparing them
        // with the result gives the same answer as comparing them with the exact time.
        let millis = parts.map(|(seconds, nanos)| {
            seconds.saturating_mul(1000).saturating_add(nanos.div_ceil(1_000_000))
        });
        self.violations
            .check(field, millis.map(Timestamp::from_millis).ok_or("must be a valid timestamp"))
    }

    pub(super) fn page_size(&mut self, size: i32) -> usize {
        match self
            .violations
            .check("page_size", usize::try_from(size).map_err(|_| "must not be negative"))
        {
            None | Some(0) => 50,
            Some(size) => size.min(500),
        }
    }
}
