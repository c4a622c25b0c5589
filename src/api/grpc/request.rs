//! Parses the requests other than CreatePayment's.

use super::fields::FieldParser;
use crate::domain::customer::Email;
use crate::domain::ids::{GeneratorId, IdempotencyKey, OperationId, PaymentId};
use crate::domain::input;
use crate::domain::order::OperationRequest;
use crate::domain::payment::OperationKind;
use crate::domain::phone::Phone;
use crate::domain::resolution::ResolutionOutcome;
use crate::domain::search::{PayerTerm, Term};
use crate::domain::wallet::CodeOrder;
use crate::domain::webhook_type::WebhookType;
use crate::engine::Caller;
use crate::engine::accounts::Accounts;
use crate::engine::error::{Error, Result};
use crate::engine::events::EventFilter;
use crate::engine::notifications::MAX_BODY_BYTES;
use crate::engine::payments::filter::PaymentFilter;
use crate::engine::payments::resolve::ResolveRequest;
use crate::providers::contract::Notification;
use crate::v1;

pub(super) fn payment_id(text: &str) -> Result<PaymentId> {
    PaymentId::parse(&input::code(text)).map_err(|hint| Error::field("payment_id", hint))
}

/// Parses a capture, a cancel or a refund. All three are passed as a refund request, which has
/// every field that the other two have. The number is the version that the payment must have.
pub(super) fn operation_request(
    kind: OperationKind,
    request: &v1::RefundRequest,
) -> Result<(IdempotencyKey, OperationRequest, Option<u32>)> {
    let mut fields = FieldParser::default();
    let key = fields.key(&request.idempotency_key);
    let payment_id = fields.payment_id(&request.payment_id);
    let amount = request.amount.as_ref().and_then(|amount| fields.money("amount", amount, 1));
    let reason = fields.text("reason", &request.reason, 500);
    let customer_email = fields.optional("customer_email", &request.customer_email, Email::parse);
    let customer_phone = fields.optional("customer_phone", &request.customer_phone, Phone::parse);
    let customer_account_id =
        fields.words("customer_account_id", &request.customer_account_id, 255);
    let named = [
        ("customer_email", customer_email.is_some()),
        ("customer_phone", customer_phone.is_some()),
        ("customer_account_id", !customer_account_id.is_empty()),
    ];
    for (field, _) in named.into_iter().filter(|(_, is_set)| *is_set).skip(1) {
        fields.violations.add(
            field,
            "must be empty: only one of customer_email, customer_phone and customer_account_id \
             may name the payer's account",
        );
    }
    let version = expected_version(&mut fields, request.expected_version);
    let asked = payment_id.map(|payment_id| OperationRequest {
        kind,
        payment_id,
        amount,
        reason,
        customer_email,
        customer_phone,
        customer_account_id,
    });
    fields.finish(key.zip(asked).map(|(key, asked)| (key, asked, version)))
}

fn expected_version(fields: &mut FieldParser, version: i64) -> Option<u32> {
    let version = u32::try_from(version).map_err(|_| "must be 0 or a version of the payment");
    fields.violations.check("expected_version", version).filter(|&version| version > 0)
}

pub(super) fn decision(
    request: &v1::ResolvePaymentRequest,
) -> Result<(IdempotencyKey, ResolveRequest)> {
    let mut fields = FieldParser::default();
    let key = fields.key(&request.idempotency_key);
    let payment = fields.payment_id(&request.payment_id);
    let operation = fields.optional("operation_id", &request.operation_id, OperationId::parse);
    let outcome = fields.choice("outcome", request.outcome);
    let outcome = fields.violations.check("outcome", outcome.ok_or("is required"));
    let amount = request.amount.as_ref().and_then(|amount| fields.money("amount", amount, 1));
    if amount.is_some() && (operation.is_some() || outcome != Some(ResolutionOutcome::Succeeded)) {
        fields.violations.add("amount", "goes only with SUCCEEDED for a payment: remove it");
    }
    let note = fields.text("note", &request.note, 1000);
    if note.is_empty() {
        fields.violations.add("note", "is required: say what you checked");
    }
    let expected_version = expected_version(&mut fields, request.expected_version);
    let decision = payment.zip(outcome).map(|(payment, outcome)| ResolveRequest {
        payment,
        operation,
        outcome,
        amount,
        note,
        expected_version,
        overrides_provider: request.override_provider,
    });
    fields.finish(key.zip(decision))
}

pub(super) fn code_order(
    request: &v1::IssueReservationCodeRequest,
) -> Result<(IdempotencyKey, CodeOrder)> {
    let mut fields = FieldParser::default();
    let key = fields.key(&request.idempotency_key);
    let generator = fields
        .violations
        .check("generator_id", GeneratorId::parse(&input::code(&request.generator_id)));
    let max_amount = request.max_amount.as_ref().and_then(|cap| fields.money("max_amount", cap, 1));
    let order = generator.map(|generator| CodeOrder {
        generator,
        wallet_id: Some(request.wallet_id).filter(|&id| id != 0),
        max_amount,
        allow_allowances: request.allow_allowances,
    });
    fields.finish(key.zip(order))
}

pub(super) fn notification(request: v1::VerifyNotificationRequest) -> Result<Notification> {
    let mut fields = FieldParser::default();
    if request.account.trim().is_empty() {
        fields
            .violations
            .add("account", "is required: name the account that the notification was sent for");
    }
    if !["", "GET", "POST"].iter().any(|method| method.eq_ignore_ascii_case(request.method.trim()))
    {
        fields.violations.add("method", "must be GET or POST");
    }
    for (field, length) in [("body", request.body.len()), ("query", request.query.len())] {
        if length > MAX_BODY_BYTES {
            fields.violations.add(field, format!("must have at most {MAX_BODY_BYTES} bytes"));
        }
    }
    let headers =
        request.headers.into_iter().map(|(name, value)| (name.trim().to_ascii_lowercase(), value));
    let query = request.query.trim().trim_start_matches('?').to_owned();
    fields.finish(Some(Notification { query, headers: headers.collect(), body: request.body }))
}

pub(super) fn event_filter(
    caller: Caller,
    request: &v1::WatchEventsRequest,
) -> Result<EventFilter> {
    let mut fields = FieldParser::default();
    let filter = EventFilter {
        caller,
        account: fields.account(&request.account),
        wants_checkpoints: request.checkpoints,
        types: request.types.iter().filter_map(|&kind| fields.choice("types", kind)).collect(),
        webhook_types: (request.webhook_types.iter().take(32))
            .filter_map(|name| {
                fields.violations.check("webhook_types", WebhookType::parse_pattern(name))
            })
            .flatten()
            .collect(),
        statuses: request
            .statuses
            .iter()
            .filter_map(|&status| fields.choice("statuses", status))
            .collect(),
        payment: fields.optional("payment_id", &request.payment_id, PaymentId::parse),
    };
    if filter.types.len().max(filter.statuses.len()) > 32 {
        fields.violations.add("types", "and statuses must each have at most 32 values");
    }
    if request.webhook_types.len() > 32 {
        fields.violations.add("webhook_types", "must have at most 32 values");
    }
    fields.finish(Some(filter))
}

pub(super) fn payment_filter(
    accounts: &Accounts,
    caller: Caller,
    request: &v1::ListPaymentsRequest,
) -> Result<(PaymentFilter, usize)> {
    let mut fields = FieldParser::default();
    let given = |text: String| Some(text).filter(|text| !text.is_empty());
    let provider_id = input::code(&request.provider_payment_id);
    let amount = request.amount.as_ref().and_then(|amount| fields.money("amount", amount, 0));
    // A filter that silently fell away would list every payer's payments.
    for (field, text) in [
        ("provider_payment_id", &request.provider_payment_id),
        ("customer_id", &request.customer_id),
    ] {
        if !text.is_empty() && input::trimmed(text).is_empty() {
            fields.violations.add(field, "must not be blank: give an id, or leave it empty");
        }
    }
    let terms = [
        given(fields.line("provider_payment_id", &provider_id, 255)).map(Term::ProviderId),
        given(fields.line("reference", &request.reference, 255)).map(Term::Reference),
        fields.payer_email(&request.customer_email).map(Term::Payer),
        given(fields.line("customer_id", &request.customer_id, 255))
            .map(|id| Term::Payer(PayerTerm::Id(id))),
        amount.map(Term::Amount),
    ];
    let filter = PaymentFilter {
        status: fields.choice("status", request.status),
        account_names: accounts.stored_names(&fields.account(&request.account)),
        all_of: terms.into_iter().flatten().collect(),
        needs_review: request.needs_review,
        from: fields.time("created_after", request.created_after),
        before: fields.time("created_before", request.created_before),
        updated_from: fields.time("updated_after", request.updated_after),
        ..PaymentFilter::new(caller)
    };
    let size = fields.page_size(request.page_size);
    fields.finish(Some((filter, size)))
}
