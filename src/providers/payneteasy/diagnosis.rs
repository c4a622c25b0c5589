//! Answers the doctor's questions. Every request here only reads, or is one that the gateway cannot
//! carry out.

use std::collections::BTreeMap;

use async_trait::async_trait;

use super::client::{Client, OrderRef};
use super::errors::{self, ORDER_NOT_FOUND};
use super::questions::{
    CREDENTIALS, DIGITS, FOUND_BY_OUR_ID, HAS_TIME, HAS_TOTAL, HEEDS_SERIAL, KNOWN_DECLINE,
    NAMES_TYPE, OWN_AMOUNT, SMS_CREDENTIALS, UNKNOWN_ID,
};
use super::refunds;
use super::settings::Endpoint;
use super::wire::{Form, TransactionStatus, TransactionType};
use crate::domain::failure::FailureCode;
use crate::domain::ids::PaymentId;
use crate::domain::money::Currency;
use crate::domain::payment::OperationState;
use crate::domain::time::Timestamp;
use crate::providers::diagnosis::{Answer, Diagnosis, Question, TrialPayment};
use crate::providers::error::ProviderError;
use crate::providers::http::CallError;

/// No order has this id.
const NO_ORDER: &str = "0";
/// No request has this serial number.
const NO_SERIAL: &str = "00000000-0000-0000-0000-000000000000";
const WRONG_CONTROL: i32 = 2;

type Reply = Result<Form, ProviderError>;

#[async_trait]
impl Diagnosis for Client {
    async fn probe(&self, payment: &PaymentId, now: Timestamp) -> Vec<Answer> {
        let sms_endpoints = self.settings.sms.iter().flat_map(|sms| &sms.endpoints);
        let all = Vec::from_iter(self.settings.endpoints.iter().chain(sms_endpoints.clone()));
        let order = |order_id, endpoint| OrderRef { payment, order_id, endpoint };

        let mut credentials = Vec::new();
        for (currency, endpoint) in distinct(all.iter().copied()) {
            let reply =
                self.order_command("status", order(NO_ORDER, endpoint), Vec::new(), &[]).await;
            credentials.push(of_credentials(&CREDENTIALS, currency, &reply));
        }
        let credentials = worst(credentials);
        let is_accepted = credentials.as_ref().is_some_and(|answer| answer.is_yes == Some(true));

        let mut sms = Vec::new();
        for (currency, endpoint) in distinct(sms_endpoints) {
            sms.push(check_sms(self, order("", endpoint), currency, now).await);
        }

        let mut answers = Vec::from_iter(credentials.into_iter().chain(worst(sms)));
        let Some((_, endpoint)) = all.first().filter(|_| is_accepted) else {
            answers.push(UNKNOWN_ID.unanswered("The credentials must be accepted first"));
            return answers;
        };
        answers.push(match self.status(order("", endpoint), None).await {
            Ok(None) => UNKNOWN_ID.answer(true, "The gateway answered with error 101"),
            Ok(Some(_)) => UNKNOWN_ID.answer(false, "The gateway described a transaction"),
            Err(error) => of_failure(&UNKNOWN_ID, &error),
        });
        let mut digits = Vec::new();
        for (&currency, endpoint) in all {
            if currency.exponent() != 2 || endpoint.digits != 2 {
                digits.push(check_digits(self, order(NO_ORDER, endpoint), currency).await);
            }
        }
        answers.extend(worst(digits));
        answers
    }

    fn payment_questions(&self) -> Vec<&'static Question> {
        vec![&FOUND_BY_OUR_ID, &NAMES_TYPE, &HAS_TIME, &HEEDS_SERIAL, &HAS_TOTAL, &OWN_AMOUNT]
    }

    async fn examine(&self, trial: &TrialPayment, _: Timestamp) -> Vec<Answer> {
        let endpoint = self.settings.endpoint(trial.method, trial.amount.currency());
        let Some(endpoint) = endpoint.filter(|_| !trial.provider_id.is_empty()) else {
            return Vec::new();
        };
        let order = OrderRef { payment: &trial.id, order_id: &trial.provider_id, endpoint };
        let mut answers = vec![match self.status(OrderRef { order_id: "", ..order }, None).await {
            Ok(Some(_)) => {
                FOUND_BY_OUR_ID.answer(true, "A status request without orderid found it")
            }
            Ok(None) => FOUND_BY_OUR_ID.answer(false, "The gateway answered with error 101"),
            Err(error) => of_failure(&FOUND_BY_OUR_ID, &error),
        }];
        let Some(latest) = self.status(order, None).await.ok().flatten().filter(Form::is_final)
        else {
            return answers;
        };
        answers.extend(of_transaction(trial, &latest));
        answers.push(match self.status(order, Some(NO_SERIAL)).await {
            Ok(Some(_)) => HEEDS_SERIAL.answer(false, "A made-up number got a transaction"),
            Ok(None) | Err(ProviderError::Refused(_)) => {
                HEEDS_SERIAL.answer(true, "A made-up number got no transaction")
            }
            Err(ProviderError::Call(error)) => HEEDS_SERIAL.unanswered(error.to_string()),
        });
        answers
    }
}

/// Each endpoint once, with one of its currencies. A group has several.
fn distinct<'a>(
    endpoints: impl Iterator<Item = (&'a Currency, &'a Endpoint)>,
) -> Vec<(Currency, &'a Endpoint)> {
    let by_path = endpoints.map(|(&currency, endpoint)| (endpoint.path(), (currency, endpoint)));
    BTreeMap::from_iter(by_path).into_values().collect()
}

/// A no if there is one, or else a lack of an answer, or else a yes.
fn worst(answers: Vec<Answer>) -> Option<Answer> {
    answers.into_iter().min_by_key(|answer| (answer.is_yes != Some(false), answer.is_yes.is_some()))
}

/// A refusal is a no, and a call that failed answers nothing.
fn of_failure(question: &'static Question, error: &ProviderError) -> Answer {
    match error {
        ProviderError::Refused(failure) => question.answer(false, describe(&failure.provider_code)),
        ProviderError::Call(error) => question.unanswered(error.to_string()),
    }
}

fn describe(error_number: &str) -> String {
    match error_number {
        "" => "The gateway refused the request".to_owned(),
        number => format!("The gateway answered with error {number}"),
    }
}

/// The request was meant to fail. It only matters whether it failed for its credentials.
fn of_credentials(question: &'static Question, currency: Currency, reply: &Reply) -> Answer {
    let answer = match reply {
        Ok(reply) if reply.has("type") => {
            let failure = errors::explain(reply).failure;
            match failure.code {
                FailureCode::AccountMisconfigured => {
                    question.answer(false, describe(&failure.provider_code))
                }
                FailureCode::ProviderError if reply.is_error() => {
                    question.unanswered(describe(&failure.provider_code))
                }
                _ => return question.answer(true, "The gateway did not object to them"),
            }
        }
        Ok(_) => question.answer(false, "The reply is not in the gateway's format"),
        // Such as HTTP 404, for a wrong path.
        Err(ProviderError::Call(CallError::Unknown(why))) => question.answer(false, why),
        Err(error) => of_failure(question, error),
    };
    Answer { seen: format!("{currency}: {}", answer.seen), ..answer }
}

/// Sends a sale without an amount or a phone number, so that nobody can be charged. Another command
/// of the gateway would refuse that too, so a yes also needs a wrong signature to be noticed.
async fn check_sms(
    client: &Client,
    order: OrderRef<'_>,
    currency: Currency,
    now: Timestamp,
) -> Answer {
    let judge = |reply: &Reply| of_credentials(&SMS_CREDENTIALS, currency, reply);
    let answer = judge(&client.sms_sale(order, Vec::new(), now).await);
    if answer.is_yes == Some(true)
        && judge(&client.sms_sale_signed_with("wrong", order, Vec::new(), now).await).is_yes
            != Some(false)
    {
        let why =
            "It does not object to a wrong signature either: check sms.path, and try a payment";
        return SMS_CREDENTIALS.unanswered(format!("{currency}: {why}"));
    }
    answer
}

/// Only a request with an amount shows how amounts are signed. So this asks to capture one unit of an
/// order that does not exist: once signed by the settings, and once wrongly, to compare the errors.
async fn check_digits(client: &Client, order: OrderRef<'_>, currency: Currency) -> Answer {
    let code = currency.to_string();
    let error_for = async |signed: &str| {
        let fields = vec![("amount", "1".to_owned()), ("currency", code.clone())];
        client.order_command("capture", order, fields, &[signed, &code]).await.ok()?.error_code()
    };
    let one_unit = 10_u64.pow(order.endpoint.digits).to_string();
    match (error_for(&one_unit).await, error_for("7").await) {
        (Some(WRONG_CONTROL), _) => {
            DIGITS.answer(false, format!("{code}: The gateway answered with error 2"))
        }
        (Some(ORDER_NOT_FOUND), Some(WRONG_CONTROL)) => {
            DIGITS.answer(true, "The gateway accepted the signature of an amount")
        }
        _ => DIGITS.unanswered(format!("{code}: Only a payment in this currency can show it")),
    }
}

/// What the order's latest transaction shows, once it has a final status.
fn of_transaction(trial: &TrialPayment, latest: &Form) -> Vec<Answer> {
    let presence = |question: &'static Question, is_present: bool, what: &str| {
        question.answer(
            is_present,
            format!("The reply has {}{what}", if is_present { "a " } else { "no " }),
        )
    };
    let mut answers = vec![
        presence(
            &NAMES_TYPE,
            latest.transaction_type() != TransactionType::Unnamed,
            "transaction-type or order-stage",
        ),
        presence(&HAS_TIME, latest.time().is_some(), "readable paynet-processing-date"),
    ];
    if latest.status() == TransactionStatus::Refused && trial.refund.is_none() {
        let failure = errors::decline(latest);
        let is_known = !matches!(failure.code, FailureCode::Declined | FailureCode::ProviderError);
        answers.push(KNOWN_DECLINE.answer(is_known, describe(&failure.provider_code)));
    }
    let Some(refund) = trial.refund.as_ref().filter(|it| it.state == OperationState::Succeeded)
    else {
        return answers;
    };
    let money = |name| latest.money(name, trial.amount.currency());
    answers.push(presence(
        &HAS_TOTAL,
        money(refunds::TOTAL) == Some(refund.amount),
        "total-reversal-amount that equals the refund",
    ));
    answers.push(if refund.amount == trial.amount {
        OWN_AMOUNT.unanswered("Only a partial refund can show it: use --refund")
    } else {
        presence(
            &OWN_AMOUNT,
            money("amount") == Some(refund.amount),
            "value in amount that equals the refund",
        )
    });
    answers
}
