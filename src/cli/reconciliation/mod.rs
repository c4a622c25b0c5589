//! `tillway reconcile` and `tillway discrepancies`.

mod discrepancies;
mod reconcile;
mod view;

pub(super) use self::discrepancies::{DiscrepanciesArgs, discrepancies};
pub(super) use self::reconcile::{ReconcileArgs, reconcile};
