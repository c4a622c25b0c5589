//! A saved card's token. The gateway has two ids for a saved card, and numbers them separately, so
//! an id in the other one's field could name somebody else's card.

use crate::domain::input::is_digits;

/// Stands before the recurring payment id. A token without it is a card reference id alone.
const SEPARATOR: char = 'r';

/// It has no `Debug`, because a token can be charged.
#[derive(Clone, Copy, Default)]
pub(super) struct Token<'a> {
    /// The `card-ref-id`, which `make-rebill` and `get-card-info` take.
    pub(super) card_ref: Option<&'a str>,
    /// The `recurring-payment-id`, which `sale` and `preauth` take.
    pub(super) recurring: Option<&'a str>,
}

impl<'a> Token<'a> {
    /// Keeps the ids that are well formed. `None` if neither is.
    pub(super) fn new(card_ref: &'a str, recurring: &'a str) -> Option<Self> {
        let id = |text: &'a str| is_digits(text, 1..=20).then_some(text);
        let token = Self { card_ref: id(card_ref), recurring: id(recurring) };
        token.card_ref.or(token.recurring).map(|_| token)
    }

    pub(super) fn parse(text: &'a str) -> Option<Self> {
        let (card_ref, recurring) = text.split_once(SEPARATOR).unwrap_or((text, ""));
        Self::new(card_ref, recurring).filter(|token| token.text() == text)
    }

    pub(super) fn text(self) -> String {
        let recurring = self.recurring.map(|id| format!("{SEPARATOR}{id}")).unwrap_or_default();
        format!("{}{recurring}", self.card_ref.unwrap_or_default())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_holds_either_id_or_both_and_nothing_else() {
        let ids = |text| Token::parse(text).map(|token| (token.card_ref, token.recurring));
        assert_eq!(ids("12"), Some((Some("12"), None)));
        assert_eq!(ids("12r34"), Some((Some("12"), Some("34"))));
        assert_eq!(ids("r34"), Some((None, Some("34"))));
        assert_eq!(["", "r", "12r", "xr34", "12r3r4", "1 2"].map(ids), [None; 6]);
    }
}
