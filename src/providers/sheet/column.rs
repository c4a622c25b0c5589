//! The columns that a caller asks for, and how their names are compared with titles.

/// What a column holds. This decides which cells show the file's spelling, and what tells a
/// transaction from a totals row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Text,
    Id,
    Amount,
    Time,
}

/// A column whose title is any of several names, compared without case, spaces or punctuation.
#[derive(Clone, Debug)]
pub(crate) struct Column {
    pub(super) names: Vec<String>,
    pub(super) kind: Kind,
    pub(super) is_required: bool,
    keys: Vec<String>,
}

impl Column {
    pub(crate) fn required(names: &[impl AsRef<str>], kind: Kind) -> Self {
        Self { is_required: true, ..Self::optional(names, kind) }
    }

    pub(crate) fn optional(names: &[impl AsRef<str>], kind: Kind) -> Self {
        let names: Vec<String> = names.iter().map(|name| name.as_ref().to_owned()).collect();
        let keys = names
            .iter()
            .map(|name| significant_chars(name).collect::<String>())
            .filter(|key| !key.is_empty())
            .collect();
        Self { names, kind, is_required: false, keys }
    }

    pub(super) fn has_title(&self, title: &str) -> bool {
        self.keys.iter().any(|key| significant_chars(title).eq(key.chars()))
    }
}

/// The percent sign counts, because "Fee %" is a rate and "Fee" is money.
fn significant_chars(title: &str) -> impl Iterator<Item = char> {
    title.chars().filter(|c| c.is_alphanumeric() || *c == '%').flat_map(char::to_lowercase)
}
