//! Payments and the rules that change them. Pure: no I/O, no clock, no provider's name.
//!
//! Types here that derive `Deserialize` are stored, and their field and variant names are the
//! record format: add a field with `#[serde(default)]`, and keep a renamed one's stored name with
//! `#[serde(rename)]`.

pub(crate) mod adapter_state;
pub(crate) mod admission;
pub(crate) mod audit;
pub(crate) mod book_entry;
mod books;
pub(crate) mod browser;
pub(crate) mod chargeback;
pub(crate) mod customer;
pub(crate) mod days;
pub(crate) mod decisions;
mod derivation;
pub(crate) mod discrepancy;
mod disputes;
pub(crate) mod erasure;
pub(crate) mod event;
pub(crate) mod evidence;
pub(crate) mod facts;
pub(crate) mod failure;
mod first_version;
pub(crate) mod ids;
pub(crate) mod input;
pub(crate) mod line_comparison;
mod line_identity;
mod line_intake;
mod line_matching;
pub(crate) mod method;
pub(crate) mod money;
pub(crate) mod movement;
pub(crate) mod occurrence;
mod operation_results;
pub(crate) mod order;
mod overruling;
pub(crate) mod payer_stage;
pub(crate) mod payment;
pub(crate) mod phone;
pub(crate) mod report_line;
pub(crate) mod resolution;
pub(crate) mod resolving;
pub(crate) mod return_urls;
mod review;
pub(crate) mod review_item;
mod round_trips;
pub(crate) mod route;
pub(crate) mod search;
mod standing;
pub(crate) mod state;
pub(crate) mod stored;
pub(crate) mod summary;
pub(crate) mod time;
pub(crate) mod transaction;
mod transition;
pub(crate) mod tried_account;
pub(crate) mod violation;
pub(crate) mod wallet;
pub(crate) mod webhook_type;

#[cfg(test)]
mod tests;
