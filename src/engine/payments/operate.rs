//! Capture, Cancel and Refund: admit the operation, store the intent with its amount reserved, call
//! the provider, store the result.

use std::sync::Arc;

use crate::domain::admission::{AdmissionError, MAX_OPERATIONS};
use crate::domain::audit::{Act, AuditAction};
use crate::domain::ids::{IdempotencyKey, OperationId, PaymentId};
use crate::domain::money::Money;
use crate::domain::order::OperationRequest;
use crate::domain::payment::{Operation, OperationKind, Payment, Status};
use crate::domain::time::Timestamp;
use crate::engine::accounts::{Account, Accounts};
use crate::engine::audit::AuditLog;
use crate::engine::caller::Caller;
use crate::engine::dispatch::{CallerRequest, Dispatcher, PaymentWriter, calls};
use crate::engine::error::{Error, Reason, Result};
use crate::engine::idempotency::{Idempotency, IdempotencyClaim};
use crate::engine::ids::IdSource;
use crate::engine::limits::MAX_CONFLICTS;
use crate::engine::parts::Parts;
use crate::engine::tasks::Tasks;
use crate::providers::contract::{Input, PaymentView};
use crate::runtime::clock::Clock;
use crate::store::Change;
use crate::store::payment_record::PaymentRecord;
use crate::store::records::Stored;
use crate::store::tables::claims::ClaimTarget;

pub(crate) struct Operate {
    accounts: Arc<Accounts>,
    idempotency: Idempotency,
    audit: AuditLog,
    dispatcher: Arc<Dispatcher>,
    writer: Arc<PaymentWriter>,
    ids: Arc<IdSource>,
    tasks: Arc<Tasks>,
    clock: Clock,
}

impl Operate {
    pub(super) fn new(parts: &Parts) -> Self {
        Self {
            accounts: parts.accounts.clone(),
            idempotency: parts.idempotency.clone(),
            audit: parts.audit.clone(),
            dispatcher: parts.dispatcher.clone(),
            writer: parts.writer.clone(),
            ids: parts.ids.clone(),
            tasks: parts.tasks.clone(),
            clock: parts.clock.clone(),
        }
    }

    /// With `expected_version`, a new operation begins only on that version of the payment.
    pub(crate) async fn run(
        self: &Arc<Self>,
        caller: Caller,
        key: &IdempotencyKey,
        asked: OperationRequest,
        expected_version: Option<u32>,
    ) -> Result<(Payment, OperationId)> {
        let claim = self.idempotency.claim(&caller, key, "operate", &asked);
        let this = self.clone();
        let work =
            async move { this.begin_or_resume(&caller, &claim, &asked, expected_version).await };
        self.tasks.detach(work).await
    }

    async fn begin_or_resume(
        &self,
        caller: &Caller,
        claim: &IdempotencyClaim,
        asked: &OperationRequest,
        expected_version: Option<u32>,
    ) -> Result<(Payment, OperationId)> {
        let resume = async |(payment, operation): (PaymentId, OperationId)| {
            let request =
                CallerRequest { operation: &operation, input: Input::OperationRequest(asked) };
            Ok((self.dispatcher.resume(caller, &payment, request, None).await?, operation))
        };
        if let Some(earlier) = claim.earlier_operation().await? {
            return resume(earlier).await;
        }
        let permit = self.dispatcher.call_permit(caller, &asked.payment_id).await?;
        // A conflict may also be another operation on this payment, and their number is bounded.
        for _ in 0..MAX_CONFLICTS + MAX_OPERATIONS {
            let stored = self.dispatcher.read_unleased(&asked.payment_id).await?;
            // This comes after the read. Otherwise a duplicate that got in first would have its
            // amount reserved in `stored`, and this request would be refused as too large.
            if let Some(earlier) = claim.earlier_operation().await? {
                drop(permit);
                return resume(earlier).await;
            }
            if self.dispatcher.is_leased(&stored.value) {
                break;
            }
            let version = stored.value.payment().version;
            if expected_version.is_some_and(|expected| expected != version) {
                let message = format!("the payment has changed, and has version {version} now");
                return Err(Error::new(Reason::VersionMismatch, message));
            }
            if let Some(begun) = self.begin(caller, claim, asked, &stored).await? {
                return Ok(begun);
            }
        }
        Err(Error::busy())
    }

    /// `None` if the payment has changed since it was read, or a duplicate claimed the key first.
    async fn begin(
        &self,
        caller: &Caller,
        claim: &IdempotencyClaim,
        asked: &OperationRequest,
        stored: &Stored<PaymentRecord>,
    ) -> Result<Option<(Payment, OperationId)>> {
        let account = self.accounts.of(&stored.value)?;
        let now = self.clock.now();
        let mut record = stored.value.clone();
        self.dispatcher.put_lease(&account, &mut record);
        let amount = admit(&account, &mut record, asked, now)?;

        let id = self.ids.operation();
        let operation = Operation::new(id.clone(), asked.kind, amount, now);
        calls::begin_operation(
            &mut record,
            Operation {
                reason: asked.reason.clone(),
                requested_by: caller.name.to_string(),
                ..operation
            },
        );
        let first_call = calls::begin_next_call(&mut record, Some(&id), now);
        let mut change = Change::default();
        claim.insert(
            &mut change,
            ClaimTarget::Operation(asked.payment_id.clone(), id.clone()),
            now,
        )?;
        let act = Act::on(record.payment(), audit_action(asked.kind));
        let act = Act { subject: id.to_string(), amount: Some(amount), ..act };
        self.audit.add(&mut change, caller, act)?;
        let Some(saved) = self.writer.save(Some(stored), record, change).await? else {
            return Ok(None);
        };

        let request = CallerRequest { operation: &id, input: Input::OperationRequest(asked) };
        let guard = self.dispatcher.guard(account, saved);
        let payment = guard.send_calls(first_call, Some(request)).await?.reply_to(&id)?;
        Ok(Some((payment, id)))
    }
}

fn audit_action(kind: OperationKind) -> AuditAction {
    match kind {
        OperationKind::Capture => AuditAction::Capture,
        OperationKind::Refund => AuditAction::Refund,
        // Admission, too, takes a request for a create as a cancel. No RPC makes one.
        OperationKind::Cancel | OperationKind::Create => AuditAction::Cancel,
    }
}

/// The operation's amount, if the account, the payment and the adapter all allow the operation.
pub(in crate::engine) fn admit(
    account: &Account,
    record: &mut PaymentRecord,
    asked: &OperationRequest,
    now: Timestamp,
) -> Result<Money> {
    check_offered(account, &account.view(record, now), asked.kind)?;
    let overlaps = account.adapter.capabilities().overlaps;
    // Any other operation waits until an unsent one has had its time for a retry.
    if asked.kind == OperationKind::Cancel && record.payment().status == Status::Authorized {
        calls::fail_unsent_operations(record, OperationKind::Capture);
    }
    let amount = (record.state.admit(asked, overlaps))
        .map_err(|error| refuse(record.payment(), asked, error))?;
    let checked = account.adapter.check_operation(&account.view(record, now), asked, amount);
    checked.map_err(|why| Error::new(Reason::NotSupported, why))?;
    Ok(amount)
}

fn check_offered(account: &Account, view: &PaymentView<'_>, kind: OperationKind) -> Result<()> {
    let payment = view.payment;
    let offered = account.adapter.operations(view);
    if offered.contains(&kind) {
        return Ok(());
    }
    let names =
        Vec::from_iter(["create"].into_iter().chain(offered.iter().map(|kind| kind.name())));
    let message = format!(
        "account {} cannot {} a {} payment; it can {}",
        account.name,
        kind.name(),
        payment.method.name(),
        names.join(", ")
    );
    Err(Error::new(Reason::NotSupported, message))
}

fn refuse(payment: &Payment, asked: &OperationRequest, error: AdmissionError) -> Error {
    let kind = asked.kind.name();
    match error {
        AdmissionError::WrongCurrency => Error::field(
            "amount.currency",
            format!("must be the payment's, {}", payment.amount.currency()),
        ),
        AdmissionError::WrongStatus(needs) => {
            let status = payment.status.name();
            Error::new(
                Reason::InvalidState,
                format!("a {kind} needs a payment that is {needs}; this one is {status}"),
            )
            .with("status", status)
        }
        AdmissionError::CashAtTill => {
            let message =
                "a till has taken the payer's cash: wait until it is booked or handed back";
            Error::new(Reason::InvalidState, message).with("status", payment.status.name())
        }
        AdmissionError::LossUnconfirmed => {
            let message = "a notification says that the money was taken back, and no look-up has \
                           confirmed that: check with the provider, and acknowledge the review";
            Error::new(Reason::InvalidState, message).with("status", payment.status.name())
        }
        AdmissionError::Blocked(id) => {
            let message = format!("operation {id} is pending or unknown; retry once it has ended");
            Error::new(Reason::OperationInProgress, message).with("operation_id", id)
        }
        AdmissionError::Exceeds(left) => {
            Error::new(Reason::AmountExceeded, format!("amount: only {left} is left to {kind}"))
                .with("available_minor_units", left.minor())
        }
        AdmissionError::TooManyOperations => Error::new(
            Reason::InvalidState,
            format!("a payment takes at most {MAX_OPERATIONS} operations"),
        ),
    }
}
