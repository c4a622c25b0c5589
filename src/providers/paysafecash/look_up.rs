//! Retrieves a payment, and reads from it what became of the payment and its operations.

use super::calls::{Call, after_initiation, show_barcode};
use super::errors::Subject;
use super::settings::Merchant;
use super::{Paysafecash, State, wire};
use crate::domain::adapter_state::AdapterState;
use crate::domain::evidence::{Ending, Evidence, OperationResult, PaidAmount, TransactionUpdate};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::payment::{Operation, OperationKind, OperationState, Payment};
use crate::domain::time::MINUTE;
use crate::domain::violation::excerpt;
use crate::providers::contract::{CallOutcome, CallProgress, Context, LookupResult, ProviderError};
use crate::providers::http::{CallError, Method};

/// The test system never expires payments, so we do once the provider has had this long to.
const EXPIRY_GRACE_MINUTES: u32 = 15;

impl Paysafecash {
    pub(super) async fn retrieve(
        &self,
        merchant: &Merchant,
        id: &str,
    ) -> Result<wire::Transaction, ProviderError> {
        let reply: wire::Transaction =
            self.request(merchant, Call::new(Method::GET, &[id], Subject::Payment)).await?;
        if reply.id == id { Ok(reply) } else { Err(CallError::unreadable().into()) }
    }

    pub(super) async fn look_up_payment(
        &self,
        context: Context<'_>,
    ) -> Result<LookupResult, CallError> {
        let (mut state, merchant) = self.state_and_merchant(context)?;
        let payment = context.payment();
        let reply = match self.retrieve(merchant, &state.transaction_id(payment)).await {
            Err(ProviderError::Refused(failure)) if failure.code == FailureCode::NotFound => {
                return Ok(not_found(context, &state));
            }
            other => other?,
        };
        let mut findings =
            LookupResult { evidence: status_evidence(&reply)?, ..LookupResult::default() };
        findings.evidence.extend(refund_evidence(payment, &reply));
        if reply.is_unpaid_and_open() && is_long_expired(context) {
            findings.evidence.push(Evidence::Ended(Ending::PresumedExpired));
        }
        for operation in context.begun_operations() {
            // The provider's state machine refuses a second capture or cancel, so one that left
            // no trace may be sent again. A refund has no such guard, and never is.
            let progress = match operation.kind {
                OperationKind::Create => {
                    self.recover_create(
                        merchant,
                        payment,
                        &mut state,
                        &reply,
                        &mut findings.evidence,
                    )
                    .await?
                }
                OperationKind::Cancel if reply.is_unpaid_and_open() => {
                    Some(CallProgress::Repeatable { needs_caller: false })
                }
                OperationKind::Capture if is_authorized(&reply.status) => {
                    Some(CallProgress::Repeatable { needs_caller: false })
                }
                OperationKind::Cancel if is_authorized(&reply.status) => {
                    findings.evidence.push(too_late_to_cancel(operation));
                    None
                }
                _ => None,
            };
            findings.progress.extend(progress.map(|progress| (operation.id.clone(), progress)));
        }
        findings.state = Some(AdapterState::new(&state));
        Ok(findings)
    }

    async fn recover_create(
        &self,
        merchant: &Merchant,
        payment: &Payment,
        state: &mut State,
        reply: &wire::Transaction,
        evidence: &mut Vec<Evidence>,
    ) -> Result<Option<CallProgress>, CallError> {
        let may_have_barcode = state.registered;
        match after_initiation(payment, state, reply, evidence) {
            CallOutcome::Next if may_have_barcode => {
                let existing = self.existing_barcodes(merchant, &reply.id).await?;
                let Some(shown) = show_barcode(payment, state, &existing) else {
                    return Ok(Some(CallProgress::Next));
                };
                evidence.extend(shown);
            }
            CallOutcome::Next => return Ok(Some(CallProgress::Next)),
            CallOutcome::Refused(failure) => {
                evidence.push(Evidence::Ended(Ending::Failed(failure)))
            }
            _ => {}
        }
        Ok(None)
    }
}

fn not_found(context: Context<'_>, state: &State) -> LookupResult {
    let mut findings = LookupResult::default();
    if state.registered {
        let note = "The provider no longer finds a payment that it had confirmed.";
        findings.evidence.push(Evidence::Conflict(note.to_owned()));
        findings
            .evidence
            .extend(is_long_expired(context).then_some(Evidence::Ended(Ending::PresumedExpired)));
    }
    // The first call may still be on its way, but the same Correlation-ID cannot make two.
    let progress = if state.registered {
        CallProgress::Missing
    } else {
        CallProgress::Repeatable { needs_caller: true }
    };
    let creates = context.begun_operations().filter(|op| op.kind == OperationKind::Create);
    findings.progress.extend(creates.map(|create| (create.id.clone(), progress)));
    findings
}

fn is_long_expired(context: Context<'_>) -> bool {
    context.payment().expires.is_some_and(|end| context.now >= end + MINUTE * EXPIRY_GRACE_MINUTES)
}

fn is_authorized(status: &str) -> bool {
    status.eq_ignore_ascii_case("AUTHORIZED")
}

fn too_late_to_cancel(cancel: &Operation) -> Evidence {
    let failure = Failure::new(FailureCode::InvalidState, "The payer paid first.");
    Evidence::Operation(cancel.id.clone(), OperationResult::Failed(failure))
}

/// What a payment's status says. Amounts count only where there is money: a cancelled payment
/// shows 0.00.
pub(super) fn status_evidence(reply: &wire::Transaction) -> Result<Vec<Evidence>, CallError> {
    let money = || reply.money(None).ok_or_else(CallError::unreadable);
    let mut evidence = vec![Evidence::Registered(reply.id.clone())];
    match reply.status.to_ascii_uppercase().replace("CANCELLED", "CANCELED").as_str() {
        "INITIATED" | "REDIRECTED" => {}
        "AUTHORIZED" => evidence.push(Evidence::Transaction(TransactionUpdate::Held(money()?))),
        "SUCCESS" => evidence
            .push(Evidence::Transaction(TransactionUpdate::Paid(PaidAmount::Stated(money()?)))),
        "CANCELED_CUSTOMER" | "CANCELED_MERCHANT" | "CANCELED_MERCHAN" => {
            evidence.push(Evidence::Ended(Ending::Canceled));
        }
        "EXPIRED" => {
            let held = money().ok().filter(|_| is_authorized(&reply.status_before_expiration.0));
            evidence.extend(held.map(|held| Evidence::Transaction(TransactionUpdate::Held(held))));
            evidence.push(Evidence::Ended(Ending::Expired));
        }
        _ => {
            let note = format!("The provider reported the status \"{}\".", excerpt(&reply.status));
            evidence.push(Evidence::Unrecognized(note));
        }
    }
    Ok(evidence)
}

/// Finds our refunds by the Correlation-ID in their ids. The list is undocumented, so one that is
/// not in it proves nothing and stays in doubt.
pub(super) fn refund_evidence(payment: &Payment, reply: &wire::Transaction) -> Vec<Evidence> {
    let currency = Some(payment.amount.currency());
    let mut done = reply.refunds();
    done.retain(wire::Transaction::is_success);
    let mut evidence = Vec::new();
    let mut ours = 0;
    for refund in payment.operations.iter().filter(|op| op.kind == OperationKind::Refund) {
        let listed =
            done.iter().find(|listed| listed.id.split('_').any(|part| part == refund.id.token()));
        match listed {
            Some(listed) if listed.money(currency) == Some(refund.amount) => {
                evidence.push(Evidence::Operation(refund.id.clone(), OperationResult::Succeeded));
            }
            Some(_) => {
                let note = format!("The provider lists refund {} with another amount.", refund.id);
                evidence.push(Evidence::Conflict(note));
            }
            None if refund.state == OperationState::Failed => continue,
            None => {}
        }
        ours += refund.amount.minor();
    }
    let amounts = done.iter().filter_map(|listed| listed.money(currency));
    let total = amounts.fold(0, |total: i64, amount| total.saturating_add(amount.minor()));
    evidence.push(Evidence::RefundedElsewhere(total - ours));
    evidence
}
