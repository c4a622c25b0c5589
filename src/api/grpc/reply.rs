//! Turns the domain's values into the API's messages.

use std::collections::BTreeSet;

use super::enums::ProtoEnum;
use crate::api::images::Picture;
use crate::domain::discrepancy::{Closure, Unmatched};
use crate::domain::event::Event;
use crate::domain::failure::Failure;
use crate::domain::ids::PaymentId;
use crate::domain::money::Money;
use crate::domain::movement::{Fee, Movement};
use crate::domain::payment::{Barcode, Dispute, NextAction, Operation, OperationKind, Payment};
use crate::domain::resolution::Resolution;
use crate::domain::time::Timestamp;
use crate::engine::Caller;
use crate::engine::accounts::health::HealthReport;
use crate::engine::accounts::{Account, Accounts};
use crate::engine::events::{DeliveredEvent, EventContent};
use crate::engine::payer_links::PayerLinks;
use crate::v1::{self, next_action::Action};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Images {
    Draw,
    Omit,
}

pub(super) fn money(money: Money) -> v1::Money {
    v1::Money { minor_units: money.minor(), currency: money.currency().into() }
}

pub(super) fn time(time: Timestamp) -> prost_types::Timestamp {
    prost_types::Timestamp {
        seconds: i64::try_from(time.millis() / 1000).unwrap_or_default(),
        nanos: i32::try_from(time.millis() % 1000 * 1_000_000).unwrap_or_default(),
    }
}

pub(super) fn event(
    accounts: &Accounts,
    links: &PayerLinks,
    caller: &Caller,
    DeliveredEvent { cursor, content }: DeliveredEvent,
) -> v1::WatchEventsResponse {
    let event = match content {
        EventContent::Checkpoint => {
            return v1::WatchEventsResponse { event: None, checkpoint: cursor };
        }
        EventContent::Whole(event, whole) => v1::Event {
            cursor,
            r#type: event.kind.number(),
            payment: Some(payment(accounts, links, caller, *whole, Images::Omit)),
            unreadable: false,
            webhook_types: webhook_types(&event),
        },
        EventContent::Unreadable(event) => {
            let r#type = event.as_ref().map_or(0, |event| event.kind.number());
            let webhook_types = event.as_ref().map(webhook_types).unwrap_or_default();
            let known = event.map(|event| v1::Payment {
                id: event.payment.to_string(),
                account: accounts.current_name(event.account),
                version: event.version.into(),
                ..Default::default()
            });
            let payment = Some(known.unwrap_or_default());
            v1::Event { cursor, r#type, payment, unreadable: true, webhook_types }
        }
    };
    v1::WatchEventsResponse { event: Some(event), checkpoint: String::new() }
}

fn webhook_types(event: &Event) -> Vec<String> {
    event.occurrences.iter().map(|occurrence| occurrence.kind.name().to_owned()).collect()
}

/// The payment as `caller` may see it.
pub(super) fn payment(
    accounts: &Accounts,
    links: &PayerLinks,
    caller: &Caller,
    payment: Payment,
    images: Images,
) -> v1::Payment {
    let part = |minor| Some(money(payment.amount.with_minor(minor)));
    let mut review_reasons: Vec<_> =
        payment.review_items.iter().map(|item| item.reason.number()).collect();
    review_reasons.dedup();
    let mut review_notes: Vec<_> =
        payment.review_items.iter().map(|item| item.note.clone()).collect();
    review_notes.dedup();
    let net = v1::Money { minor_units: payment.net(), currency: payment.amount.currency().into() };
    let attempts = payment.attempts.iter().map(|attempt| v1::Attempt {
        provider_payment_id: attempt.provider_id.clone(),
        state: attempt.state.number(),
        amount: attempt.amount.map(money),
    });
    let tried = payment.tried_accounts.iter().filter(|tried| caller.may_use(&tried.account));
    let tried = tried.map(|tried| v1::TriedAccount {
        account: accounts.current_name(tried.account.clone()),
        reason: tried.reason.number(),
        message: tried.message.clone(),
        time: Some(time(tried.time)),
    });
    v1::Payment {
        id: payment.id.to_string(),
        tried_accounts: tried.collect(),
        payer_url: links.url(&payment),
        status: payment.status.number(),
        method: payment.method.number(),
        capture_mode: payment.capture_mode.number(),
        amount: Some(money(payment.amount)),
        authorized_amount: part(payment.authorized),
        captured_amount: part(payment.captured),
        refunded_amount: part(payment.refunded),
        refundable_amount: Some(money(payment.refundable())),
        operations: payment.operations.iter().map(|op| operation(&payment, op)).collect(),
        movements: payment.movements.iter().map(|moved| movement(&payment.id, moved)).collect(),
        fees: payment.fees.iter().map(|charged| fee(&payment.id, charged)).collect(),
        net_amount: Some(net),
        disputes: payment.disputes.iter().map(|open| dispute(&payment.id, open)).collect(),
        card: payment.card.map(|card| v1::CardSummary {
            brand: card.brand,
            last_four_digits: card.last_four_digits,
        }),
        erase_time: payment.erased.map(time),
        succeed_time: payment.succeeded.map(time),
        attempts: attempts.collect(),
        review_reasons,
        review_notes,
        next_action: payment.next_action.map(|action| next_action(action, payment.expires, images)),
        failure: payment.failure.map(failure),
        resolutions: payment.resolutions.into_iter().map(resolution).collect(),
        saved_card: payment.saved_card.map(|card| v1::CardOnFile {
            token: card.token,
            brand: card.brand,
            last_four_digits: card.last_four_digits,
            expiry_month: card.expiry_month,
            expiry_year: card.expiry_year,
        }),
        version: payment.version.into(),
        create_time: Some(time(payment.created)),
        update_time: Some(time(payment.updated)),
        expire_time: payment.expires.map(time),
        account: accounts.current_name(payment.account),
        reference: payment.reference,
        description: payment.description,
        provider_payment_id: payment.provider_id,
        metadata: payment.metadata,
    }
}

pub(super) fn movement(payment: &PaymentId, movement: &Movement) -> v1::Movement {
    v1::Movement {
        id: payment.movement_id(movement.number),
        kind: movement.kind.number(),
        amount: Some(v1::Money { minor_units: movement.minor, currency: movement.currency.into() }),
        time: Some(time(movement.time)),
        provider_id: movement.provider_id.clone(),
        operation_id: movement.operation.as_ref().map(ToString::to_string).unwrap_or_default(),
        source: movement.source.number(),
        time_estimated: movement.is_time_estimated,
        record_time: Some(time(movement.recorded)),
    }
}

pub(super) fn fee(payment: &PaymentId, fee: &Fee) -> v1::Fee {
    v1::Fee {
        id: payment.fee_id(fee.number),
        movement_id: match fee.movement {
            Fee::NO_MOVEMENT => String::new(),
            number => payment.movement_id(number),
        },
        amount: Some(v1::Money { minor_units: fee.minor, currency: fee.currency.into() }),
        time: Some(time(fee.time)),
        record_time: Some(time(fee.recorded)),
    }
}

pub(super) fn unmatched(accounts: &Accounts, unmatched: Unmatched) -> v1::UnmatchedNotification {
    v1::UnmatchedNotification {
        id: unmatched.id,
        account: accounts.current_name(unmatched.account),
        event_type: unmatched.event_type,
        provider_payment_id: unmatched.provider_id,
        receive_time: Some(time(unmatched.time)),
        state: Closure::state(unmatched.closure.as_ref()).number(),
        closure: unmatched.closure.map(closure),
    }
}

pub(super) fn closure(closure: Closure) -> v1::Closure {
    v1::Closure {
        payment_id: closure.payment.map(|id| id.to_string()).unwrap_or_default(),
        note: closure.note,
        resolved_by: closure.by,
        create_time: Some(time(closure.time)),
    }
}

pub(super) fn dispute_id(payment: &PaymentId, number: usize) -> String {
    format!("dsp_{}_{number}", payment.token())
}

fn dispute(payment: &PaymentId, dispute: &Dispute) -> v1::Dispute {
    v1::Dispute {
        id: dispute_id(payment, dispute.number),
        state: dispute.state.number(),
        amount: dispute.amount.map(money),
        deadline: dispute.deadline.map(time),
        provider_id: dispute.provider_id.clone(),
    }
}

pub(super) fn operation(payment: &Payment, operation: &Operation) -> v1::Operation {
    v1::Operation {
        id: operation.id.to_string(),
        kind: operation.kind.number(),
        amount: Some(money(operation.amount)),
        state: operation.state.number(),
        failure: operation.failure.clone().map(failure),
        reason: operation.reason.clone(),
        create_time: Some(time(operation.created)),
        provider_id: payment.provider_id_of(operation).to_owned(),
        requested_by: operation.requested_by.clone(),
    }
}

fn failure(failure: Failure) -> v1::Failure {
    v1::Failure {
        code: failure.code.number(),
        provider_code: failure.provider_code,
        message: failure.message,
    }
}

fn resolution(resolution: Resolution) -> v1::Resolution {
    v1::Resolution {
        outcome: resolution.outcome.number(),
        operation_id: resolution.operation.map(|id| id.to_string()).unwrap_or_default(),
        note: resolution.note,
        resolved_by: resolution.by,
        create_time: Some(time(resolution.time)),
        amount: resolution.amount.map(money),
        override_provider: resolution.overrides_provider,
        payment_version: resolution.payment_version.into(),
    }
}

fn next_action(action: NextAction, expires: Option<Timestamp>, images: Images) -> v1::NextAction {
    let action = match action {
        NextAction::Redirect(url) => Action::Redirect(v1::Redirect { url }),
        NextAction::Html(page) => Action::Html(page),
        NextAction::Barcode(code) => Action::Barcode(barcode(code, images)),
        NextAction::Link(url) => {
            Action::Link(v1::Link { qr: Some(barcode(Barcode::qr(&url, expires), images)), url })
        }
        NextAction::AwaitPayer => Action::AwaitPayer(v1::AwaitPayer {}),
        NextAction::ThreeDSecure(step) => {
            let page = step.page.map_or(NextAction::AwaitPayer, |page| *page);
            let step = v1::ThreeDSecureStep { name: step.name, values: step.values };
            return v1::NextAction {
                three_d_secure: Some(step),
                ..next_action(page, expires, images)
            };
        }
    };
    v1::NextAction { action: Some(action), three_d_secure: None }
}

pub(super) fn barcode(code: Barcode, images: Images) -> v1::Barcode {
    let drawn = code.symbology.filter(|_| images == Images::Draw);
    let picture = drawn.and_then(|symbology| Picture::new(symbology, &code.text));
    v1::Barcode {
        text: code.text,
        symbology: code.symbology.map_or(0, ProtoEnum::number),
        svg: picture.as_ref().map(Picture::svg).unwrap_or_default(),
        png: picture.as_ref().and_then(Picture::png).unwrap_or_default(),
        country: code.country,
        expire_time: code.expires.map(time),
    }
}

pub(super) fn account(
    account: &Account,
    now: Timestamp,
    pause_end: Option<Timestamp>,
) -> v1::Account {
    fn distinct<T: Ord>(values: impl Iterator<Item = T>) -> Vec<T> {
        values.collect::<BTreeSet<_>>().into_iter().collect()
    }
    let offers = || account.offers().iter();
    let operations =
        offers().flat_map(|offer| offer.operations.iter().copied().chain([OperationKind::Create]));
    v1::Account {
        name: account.name.clone(),
        provider: account.provider.name.to_owned(),
        methods: distinct(offers().map(|offer| offer.method.number())),
        currencies: distinct(offers().map(|offer| offer.currency.into())),
        operations: distinct(operations.map(ProtoEnum::number)),
        provider_options: account
            .adapter
            .capabilities()
            .options
            .iter()
            .map(|&key| key.to_owned())
            .collect(),
        health: Some(health(account.health.report(now), pause_end)),
        saves_cards_without_charge: account.adapter.capabilities().saves_cards_without_charge,
    }
}

fn health(report: HealthReport, pause_end: Option<Timestamp>) -> v1::AccountHealth {
    let (failed_at, last_failure) = report.last_failure.unzip();
    v1::AccountHealth {
        state: report.state.number(),
        recent_calls: report.recent_calls.try_into().unwrap_or(i64::MAX),
        recent_failures: report.recent_failures.try_into().unwrap_or(i64::MAX),
        last_answer_time: report.last_answer.map(time),
        last_failure_time: failed_at.map(time),
        last_failure: last_failure.unwrap_or_default(),
        paused: pause_end.is_some(),
        pause_end_time: pause_end.map(time),
    }
}
