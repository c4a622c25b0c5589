//! What payers and others do to payments when the control API or a page asks.

use serde_json::{Value, json};

use super::account::{ACCOUNT, MANUAL_KEY, MAX_CENTS, MERCHANTS};
use super::backend::PaysafecashBackend;
use super::state::CashPayment;
use crate::domain::time::{HOUR, Timestamp};
use crate::runtime::mutex::lock;
use crate::sandbox::amounts::hundredths;
use crate::sandbox::control_error::ControlError;
use crate::sandbox::http::Form;
use crate::sandbox::ledger::MovementKind;
use crate::sandbox::simulator::{ActionDetails, MAX_PAYMENTS, PaymentSummary};

pub(super) fn act(
    backend: &PaysafecashBackend,
    id: &str,
    action: &str,
    details: &ActionDetails,
) -> Result<PaymentSummary, ControlError> {
    let state = &mut *lock(&backend.state);
    let payment = state.payments.get_mut(id).ok_or_else(ControlError::no_payment)?;
    let is_open = payment.is_unpaid_and_open();
    match action {
        // An expired payment can be paid too, because cash taken at the last moment can be booked
        // late.
        "pay" if is_open || payment.status == "EXPIRED" => {
            payment.cents = details.minor_units.unwrap_or(payment.cents);
            payment.status_before_expiration = None;
            payment.is_returned = false;
            if payment.merchant.api_key == MANUAL_KEY {
                payment.status = "AUTHORIZED";
                payment.updated = backend.world.clock.now();
                payment.deadline = backend.world.clock.now() + HOUR * 24;
                state.deadlines.insert((payment.deadline, payment.id.clone()));
                backend.world.ledger.record(payment.summary(), MovementKind::Hold, payment.cents);
                let headers = [("Content-Type", "application/x-www-form-urlencoded")];
                backend.send(payment, &payment.notification_url, &headers, format!("mtid={id}"));
            } else {
                backend.capture(payment);
            }
        }
        "hand-over" if is_open || payment.status == "SUCCESS" => {
            payment.is_handed_over = true;
            payment.is_returned &= !is_open;
            backend.webhook(payment, "MONEY_HANDOVER");
        }
        "return-money"
            if !payment.is_returned && (payment.is_handed_over || payment.status == "SUCCESS") =>
        {
            payment.is_returned = true;
            if payment.status == "SUCCESS" {
                payment.booked_return = Some(backend.world.clock.now());
                backend.world.ledger.record(
                    payment.summary(),
                    MovementKind::Reversal,
                    payment.cents,
                );
            }
            backend.webhook(payment, "MONEY_RETURNED");
        }
        "decline" if is_open => {
            payment.status = "CANCELED_MERCHANT";
            payment.updated = backend.world.clock.now();
            backend.world.ledger.record_ending(payment.id.clone());
            backend.webhook(payment, "PAYMENT_DECLINED");
        }
        "cancel" if is_open => backend.end(payment, "CANCELED_CUSTOMER"),
        "expire" if is_open || payment.status == "AUTHORIZED" => backend.end(payment, "EXPIRED"),
        "pay" | "hand-over" | "return-money" | "decline" | "cancel" | "expire" => {
            return Err(ControlError::wrong_state(action, payment.status));
        }
        _ => {
            return Err(ControlError::bad(
                "cash knows pay, hand-over, return-money, decline, cancel and expire",
            ));
        }
    }
    Ok(payment.summary())
}

pub(super) fn control(
    backend: &PaysafecashBackend,
    name: &str,
    details: &ActionDetails,
) -> Result<Value, ControlError> {
    if name != "links" {
        return Err(ControlError::bad("this account has only links"));
    }
    let (_, query) = (details.url.as_ref().and_then(|url| url.split_once('?')))
        .ok_or_else(|| ControlError::bad("url must be the payment's link"))?;
    Ok(json!(open_link(backend, &Form::parse(query.as_bytes()), details.minor_units)?))
}

/// Makes the payment that a payer gets by confirming a link, perhaps with another amount.
pub(super) fn open_link(
    backend: &PaysafecashBackend,
    link: &Form,
    cents: Option<u64>,
) -> Result<PaymentSummary, ControlError> {
    let merchant = (MERCHANTS.iter().find(|merchant| merchant.mid == link.get("mid")))
        .ok_or_else(|| ControlError::bad("the link's mid is not one of the simulator's"))?;
    let cents =
        (cents.or(hundredths(link.get("amount"))).filter(|cents| (1..=MAX_CENTS).contains(cents)))
            .ok_or_else(|| {
                ControlError::bad("the amount must be from 0.01 to 1000.00; give it as minor_units")
            })?;
    let now = backend.world.clock.now();
    let deadline = link.get("validUntil").parse().map_or(now + HOUR * 72, Timestamp::from_millis);
    let mut state = lock(&backend.state);
    if deadline <= now || state.payments.len() >= MAX_PAYMENTS {
        return Err(ControlError::wrong_state(
            "open the link",
            "past its validUntil, or the simulator is full",
        ));
    }
    let middle = match link.get("reference") {
        "" => backend.world.random.word(16),
        reference => format!("{reference}_{}", backend.world.random.word(8)),
    };
    let payment = CashPayment {
        status: "REDIRECTED",
        deadline,
        customer_id: backend.world.random.word(20),
        webhook_url: format!("{}/notifications/{ACCOUNT}", backend.world.service_url),
        is_from_link: true,
        ..CashPayment::new(merchant.transaction_id("pay", &middle), merchant, cents, now)
    };
    let summary = payment.summary();
    state.add(payment);
    Ok(summary)
}
