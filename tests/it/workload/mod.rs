//! Callers, payers and operators who act at random and write down what they were told. The
//! simulation, the fault campaign and the conformance suite all run them, and `audit` judges the
//! result.

pub(crate) mod backend;
pub(crate) mod faults;
pub(crate) mod journal;
pub(crate) mod mix;
pub(crate) mod operator;
pub(crate) mod payer;
mod payer_page;
pub(crate) mod reports;
pub(crate) mod run;
mod setbacks;
pub(crate) mod stories;
mod support;
pub(crate) mod wallet;
