//! The API's objects as JSON, with nothing expanded.

use serde_json::{Value, json};

use super::account::page_url;
use super::cards::{Card, Decline};
use super::records::{
    BalanceTransaction, Charge, Dispute, Intent, IntentStatus, ObjectKind, Refund, Session,
};
use super::state::StripeState;

/// The object with this id, or null.
pub(super) fn render(state: &StripeState, id: &str) -> Value {
    let Some(entry) = state.entry(id) else { return Value::Null };
    let index = entry.index;
    let mut object = match entry.kind {
        ObjectKind::PaymentIntent => payment_intent(state, &state.intents[index]),
        ObjectKind::SetupIntent => setup_intent(state, &state.intents[index]),
        ObjectKind::Session => session(state, &state.sessions[index]),
        ObjectKind::Charge => charge(state, &state.charges[index]),
        ObjectKind::Refund => refund(state, &state.refunds[index]),
        ObjectKind::Dispute => dispute(state, &state.disputes[index]),
        ObjectKind::PaymentMethod => json!({
            "object": "payment_method", "type": "card", "card": card(&state.methods[index].card),
            "customer": state.methods[index].customer, "billing_details": {}, "metadata": {},
        }),
        ObjectKind::Customer => {
            let customer = &state.customers[index];
            json!({
                "object": "customer", "email": customer.email, "name": customer.name,
                "description": customer.description, "metadata": customer.metadata,
            })
        }
        ObjectKind::BalanceTransaction => transaction(&state.transactions[index], entry.created),
        ObjectKind::Payout => payout(&state.transactions[index], entry.created),
    };
    object["id"] = json!(id);
    object["created"] = json!(entry.created);
    if !matches!(entry.kind, ObjectKind::Refund | ObjectKind::BalanceTransaction) {
        object["livemode"] = json!(false);
    }
    object
}

/// An intent's `last_payment_error` or `last_setup_error`, which is also the error of a 402.
pub(super) fn last_error(state: &StripeState, intent: &Intent) -> Option<Value> {
    let (Decline(code, decline_code, advice_code), method) = intent.last_error?;
    let is_from_bank = !decline_code.is_empty();
    let mut error = json!({
        "type": if is_from_bank { "card_error" } else { "invalid_request_error" },
        "message": if is_from_bank { "The bank declined the card." } else { "3-D Secure failed." },
        "code": code,
        "payment_method": render(state, &state.methods[method].id),
    });
    let charge = charge_id(state, intent).filter(|_| is_from_bank).unwrap_or_default();
    for (name, value) in
        [("decline_code", decline_code), ("advice_code", advice_code), ("charge", charge)]
    {
        if !value.is_empty() {
            error[name] = json!(value);
        }
    }
    Some(error)
}

fn charge_id<'a>(state: &'a StripeState, intent: &Intent) -> Option<&'a str> {
    intent.latest_charge.map(|charge| state.charges[charge].id.as_str())
}

fn next_action(state: &StripeState, intent: &Intent) -> Value {
    match &intent.return_url {
        _ if intent.status != IntentStatus::RequiresAction => Value::Null,
        Some(return_url) => json!({
            "type": "redirect_to_url",
            "redirect_to_url": { "url": page_url(&state.world, &intent.id), "return_url": return_url },
        }),
        None => {
            json!({ "type": "use_stripe_sdk", "use_stripe_sdk": { "type": "stripe_3ds2_fingerprint" } })
        }
    }
}

/// The fields that both kinds of intent have.
fn any_intent(state: &StripeState, intent: &Intent) -> Value {
    json!({
        "object": intent.object(), "status": intent.status.name(), "customer": intent.customer,
        "payment_method": intent.method.map(|method| &state.methods[method].id),
        "payment_method_types": ["card"], "description": intent.description,
        "metadata": intent.metadata, "client_secret": intent.client_secret(),
        "next_action": next_action(state, intent), "cancellation_reason": intent.cancellation_reason,
    })
}

fn setup_intent(state: &StripeState, intent: &Intent) -> Value {
    let mut object = any_intent(state, intent);
    object["usage"] = json!(intent.usage);
    object["last_setup_error"] = json!(last_error(state, intent));
    object
}

fn payment_intent(state: &StripeState, intent: &Intent) -> Value {
    let is_held = intent.status == IntentStatus::RequiresCapture;
    let mut object = any_intent(state, intent);
    object["amount"] = json!(intent.amount);
    object["amount_capturable"] = json!(if is_held { intent.amount } else { 0 });
    object["amount_received"] = json!(intent.received);
    object["currency"] = json!(intent.currency.name());
    object["capture_method"] = json!(intent.capture_method.as_deref().unwrap_or("automatic_async"));
    object["confirmation_method"] = json!("automatic");
    object["setup_future_usage"] = json!(intent.usage);
    object["canceled_at"] = json!(intent.canceled_at);
    object["latest_charge"] = json!(charge_id(state, intent));
    object["last_payment_error"] = json!(last_error(state, intent));
    object
}

fn session(state: &StripeState, session: &Session) -> Value {
    let made = session.intent.map(|intent| &state.intents[intent]);
    let intent = made.unwrap_or(&session.draft);
    let is_setup = intent.is_setup;
    let amount = (!is_setup).then_some(intent.amount);
    let payment_status = match intent.status {
        _ if is_setup => "no_payment_required",
        IntentStatus::Succeeded => "paid",
        _ => "unpaid",
    };
    let mut object = json!({
        "object": "checkout.session", "mode": if is_setup { "setup" } else { "payment" },
        "status": session.status, "payment_status": payment_status, "expires_at": session.expires_at,
        "url": (session.status == "open").then(|| page_url(&state.world, &session.id)),
        "amount_subtotal": amount, "amount_total": amount,
        "currency": (!intent.currency.code.is_empty()).then(|| intent.currency.name()),
        "success_url": session.success_url, "cancel_url": session.cancel_url,
        "client_reference_id": session.client_reference_id, "metadata": session.metadata,
        "customer": intent.customer, "customer_email": session.customer_email,
        "customer_creation": if session.creates_customer { "always" } else { "if_required" },
        "payment_intent": null, "setup_intent": null, "payment_method_types": ["card"],
        "automatic_tax": { "enabled": false }, "custom_fields": [], "custom_text": {},
        "shipping_options": [],
    });
    object[intent.object()] = json!(made.map(|intent| &intent.id));
    object
}

fn card(card: &Card) -> Value {
    json!({
        "brand": card.brand, "last4": card.last4, "exp_month": card.month, "exp_year": card.year,
        "funding": "credit",
    })
}

fn charge(state: &StripeState, charge: &Charge) -> Value {
    let intent = &state.intents[charge.intent];
    let method = &state.methods[charge.method];
    let is_paid = charge.status == "succeeded";
    let captured = if is_paid { intent.received } else { 0 };
    let refunded = if is_paid { state.refunded(charge.intent) } else { 0 };
    let mut card = card(&method.card);
    if let Some(time) = charge.capture_before {
        card["capture_before"] = json!(time);
    }
    json!({
        "object": "charge", "status": charge.status, "paid": is_paid, "amount": charge.amount,
        "currency": intent.currency.name(), "amount_captured": captured, "captured": captured > 0,
        "amount_refunded": refunded, "refunded": captured > 0 && refunded == captured,
        "disputed": is_paid && !intent.disputes.is_empty(),
        "failure_code": charge.decline.map(|decline| decline.0),
        "failure_message": charge.decline.map(|_| "The bank declined the card."),
        "balance_transaction": charge.transaction, "billing_details": {},
        "customer": intent.customer, "description": intent.description, "metadata": intent.metadata,
        "payment_intent": intent.id, "payment_method": method.id,
        "payment_method_details": { "type": "card", "card": card },
    })
}

fn refund(state: &StripeState, refund: &Refund) -> Value {
    let intent = &state.intents[refund.intent];
    let mut object = json!({
        "object": "refund", "status": refund.status, "amount": refund.amount,
        "currency": intent.currency.name(), "payment_intent": intent.id,
        "charge": charge_id(state, intent), "reason": refund.reason, "metadata": refund.metadata,
        "balance_transaction": refund.transaction,
    });
    if refund.status == "failed" {
        object["failure_reason"] = json!("expired_or_canceled_card");
        object["failure_balance_transaction"] = json!(refund.failure_transaction);
    }
    object
}

fn dispute(state: &StripeState, dispute: &Dispute) -> Value {
    let intent = &state.intents[dispute.intent];
    let transactions = Vec::from_iter(dispute.transactions.iter().map(|id| render(state, id)));
    json!({
        "object": "dispute", "status": dispute.status, "amount": dispute.amount,
        "currency": intent.currency.name(), "payment_intent": intent.id,
        "charge": charge_id(state, intent), "reason": "fraudulent", "metadata": {},
        "balance_transactions": transactions,
        "is_charge_refundable": state.disputed(dispute.intent) == 0,
        "enhanced_eligibility_types": [], "evidence": { "enhanced_evidence": {} },
        "evidence_details": {
            "due_by": dispute.due_by, "enhanced_eligibility": {}, "has_evidence": false,
            "past_due": state.seconds() > dispute.due_by, "submission_count": 0,
            "submission_method": "not_submitted",
        },
    })
}

fn transaction(transaction: &BalanceTransaction, created: u64) -> Value {
    let currency = transaction.currency.name();
    let category = match transaction.kind {
        "adjustment" if transaction.amount < 0 => "dispute",
        "adjustment" => "dispute_reversal",
        "stripe_fee" => "fee",
        kind => kind,
    };
    let fee = json!({ "type": "stripe_fee", "amount": transaction.fee, "currency": currency });
    json!({
        "object": "balance_transaction", "type": transaction.kind, "reporting_category": category,
        "amount": transaction.amount, "fee": transaction.fee, "net": transaction.net(),
        "fee_details": Vec::from_iter((transaction.fee > 0).then_some(fee)),
        "currency": currency, "exchange_rate": null, "source": transaction.source,
        "status": "available", "available_on": created, "balance_type": "payments",
    })
}

fn payout(transaction: &BalanceTransaction, created: u64) -> Value {
    json!({
        "object": "payout", "amount": -transaction.amount, "currency": transaction.currency.name(),
        "arrival_date": created, "automatic": true, "method": "standard", "status": "paid",
        "reconciliation_status": "completed", "source_type": "card", "type": "bank_account",
        "metadata": {},
    })
}
