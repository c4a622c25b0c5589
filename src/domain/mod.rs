//! Payments and the rules that change them. Pure: no I/O, no clock, no provider's name.
//!
//! Types here that derive `Deserialize` are stored, and their field and variant names are the
//! record format: add with `#[serde(default)]`, never rename.

pub(crate) mod admission;
pub(crate) mod case;
pub(crate) mod customer;
pub(crate) mod event;
pub(crate) mod evidence;
pub(crate) mod facts;
pub(crate) mod failure;
pub(crate) mod ids;
pub(crate) mod method;
pub(crate) mod money;
pub(crate) mod order;
pub(crate) mod payment;
pub(crate) mod resolution;
pub(crate) mod review;
pub(crate) mod time;
pub(crate) mod transition;
pub(crate) mod violation;
pub(crate) mod wallet;
pub(crate) mod work;

/// Lets serde leave default values out of stored records.
pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
