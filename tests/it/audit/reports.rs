//! Checks what reconciliation has left: the open discrepancies, the fees and the export's totals.

use std::collections::BTreeMap;

use super::Records;
use super::subject::{Checked, Subject, ensure};
use crate::harness::*;

/// What the provider has beyond Tillway, by a discrepancy's own word.
pub(super) fn gap(discrepancy: &v1::Discrepancy) -> i64 {
    let minor = |money: &Option<v1::Money>| money.as_ref().unwrap().minor_units;
    minor(&discrepancy.provider_amount) - minor(&discrepancy.tillway_amount)
}

pub(super) fn fees_agree(subject: &Subject) -> Checked {
    let fees = subject.payment.fees.iter().map(|fee| fee.amount.as_ref().unwrap().minor_units);
    let charged = -fees.sum::<i64>();
    ensure!(
        charged == subject.provider.fees,
        "it shows fees of {charged}, but the ledger has {}",
        subject.provider.fees
    );
    Ok(())
}

/// Everything that the simulators have was ordered through Tillway.
pub(super) fn every_line_has_a_payment(records: &Records) -> Checked {
    let stray = records.discrepancies.iter().find(|it| it.payment_id.is_empty());
    stray.map_or(Ok(()), |stray| Err(format!("a line has found no payment: {stray:?}")))
}

/// The export and the open discrepancies together are the ledger, with its fees.
pub(super) fn export_agrees(records: &Records) -> Checked {
    let mut differences = BTreeMap::<String, i64>::new();
    let mut add =
        |currency: &str, minor| *differences.entry(currency.to_owned()).or_default() += minor;
    for record in super::ledger::read(&records.ledger, &[]).values() {
        record.movements.iter().for_each(|moved| add(&moved.currency, moved.signed()));
    }
    for fee in records.ledger["fees"].as_array().unwrap() {
        add(fee["currency"].as_str().unwrap(), -fee["minor_units"].as_i64().unwrap());
    }
    for (currency, total) in &records.exported {
        add(currency, -total);
    }
    for discrepancy in &records.discrepancies {
        add(&discrepancy.provider_amount.as_ref().unwrap().currency, -gap(discrepancy));
    }
    differences.retain(|_, difference| *difference != 0);
    ensure!(differences.is_empty(), "the ledger has {differences:?} more than the export");
    Ok(())
}
