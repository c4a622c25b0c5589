//! Bad fields of a request, gathered so that the caller hears of all at once.

/// Far more than a request has fields; only maps could exceed it.
const MAX_VIOLATIONS: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Violation {
    /// The field's path in the request, such as `customer.address.country`.
    pub(crate) field: String,
    /// How to fix it, worded to follow the field's name. It never quotes a value, which may be secret.
    pub(crate) hint: String,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Violations(Vec<Violation>);

impl Violations {
    /// Keeps the first complaint about each field, which is the most basic one.
    pub(crate) fn add(&mut self, field: &str, hint: impl Into<String>) {
        if self.0.len() < MAX_VIOLATIONS && !self.0.iter().any(|known| known.field == field) {
            self.0.push(Violation { field: field.to_owned(), hint: hint.into() });
        }
    }

    /// The parsed value, or `None` with the complaint noted.
    pub(crate) fn check<T>(
        &mut self,
        field: &str,
        parsed: Result<T, impl Into<String>>,
    ) -> Option<T> {
        parsed.map_err(|hint| self.add(field, hint)).ok()
    }

    pub(crate) fn max_chars(&mut self, field: &str, text: &str, most: usize) {
        let count = text.chars().count();
        if count > most {
            self.add(field, format!("must have at most {most} characters, but has {count}"));
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Violation> {
        self.0.iter()
    }
}

/// Makes text from outside fit for a message or a log: one line of at most 100 characters.
pub(crate) fn excerpt(text: &str) -> String {
    let mut line: String =
        text.chars().take(100).map(|c| if c.is_control() { '\u{fffd}' } else { c }).collect();
    if text.chars().nth(100).is_some() {
        line.push('…');
    }
    line
}
