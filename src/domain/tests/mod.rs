//! Tests of the payment rules, one file for each subject.

mod admission;
mod any_order;
mod decisions;
mod lines;
mod money;
mod testing;
