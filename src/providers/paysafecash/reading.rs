//! What the provider's transactions prove about a payment.

use super::replies::{ReplyAmount, Transaction};
use super::state::State;
use crate::domain::evidence::{Ending, Evidence, OperationResult, PaidAmount, TransactionUpdate};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::ids::OperationId;
use crate::domain::money::Money;
use crate::domain::payment::{OperationKind, OperationState, Payment};
use crate::domain::violation::excerpt;
use crate::providers::contract::CallOutcome;
use crate::providers::http::CallError;

/// What the status says about a payment that we initiated for the amount `asked`. The reply's
/// amount counts only if money was held or paid, because a cancelled payment shows 0.00.
pub(super) fn status_evidence(
    reply: &Transaction,
    asked: Money,
) -> Result<Vec<Evidence>, CallError> {
    let amount = reply.amount(asked.currency());
    let held = match amount {
        ReplyAmount::Stated(stated) => Some(TransactionUpdate::Held(stated)),
        ReplyAmount::Absent => Some(TransactionUpdate::Held(asked)),
        ReplyAmount::Unreadable => None,
    };
    let mut evidence = vec![Evidence::Registered(reply.id.clone())];
    match reply.status.replace("CANCELLED", "CANCELED").as_str() {
        "INITIATED" | "REDIRECTED" => {}
        "AUTHORIZED" => {
            evidence.push(Evidence::Transaction(held.ok_or_else(CallError::unreadable)?));
        }
        "SUCCESS" => {
            let paid_amount = match amount {
                ReplyAmount::Stated(stated) => PaidAmount::Stated(stated),
                ReplyAmount::Absent => PaidAmount::Implied(asked),
                ReplyAmount::Unreadable => {
                    let note = "The provider reported a paid amount that cannot be read.";
                    evidence.push(Evidence::unrecognized(note, ""));
                    PaidAmount::Unverified
                }
            };
            evidence.extend(paid(paid_amount, reply).map(Evidence::Transaction));
        }
        "CANCELED_CUSTOMER" | "CANCELED_MERCHANT" | "CANCELED_MERCHAN" => {
            evidence.push(Evidence::Ended(Ending::Canceled));
        }
        "EXPIRED" => {
            let held = held.filter(|_| reply.expired_while_authorized());
            evidence.extend(held.map(Evidence::Transaction));
            evidence.push(Evidence::Ended(Ending::Expired));
        }
        _ => {
            let note = format!("The provider reported the status \"{}\".", excerpt(&reply.status));
            evidence.push(Evidence::unrecognized(note, ""));
        }
    }
    Ok(evidence)
}

/// What a transaction in `SUCCESS` says. It was last updated when it was paid, or by a later refund.
pub(super) fn paid(
    amount: PaidAmount,
    reply: &Transaction,
) -> impl Iterator<Item = TransactionUpdate> {
    let has_refunds = reply.refunds().is_some_and(|refunds| !refunds.is_empty());
    let time = reply.updated().filter(|_| !has_refunds).map(TransactionUpdate::PaidAt);
    [TransactionUpdate::Paid(amount)].into_iter().chain(time)
}

/// What the provider's record of a refund that has succeeded says about our operation.
pub(super) fn refund_done(id: &OperationId, refund: &Transaction) -> Vec<Evidence> {
    let time = refund.updated().map(|time| Evidence::RefundTime(Some(id.clone()), time));
    refund_id(id, refund).into_iter().chain(time).collect()
}

pub(super) fn refund_id(id: &OperationId, refund: &Transaction) -> Option<Evidence> {
    (!refund.id.is_empty()).then(|| Evidence::OperationRegistered(id.clone(), excerpt(&refund.id)))
}

/// Finds our refunds by the Correlation-ID in their ids. The list of refunds is undocumented, so
/// a refund that is missing from it is not reported as failed: its outcome stays unknown.
pub(super) fn refund_evidence(payment: &Payment, reply: &Transaction) -> Vec<Evidence> {
    let currency = payment.amount.currency();
    let Some(listed) = reply.refunds() else { return Vec::new() };
    let mut others = Vec::from_iter(listed.iter().filter(|refund| refund.is_success()));
    let mut evidence = Vec::new();
    let mut unlisted = 0;
    for refund in payment.operations.iter().filter(|op| op.kind == OperationKind::Refund) {
        let result = |result| Evidence::Operation(refund.id.clone(), result);
        let is_it =
            |listed: &&Transaction| listed.id.split('_').any(|part| part == refund.id.token());
        match others.iter().position(is_it).map(|place| others.remove(place)) {
            Some(listed) if listed.amount(currency).agrees_with(refund.amount) => {
                evidence.push(result(OperationResult::Succeeded));
                evidence.extend(refund_done(&refund.id, listed));
            }
            Some(listed) => {
                let amount = listed
                    .amount(currency)
                    .stated()
                    .map_or("no amount".to_owned(), |it| it.to_string());
                let note = format!(
                    "The provider lists refund {} of {} with {amount}.",
                    refund.id, refund.amount
                );
                evidence.push(Evidence::conflict(note, ""));
            }
            None if refund.state == OperationState::Failed => {}
            None => {
                evidence.push(result(OperationResult::NoTrace));
                unlisted += refund.amount.minor();
            }
        }
    }
    // A refund of ours that is not listed under its own id might be listed under another.
    let amounts = others.iter().filter_map(|listed| listed.amount(currency).stated());
    let total = amounts.fold(0, |total: i64, amount| total.saturating_add(amount.minor()));
    evidence.push(Evidence::RefundedElsewhere(total - unlisted));
    let latest = others.iter().filter_map(|listed| listed.updated()).max();
    evidence.extend(latest.map(|time| Evidence::RefundTime(None, time)));
    evidence
}

/// Decides how a create goes on once the provider has made the payment, whether the reply or a
/// look-up showed that. Refusing is safe here, because the payer has no barcode or page yet.
pub(super) fn after_initiation(
    payment: &Payment,
    state: &mut State,
    reply: &Transaction,
    evidence: &mut Vec<Evidence>,
) -> CallOutcome {
    let unusable =
        |message: &str| CallOutcome::Refused(Failure::new(FailureCode::ProviderError, message));
    state.registered = true;
    if !reply.is_unpaid_and_open() {
        CallOutcome::Accepted
    } else if !reply.amount(payment.amount.currency()).agrees_with(payment.amount) {
        unusable("The provider set the payment up with another amount than was asked.")
    } else if state.country.is_some() {
        CallOutcome::Next
    } else if let Some(page) = reply.page() {
        evidence.push(Evidence::Deadline(state.deadline(payment)));
        evidence.push(Evidence::Action(page));
        CallOutcome::Done
    } else {
        unusable("The provider named no barcode page: set cash_barcode.country to get a barcode.")
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::domain::method::MethodKind;
    use crate::domain::payment::Status;
    use crate::providers::testing::{add_operation, eur, payment};

    fn transaction(status: &str, mut more: Value) -> Transaction {
        more["id"] = json!("pay_1");
        more["status"] = json!(status);
        more["currency"] = json!("EUR");
        serde_json::from_str(&more.to_string()).unwrap()
    }

    /// The evidence after the `Registered` that every status gives.
    fn read(status: &str, more: Value) -> Vec<Evidence> {
        status_evidence(&transaction(status, more), eur(1000)).unwrap().split_off(1)
    }

    #[test]
    fn every_documented_spelling_of_a_cancellation_is_read() {
        let spellings = [
            "CANCELED_CUSTOMER",
            "CANCELED_MERCHANT",
            "CANCELED_MERCHAN",
            "CANCELLED_CUSTOMER",
            "CANCELLED_MERCHANT",
        ];
        for status in spellings {
            assert_eq!(
                read(status, json!({ "amount": "0.00" })),
                [Evidence::Ended(Ending::Canceled)]
            );
        }
    }

    #[test]
    fn an_expiry_tells_whether_the_payer_had_paid() {
        let expired = Evidence::Ended(Ending::Expired);
        let held = Evidence::Transaction(TransactionUpdate::Held(eur(1000)));
        let after = |before| {
            read("EXPIRED", json!({ "amount": "10.00", "status_before_expiration": before }))
        };
        assert_eq!(after("AUTHORIZED"), [held, expired.clone()]);
        assert_eq!(after("INITIATED"), [expired]);
    }

    #[test]
    fn a_success_counts_whatever_became_of_its_amount() {
        let paid = |amount| Evidence::Transaction(TransactionUpdate::Paid(amount));
        assert_eq!(read("success", json!({ "amount": 9 })), [paid(PaidAmount::Stated(eur(900)))]);
        assert_eq!(read("SUCCESS", json!({})), [paid(PaidAmount::Implied(eur(1000)))]);
        assert_eq!(
            read("SUCCESS", json!({ "amount": "9,00" }))[1..],
            [paid(PaidAmount::Unverified)]
        );
    }

    #[test]
    fn listed_refunds_are_matched_by_id_and_unlisted_ones_stay_open() {
        let mut payment = payment(MethodKind::CashBarcode, Status::Succeeded);
        let listed = add_operation(&mut payment, OperationKind::Refund, 300);
        let unlisted = add_operation(&mut payment, OperationKind::Refund, 100);
        let refunds = json!([
            { "id": format!("ref_1000000001_{}_EUR", listed.id.token()), "status": "SUCCESS", "amount": "3.00" },
            { "id": "ref_1000000001_other_EUR", "status": "SUCCESS", "amount": "2.50" },
            { "id": "ref_1000000001_trial_EUR", "status": "VALIDATION_SUCCESSFUL", "amount": "1.00" },
        ]);
        // Of the 5.50 refunded, our two refunds could explain 4.00.
        assert_eq!(
            refund_evidence(&payment, &transaction("SUCCESS", json!({ "refunds": refunds }))),
            [
                Evidence::Operation(listed.id.clone(), OperationResult::Succeeded),
                Evidence::OperationRegistered(
                    listed.id.clone(),
                    format!("ref_1000000001_{}_EUR", listed.id.token())
                ),
                Evidence::Operation(unlisted.id, OperationResult::NoTrace),
                Evidence::RefundedElsewhere(150)
            ]
        );
    }
}
