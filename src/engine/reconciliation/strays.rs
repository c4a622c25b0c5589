//! Keeps each line that belongs to no payment as a discrepancy, until one takes it.

use std::sync::Arc;

use super::run::Run;
use crate::domain::discrepancy::{Difference, Discrepancy};
use crate::domain::ids::PaymentId;
use crate::domain::report_line::{LineState, ReportLine};
use crate::engine::error::{Error, Result};
use crate::engine::limits::MAX_CONFLICTS;
use crate::engine::parts::Parts;
use crate::runtime::clock::Clock;
use crate::store::Change;
use crate::store::records::Records;
use crate::store::tables::discrepancies::DiscrepancyTable;

#[derive(Clone)]
pub(super) struct Strays {
    records: Arc<Records>,
    discrepancies: DiscrepancyTable,
    clock: Clock,
}

impl Strays {
    pub(super) fn new(parts: &Parts) -> Self {
        Self {
            records: parts.records.clone(),
            discrepancies: DiscrepancyTable::new(&parts.records),
            clock: parts.clock.clone(),
        }
    }

    /// Adds the deletion of the line's discrepancy to the change that gives the line to `payment`.
    /// False if an operator has linked it to another payment, where its money already counts.
    pub(super) async fn hand_over(
        &self,
        change: &mut Change,
        run: &Run,
        line: &ReportLine,
        payment: &PaymentId,
    ) -> Result<bool> {
        let Some(stray) = self.discrepancies.of_line(&run.names, &line.id).await? else {
            return Ok(true);
        };
        self.discrepancies.delete_if_open(change, &stray);
        Ok(stray
            .value
            .closure
            .and_then(|closure| closure.payment)
            .is_none_or(|linked| linked == *payment))
    }

    pub(super) async fn keep(&self, run: &Run, line: &ReportLine) -> Result<()> {
        for _ in 0..MAX_CONFLICTS {
            if self.try_to_keep(run, line).await? {
                return Ok(());
            }
        }
        Err(Error::busy())
    }

    /// False after a conflict.
    async fn try_to_keep(&self, run: &Run, line: &ReportLine) -> Result<bool> {
        let earlier = self.discrepancies.of_line(&run.names, &line.id).await?;
        let difference = Difference::only_at_provider(line);
        let is_same = |known: &Discrepancy| {
            (known.difference.at_provider, known.difference.currency)
                == (difference.at_provider, difference.currency)
        };
        let mut change = Change::default();
        let kept = match &earlier {
            _ if line.value() == 0 => {
                earlier
                    .iter()
                    .for_each(|stored| self.discrepancies.delete_if_open(&mut change, stored));
                None
            }
            Some(known) if is_same(&known.value) => Some(known.value.clone()),
            // A dismissal covers only the amount that its operator saw.
            _ => {
                let id = self.discrepancies.id_of_line(&run.account.name, &line.id);
                let discrepancy = Discrepancy {
                    id: earlier.as_ref().map_or(id, |known| known.value.id),
                    account: run.account.name.clone(),
                    difference,
                    payment: None,
                    line: Some(line.clone()),
                    created: self.clock.now(),
                    closure: None,
                };
                self.discrepancies.put(&mut change, earlier.as_ref(), &discrepancy)?;
                Some(discrepancy)
            }
        };
        if !run.is_dry && !change.is_empty() && !self.records.try_commit(change).await? {
            return Ok(false);
        }
        let mut findings = run.findings();
        if line.state != LineState::Refused && kept.as_ref().is_none_or(|it| it.closure.is_none()) {
            findings.strays.insert((line.kind, line.amount));
            kept.into_iter().for_each(|open| findings.count_open(open));
        }
        Ok(true)
    }
}
