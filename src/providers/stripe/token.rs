//! A saved card's token. Stripe needs both the card's id and its customer's, so the token holds both.

use super::wire::is_id;

const SEPARATOR: char = ':';

/// It has no `Debug`, because a token can be charged.
pub(super) struct Token<'a> {
    pub(super) customer: &'a str,
    pub(super) payment_method: &'a str,
}

impl<'a> Token<'a> {
    pub(super) fn parse(text: &'a str) -> Option<Self> {
        let (customer, payment_method) = text.split_once(SEPARATOR)?;
        // Cards that were saved through Stripe's older APIs have ids with other prefixes.
        (is_id(customer, "cus_") && is_id(payment_method, ""))
            .then_some(Self { customer, payment_method })
    }

    pub(super) fn text(&self) -> String {
        format!("{}{SEPARATOR}{}", self.customer, self.payment_method)
    }
}
