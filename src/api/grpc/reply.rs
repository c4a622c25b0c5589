//! Turns the domain's values into the API's messages.

use std::collections::BTreeSet;

use super::enums::ProtoEnum;
use crate::api::images::Picture;
use crate::domain::failure::Failure;
use crate::domain::money::Money;
use crate::domain::payment::{Barcode, NextAction, Operation, OperationKind, Payment};
use crate::domain::resolution::Resolution;
use crate::domain::time::Timestamp;
use crate::engine::accounts::Account;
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

pub(super) fn payment(payment: Payment, images: Images) -> v1::Payment {
    let part = |minor| Some(money(payment.amount.with_minor(minor)));
    let mut review_reasons: Vec<_> =
        payment.review_items.iter().map(|item| item.reason.number()).collect();
    review_reasons.dedup();
    let attempts = payment.attempts.iter().map(|attempt| v1::Attempt {
        provider_payment_id: attempt.provider_id.clone(),
        state: attempt.state.number(),
        amount: attempt.amount.map(money),
    });
    v1::Payment {
        id: payment.id.to_string(),
        status: payment.status.number(),
        method: payment.method.number(),
        capture_mode: payment.capture_mode.number(),
        amount: Some(money(payment.amount)),
        authorized_amount: part(payment.authorized),
        captured_amount: part(payment.captured),
        refunded_amount: part(payment.refunded),
        refundable_amount: Some(money(payment.refundable())),
        operations: payment.operations.iter().map(operation).collect(),
        attempts: attempts.collect(),
        review_reasons,
        review_notes: payment.review_items.into_iter().map(|item| item.note).collect(),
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
        account: payment.account,
        reference: payment.reference,
        description: payment.description,
        provider_payment_id: payment.provider_id,
        metadata: payment.metadata,
    }
}

pub(super) fn operation(operation: &Operation) -> v1::Operation {
    v1::Operation {
        id: operation.id.to_string(),
        kind: operation.kind.number(),
        amount: Some(money(operation.amount)),
        state: operation.state.number(),
        failure: operation.failure.clone().map(failure),
        reason: operation.reason.clone(),
        create_time: Some(time(operation.created)),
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
    };
    v1::NextAction { action: Some(action) }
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

pub(super) fn account(account: &Account) -> v1::Account {
    fn distinct<T: Ord>(values: impl Iterator<Item = T>) -> Vec<T> {
        values.collect::<BTreeSet<_>>().into_iter().collect()
    }
    let offers = || account.offers().iter();
    let operations =
        offers().flat_map(|offer| offer.operations.iter().copied().chain([OperationKind::Create]));
    v1::Account {
        name: account.name.clone(),
        provider: account.provider.to_owned(),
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
    }
}
