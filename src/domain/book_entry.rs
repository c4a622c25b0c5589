//! One line of the books: a movement or a fee, with what identifies its payment.

use serde::{Deserialize, Serialize};

use super::ids::PaymentId;
use super::money::Currency;
use super::movement::{Fee, Movement};
use super::payment::Payment;
use super::stored::is_default;
use super::time::Timestamp;

/// It holds only what never changes in a payment, and nothing about the payer. So an export stays
/// the same whatever happens to the payment later.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct BookEntry {
    pub(crate) payment: PaymentId,
    /// The name that the account had when the payment was made.
    pub(crate) account: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) reference: String,
    pub(crate) item: BookItem,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum BookItem {
    Movement(Movement),
    /// A fee, and the movement that it was charged for.
    Fee(Fee, Option<Movement>),
}

impl BookEntry {
    pub(crate) fn all_of(payment: &Payment) -> impl Iterator<Item = Self> {
        Self::since(None, payment)
    }

    /// The entries that `after` has and `before` lacks.
    pub(crate) fn since(before: Option<&Payment>, after: &Payment) -> impl Iterator<Item = Self> {
        let known_movements = before.map_or(0, |before| before.movements.len());
        let known_fees = before.map_or(0, |before| before.fees.len());
        let movements = after.movements.iter().filter(move |it| it.number > known_movements);
        let fees = after.fees.iter().skip(known_fees).map(|fee| {
            let charged_for = after.movements.iter().find(|it| it.number == fee.movement);
            BookItem::Fee(fee.clone(), charged_for.cloned())
        });
        movements.cloned().map(BookItem::Movement).chain(fees).map(|item| Self {
            payment: after.id.clone(),
            account: after.account.clone(),
            reference: after.reference.clone(),
            item,
        })
    }

    /// The time at which it is booked.
    pub(crate) fn recorded(&self) -> Timestamp {
        match &self.item {
            BookItem::Movement(movement) => movement.recorded,
            BookItem::Fee(fee, _) => fee.recorded,
        }
    }

    /// The movement itself, or the one that the fee was charged for.
    pub(crate) fn movement(&self) -> Option<&Movement> {
        match &self.item {
            BookItem::Movement(movement) => Some(movement),
            BookItem::Fee(_, charged_for) => charged_for.as_ref(),
        }
    }
}

/// Moves the movements and fees that `before` lacks out of the closed periods.
pub(crate) fn book_no_earlier(than: Timestamp, before: Option<&Payment>, after: &mut Payment) {
    let known_movements = before.map_or(0, |before| before.movements.len());
    let known_fees = before.map_or(0, |before| before.fees.len());
    for movement in after.movements.iter_mut().filter(|it| it.number > known_movements) {
        movement.recorded = movement.recorded.max(than);
    }
    for fee in after.fees.iter_mut().skip(known_fees) {
        fee.recorded = fee.recorded.max(than);
    }
}

/// Major units with their sign and all of the currency's decimals: `-0.50`.
pub(crate) fn signed_decimal(minor: i128, currency: Currency) -> String {
    let sign = if minor < 0 { "-" } else { "" };
    let size = minor.unsigned_abs();
    let unit = 10_u128.pow(currency.exponent());
    match usize::try_from(currency.exponent()) {
        Ok(width @ 1..) => format!("{sign}{}.{:0width$}", size / unit, size % unit),
        _ => format!("{sign}{size}"),
    }
}

#[cfg(test)]
impl BookEntry {
    /// The first movement of a payment, which happened at the epoch.
    pub(crate) fn paid(minor: i64, currency: &str, recorded: Timestamp) -> Self {
        use super::movement::{Cause, MovementKind, MovementSource};
        let movement = Movement {
            number: 1,
            kind: MovementKind::Payment,
            minor,
            currency: Currency::parse(currency).unwrap(),
            time: Timestamp::default(),
            is_time_estimated: false,
            recorded,
            provider_id: "42".into(),
            operation: None,
            source: MovementSource::Provider,
            cause: Cause::Payment(String::new()),
        };
        let item = BookItem::Movement(movement);
        Self {
            payment: PaymentId::new(1, 1),
            account: "shop".into(),
            reference: "order".into(),
            item,
        }
    }

    /// A fee for this entry's movement.
    pub(crate) fn charged(&self, minor: i64, recorded: Timestamp) -> Self {
        let movement = self.movement().unwrap();
        let Movement { number, currency, time, .. } = *movement;
        let fee = Fee { number: 1, movement: number, minor, currency, time, recorded };
        Self { item: BookItem::Fee(fee, Some(movement.clone())), ..self.clone() }
    }
}
