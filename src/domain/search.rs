//! What a payment can be found by, and what a pasted text may stand for.

use std::collections::BTreeSet;

use super::customer::Customer;
use super::ids::{OperationId, PaymentId};
use super::input;
use super::money::Money;
use super::movement::MovementKind;
use super::payment::Payment;
use super::state::PaymentState;

/// How many words of a pasted text are searched for ids and addresses.
const MAX_WORDS: usize = 12;

/// One thing to look for. It has no `Debug`, because it may name a payer.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Term {
    Payment(PaymentId),
    Operation(OperationId),
    /// This and the next two are a payment's id and a number within that payment.
    Movement(PaymentId, usize),
    Fee(PaymentId, usize),
    Dispute(PaymentId, usize),
    /// Any of [`PaymentState::provider_ids`].
    ProviderId(String),
    Reference(String),
    /// Any of [`Payment::amounts`].
    Amount(Money),
    Payer(PayerTerm),
}

/// One of the ways in which a caller names a payer.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum PayerTerm {
    Id(String),
    /// Its letter case does not count.
    Email(String),
    /// With `+` and its country code.
    Phone(String),
}

impl Customer {
    /// What the payer's payments are found by. Only keyed hashes of these are stored.
    pub(crate) fn terms(&self) -> Vec<PayerTerm> {
        let id = (!self.id.is_empty()).then(|| PayerTerm::Id(self.id.clone()));
        let email = self.email.as_ref().map(|email| PayerTerm::Email(email.as_str().to_owned()));
        let phone = self.phone.as_ref().map(|phone| PayerTerm::Phone(phone.as_str().to_owned()));
        [id, email, phone].into_iter().flatten().collect()
    }
}

impl PaymentState {
    /// The provider's ids for the payment, each use of its link, its operations, its chargebacks and
    /// its movements.
    pub(crate) fn provider_ids(&self) -> BTreeSet<&str> {
        let payment = &self.payment;
        std::iter::once(&payment.provider_id)
            .chain(self.facts.transactions.keys())
            .chain(payment.operations.iter().map(|operation| &operation.provider_id))
            .chain(self.facts.chargebacks.iter().map(|chargeback| &chargeback.provider_id))
            .chain(payment.movements.iter().map(|movement| &movement.provider_id))
            .map(String::as_str)
            .filter(|id| !id.is_empty())
            .collect()
    }
}

impl Payment {
    /// The amount that was asked, and each that the payer has paid. A payer knows only the latter.
    pub(crate) fn amounts(&self) -> BTreeSet<Money> {
        let paid = self.movements.iter().filter(|moved| moved.kind == MovementKind::Payment);
        let paid = paid.filter_map(|moved| Money::new(moved.minor, moved.currency));
        paid.chain([self.amount]).collect()
    }
}

/// Everything that a pasted text may stand for, except a phone number. There are fewer than 150 terms.
pub(crate) fn terms_of(text: &str) -> BTreeSet<Term> {
    // Word processors put these in place of what was typed.
    let typed = text.replace('\u{2019}', "'").replace(['\u{2010}', '\u{2011}'], "-");
    let is_break = |c: char| c.is_whitespace() || "()[]/".contains(c);
    let mut terms = BTreeSet::new();
    // Our own ids and addresses can be told from the words around them.
    for part in typed.split(is_break).filter(|word| word.len() > 2).take(MAX_WORDS).chain([&*typed])
    {
        terms.extend(own_ids(&input::code(unwrapped(part)).to_ascii_lowercase()));
        terms.extend(email_in(part).map(|email| Term::Payer(PayerTerm::Email(email))));
    }
    for spelling in spellings(text).into_iter().chain(spellings(&typed)) {
        terms.insert(Term::ProviderId(spelling.clone()));
        terms.insert(Term::Reference(spelling.clone()));
        terms.insert(Term::Payer(PayerTerm::Id(spelling)));
    }
    terms
}

/// A reference or a customer's id is stored as it was sent, and may itself hold quotes or odd spaces.
/// So the text is tried at each step of its cleaning.
fn spellings(text: &str) -> BTreeSet<String> {
    let wrappings = [
        text.trim(),
        without_quotes(text),
        without_quotes(text).trim_matches(['(', ')', '[', ']']),
        unwrapped(text),
    ];
    let cleanings = |text: &str| {
        let words = input::words(text);
        let spaced = Vec::from_iter(words.split_whitespace()).join(" ");
        [text.to_owned(), words, spaced, input::code(text)]
    };
    wrappings.into_iter().flat_map(cleanings).filter(|it| !input::trimmed(it).is_empty()).collect()
}

fn is_quote(c: char) -> bool {
    matches!(c, '"' | '\'' | '`' | '«' | '»' | '‹' | '›' | '「' | '」' | '\u{2018}'..='\u{201f}')
}

fn without_quotes(text: &str) -> &str {
    text.trim_matches(|c| input::is_blank(c) || is_quote(c))
}

/// The text without the quotes, brackets and punctuation of the sentence that it was copied from.
pub(crate) fn unwrapped(text: &str) -> &str {
    text.trim_matches(|c| input::is_blank(c) || is_quote(c) || "<>()[]*#.,;:!?".contains(c))
}

/// The address in `a@b`, `mailto:a@b?subject=c` or `Name <a@b>`.
pub(crate) fn email_in(text: &str) -> Option<String> {
    let text = input::code(text);
    let bracketed = text.rsplit_once('<').and_then(|(_, rest)| rest.split_once('>'));
    let text = unwrapped(bracketed.map_or(&*text, |(inside, _)| inside));
    let address = match text.split_at_checked("mailto:".len()) {
        Some((scheme, link)) if scheme.eq_ignore_ascii_case("mailto:") => {
            let address = link.split('?').next().unwrap_or_default();
            address.trim().replace("%40", "@").replace("%2B", "+").replace("%2b", "+")
        }
        _ => text.to_owned(),
    };
    address.contains('@').then_some(address)
}

/// The ids of Tillway's own that a text in small letters may be.
fn own_ids(text: &str) -> Vec<Term> {
    let payment = |token| PaymentId::from_token(token).map(Term::Payment);
    let operation = |token| OperationId::from_token(token).map(Term::Operation);
    let numbered = |term: fn(PaymentId, usize) -> Term, rest: &str| {
        let (token, number) = rest.split_once('_')?;
        Some(term(PaymentId::from_token(token)?, number.parse().ok()?))
    };
    Vec::from_iter(match text.split_once('_') {
        Some(("pmt", token)) => payment(token),
        Some(("op", token)) => operation(token),
        Some(("mov", rest)) => numbered(Term::Movement, rest),
        Some(("fee", rest)) => numbered(Term::Fee, rest),
        Some(("dsp", rest)) => numbered(Term::Dispute, rest),
        Some(_) => None,
        // A provider's back office shows Tillway's ids without their prefixes.
        None => return payment(text).into_iter().chain(operation(text)).collect(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_found_in_what_mail_programs_copy() {
        for text in [
            "\u{a0}“a+b@example.com”,",
            "Zoë Papas <a+b@example.com>",
            "\"Papas, Zoë\" <mailto:a+b@example.com>;",
            "MAILTO:a%2Bb%40example.com?subject=Refund",
            "a+b\u{200b}＠example.com.",
        ] {
            assert_eq!(email_in(text).as_deref(), Some("a+b@example.com"), "{text}");
        }
        assert_eq!(email_in("order <17>"), None);
    }

    #[test]
    fn an_id_or_an_address_is_found_among_other_words() {
        let id = PaymentId::new(1, 2);
        for text in
            [format!("ID: {id}"), format!("{id}\t12.34 EUR"), format!("https://shop.example/{id}")]
        {
            assert!(terms_of(&text).contains(&Term::Payment(id.clone())), "{text}");
        }
        let address = Term::Payer(PayerTerm::Email("o'neil@example.com".to_owned()));
        for text in [
            "o’neil@example.com (Zoë)",
            "Zoë [mailto:o'neil@example.com]",
            "Zoë o'neil@example.com",
        ] {
            assert!(terms_of(text).contains(&address), "{text}");
        }
        assert!(terms_of("(Order\u{2011}77.)").contains(&Term::Reference("Order-77.".to_owned())));
    }

    #[test]
    fn a_reference_is_tried_with_and_without_its_punctuation() {
        let terms = terms_of(" \"#17\u{a0}b.\"\u{200b}");
        for reference in ["#17\u{a0}b.", "#17 b.", "17 b"] {
            assert!(terms.contains(&Term::Reference(reference.to_owned())), "{reference}");
        }
        assert!(terms_of(" \u{200b} ").is_empty());
    }
}
