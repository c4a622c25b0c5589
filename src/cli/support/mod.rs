//! `tillway audit` and `tillway erase`.

pub(super) mod audit;
pub(super) mod erase;
