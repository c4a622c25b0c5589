//! ResolvePayment: record an operator's decision. It calls no provider.

use std::sync::Arc;

use serde::Serialize;

use crate::domain::audit::{Act, AuditAction};
use crate::domain::ids::{IdempotencyKey, OperationId, PaymentId};
use crate::domain::money::Money;
use crate::domain::payment::{OperationKind, Payment};
use crate::domain::resolution::{Resolution, ResolutionOutcome};
use crate::domain::resolving::ResolveError;
use crate::domain::time::Timestamp;
use crate::engine::audit::AuditLog;
use crate::engine::caller::Caller;
use crate::engine::dispatch::{Dispatcher, PaymentWriter, calls, lookup_requests};
use crate::engine::error::{Error, Reason, Result};
use crate::engine::idempotency::{Idempotency, IdempotencyClaim};
use crate::engine::limits::MAX_CONFLICTS;
use crate::engine::parts::Parts;
use crate::engine::reader::PaymentReader;
use crate::engine::tasks::Tasks;
use crate::runtime::clock::Clock;
use crate::store::Change;
use crate::store::payment_record::PaymentRecord;
use crate::store::tables::claims::ClaimTarget;

#[derive(Serialize)]
pub(crate) struct ResolveRequest {
    pub(crate) payment: PaymentId,
    pub(crate) operation: Option<OperationId>,
    pub(crate) outcome: ResolutionOutcome,
    pub(crate) amount: Option<Money>,
    pub(crate) note: String,
    pub(crate) expected_version: Option<u32>,
    pub(crate) overrides_provider: bool,
}

pub(crate) struct ResolvePayment {
    idempotency: Idempotency,
    audit: AuditLog,
    reader: PaymentReader,
    dispatcher: Arc<Dispatcher>,
    writer: Arc<PaymentWriter>,
    tasks: Arc<Tasks>,
    clock: Clock,
}

impl ResolvePayment {
    pub(super) fn new(parts: &Parts) -> Self {
        Self {
            idempotency: parts.idempotency.clone(),
            audit: parts.audit.clone(),
            reader: parts.reader.clone(),
            dispatcher: parts.dispatcher.clone(),
            writer: parts.writer.clone(),
            tasks: parts.tasks.clone(),
            clock: parts.clock.clone(),
        }
    }

    pub(crate) async fn run(
        self: &Arc<Self>,
        caller: Caller,
        key: &IdempotencyKey,
        asked: ResolveRequest,
    ) -> Result<Payment> {
        let claim = self.idempotency.claim(&caller, key, "resolve", &asked);
        let this = self.clone();
        self.tasks.detach(async move { this.resolve(&caller, &claim, &asked).await }).await
    }

    async fn resolve(
        &self,
        caller: &Caller,
        claim: &IdempotencyClaim,
        asked: &ResolveRequest,
    ) -> Result<Payment> {
        self.reader.for_caller(caller, &asked.payment).await?;
        for _ in 0..MAX_CONFLICTS {
            // A call in flight may be about to answer the very question that is being decided.
            let stored = self.dispatcher.read_unleased(&asked.payment).await?;
            if claim.earlier().await?.is_some() {
                return self.reader.for_caller(caller, &asked.payment).await;
            }
            if self.dispatcher.is_leased(&stored.value) {
                break;
            }
            let now = self.clock.now();
            let record = decide(stored.value.clone(), caller, asked, now)?;
            let mut change = Change::default();
            claim.insert(&mut change, ClaimTarget::Resolution(asked.payment.clone()), now)?;
            self.audit.add(&mut change, caller, act_of(record.payment(), asked))?;
            if let Some(saved) = self.writer.save(Some(&stored), record, change).await? {
                tracing::info!(payment = %asked.payment, by = &*caller.name, outcome = ?asked.outcome, "resolved");
                return Ok(saved.value.into_payment());
            }
        }
        Err(Error::busy())
    }
}

/// The note stays out of the audit log, because it may name the payer.
fn act_of(payment: &Payment, asked: &ResolveRequest) -> Act {
    let remark = if asked.overrides_provider { ", against the provider's word" } else { "" };
    Act {
        subject: asked.operation.as_ref().map(ToString::to_string).unwrap_or_default(),
        amount: asked.amount,
        detail: format!("{:?}{remark}", asked.outcome).to_lowercase(),
        ..Act::on(payment, AuditAction::Resolve)
    }
}

/// Returns the record as the decision leaves it. `record` has no live lease.
pub(in crate::engine) fn decide(
    mut record: PaymentRecord,
    caller: &Caller,
    asked: &ResolveRequest,
    now: Timestamp,
) -> Result<PaymentRecord> {
    let version = record.payment().version;
    if let Some(expected) = asked.expected_version.filter(|&expected| expected != version) {
        let message = format!(
            "the payment has version {version}, not {expected}: look at it again, and decide on what \
             it shows now"
        );
        return Err(Error::new(Reason::VersionMismatch, message).with("version", version));
    }
    calls::clear_dead_lease(&mut record);
    let ends_payment =
        matches!(asked.outcome, ResolutionOutcome::Failed | ResolutionOutcome::Canceled);
    if ends_payment && asked.operation.is_none() {
        // These certainly did nothing, so their failure does not rest on the decision.
        calls::fail_unsent_operations(&mut record, OperationKind::Capture);
        calls::fail_unsent_operations(&mut record, OperationKind::Cancel);
    }
    let resolution = Resolution {
        outcome: asked.outcome,
        operation: asked.operation.clone(),
        amount: asked.amount,
        overrides_provider: asked.overrides_provider,
        payment_version: version,
        note: asked.note.clone(),
        by: caller.name.to_string(),
        time: now,
    };
    record.state.resolve(resolution).map_err(refuse)?;
    calls::track_reopened_operations(&mut record, now);
    if asked.operation.is_some() {
        // While the operation was unknown, a look-up could not tell its money from money that moved
        // outside Tillway. Now it can.
        lookup_requests::request(&mut record.dispatch, now);
    } else {
        record.dispatch.last_activity = now;
    }
    Ok(record)
}

fn refuse(error: ResolveError) -> Error {
    match error {
        ResolveError::DoesNotFit(why) => Error::new(Reason::InvalidState, why),
        ResolveError::ContradictsProvider(word) => {
            let fix = "if you are sure that this is wrong, set override_provider";
            Error::new(Reason::ContradictsProvider, format!("{word}; {fix}"))
        }
    }
}
