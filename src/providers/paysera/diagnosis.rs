//! Answers the questions of `tillway doctor`, with requests that change nothing.

use std::sync::Arc;

use async_trait::async_trait;

use super::client::Client;
use super::{notification, wire};
use crate::domain::failure::{Failure, FailureCode};
use crate::domain::ids::PaymentId;
use crate::domain::method::MethodKind;
use crate::domain::money::Money;
use crate::domain::payment::OperationState;
use crate::domain::time::Timestamp;
use crate::providers::diagnosis::{Answer, Diagnosis, Question, TrialPayment};
use crate::providers::error::ProviderError;
use crate::providers::http::Reply;

static IS_THE_API: Question = Question {
    text: "Does the Wallet API answer at base_url?",
    if_no: "Set base_url to the API's address, without /rest/v1.",
    must_be_yes: true,
};
static CREDENTIALS: Question = Question {
    text: "Does the provider accept the client id and its key?",
    if_no: "Check client_id and mac_key, and ask the provider whether your address is allowed.",
    must_be_yes: true,
};
static UNKNOWN_KEY: Question = Question {
    text: "Is an unknown transaction reported as not_found?",
    if_no: "A payment whose transaction the provider has removed is left to an operator.",
    must_be_yes: false,
};
static PROJECT: Question = Question {
    text: "Can this client use the project?",
    if_no: "Correct project_id, or remove it to use the client's own project.",
    must_be_yes: true,
};
static PUBLIC_KEY: Question = Question {
    text: "Does Tillway have the key that the provider signs callbacks with?",
    if_no: "Set public_key to the provider's current key. Without the setting, Tillway fetches it.",
    must_be_yes: true,
};
static CODE_FIELD: Question = Question {
    text: "Does the provider find a payer's code in the field that Tillway sends?",
    if_no: "Set code_field to its other value: code or reservation_code.",
    must_be_yes: true,
};
static AMOUNT: Question = Question {
    text: "Does a look-up show the amount that was asked?",
    if_no: "Payments cannot succeed without an operator. Report this as a bug.",
    must_be_yes: true,
};
static HUNDREDTHS: Question = Question {
    text: "Does price count hundredths in a currency without decimals?",
    if_no: "Make no partial captures or partial refunds in such a currency.",
    must_be_yes: false,
};
static PAID_AT: Question = Question {
    text: "Does a look-up say when the payment was confirmed?",
    if_no: "The times of movements are estimates.",
    must_be_yes: false,
};
static FROZEN: Question = Question {
    text: "Is a paid payment frozen, so that it can be refunded?",
    if_no: "Ask the provider for the right to freeze payments, or set freeze_hours to 0.",
    must_be_yes: true,
};
static LOWERED_PRICE: Question = Question {
    text: "After a partial refund, does the payment show its lowered price?",
    if_no: "A partial refund whose reply was lost stays UNKNOWN until an operator resolves it.",
    must_be_yes: false,
};

pub(super) struct Examiner {
    pub(super) client: Arc<Client>,
}

#[async_trait]
impl Diagnosis for Examiner {
    async fn probe(&self, unknown_payment: &PaymentId, now: Timestamp) -> Vec<Answer> {
        let mut answers = vec![match self.client.server_seconds().await {
            Ok(_) => IS_THE_API.answer(true, "it told its time"),
            Err(error) => IS_THE_API.answer(false, error.to_string()),
        }];
        let unknown = self.client.get(&["transaction", unknown_payment.token()], now).await;
        let [credentials, unknown_key] = unknown_key_answers(unknown);
        let is_accepted = credentials.is_yes == Some(true);
        answers.extend([credentials, unknown_key]);
        match &self.client.settings.project_id {
            Some(id) if is_accepted => answers.push(self.project_answer(id, now).await),
            Some(_) => answers.push(PROJECT.unanswered("the credentials were not accepted")),
            None => {}
        }
        answers.push(self.public_key_answer().await);
        answers
    }

    fn payment_questions(&self) -> Vec<&'static Question> {
        let settings = &self.client.settings;
        let mut questions = vec![&CODE_FIELD, &AMOUNT, &PAID_AT];
        if settings.currencies.iter().any(|currency| currency.exponent() == 0) {
            questions.push(&HUNDREDTHS);
        }
        if settings.freeze.is_some() {
            questions.extend([&FROZEN, &LOWERED_PRICE]);
        }
        questions
    }

    async fn examine(&self, trial: &TrialPayment, now: Timestamp) -> Vec<Answer> {
        if trial.provider_id.is_empty() {
            return Vec::new();
        }
        let reply = self.client.get(&["transaction", &trial.provider_id], now).await;
        let transaction: wire::Transaction = match reply.and_then(|reply| Ok(reply.json()?)) {
            Ok(transaction) => transaction,
            Err(error) => return vec![AMOUNT.unanswered(describe(&error))],
        };
        let mut answers = vec![code_field_answer(trial, &transaction)];
        let Some(payment) = transaction.payment(None) else {
            answers.push(AMOUNT.answer(false, "the transaction does not show its payment"));
            return answers;
        };
        let is_paid = transaction.status() == "confirmed";
        if is_paid {
            let has_time = transaction.confirmed_at(payment).is_some();
            let seen = if has_time { "confirmed_at is given" } else { "confirmed_at is missing" };
            answers.push(PAID_AT.answer(has_time, seen));
        }
        // A refund changes the price and ends the freeze.
        if trial.refund.is_none() {
            answers.push(price_answer(&AMOUNT, payment, trial.amount));
            answers.extend(hundredths_answer(payment, trial.amount));
        }
        if is_paid && self.client.settings.freeze.is_some() {
            answers.extend(trial.refund.is_none().then(|| frozen_answer(payment)));
            answers.push(lowered_price_answer(trial, payment));
        }
        answers
    }
}

impl Examiner {
    async fn project_answer(&self, id: &str, now: Timestamp) -> Answer {
        match self.client.get(&["project", id], now).await {
            Ok(_) => PROJECT.answer(true, "the provider showed it"),
            Err(error @ ProviderError::Refused(_)) => PROJECT.answer(false, describe(&error)),
            Err(error) => PROJECT.unanswered(describe(&error)),
        }
    }

    async fn public_key_answer(&self) -> Answer {
        let configured = &self.client.settings.public_keys;
        match notification::fetch_key(&self.client).await {
            Ok(_) if configured.is_empty() => PUBLIC_KEY.answer(true, "it can be fetched"),
            Ok(key) if configured.contains(&key) => {
                PUBLIC_KEY.answer(true, "public_key has the published key")
            }
            Ok(_) => PUBLIC_KEY.answer(false, "the provider publishes another key"),
            Err(why) if configured.is_empty() => PUBLIC_KEY.answer(false, why),
            Err(why) => PUBLIC_KEY.unanswered(format!("the published key was not fetched: {why}")),
        }
    }
}

fn describe(error: &ProviderError) -> String {
    match error {
        ProviderError::Refused(failure) if failure.provider_code.is_empty() => {
            failure.message.clone()
        }
        ProviderError::Refused(failure) => format!("the error was {}", failure.provider_code),
        ProviderError::Call(error) => error.to_string(),
    }
}

/// What the reply about an unknown transaction says of [`CREDENTIALS`] and [`UNKNOWN_KEY`].
fn unknown_key_answers(reply: Result<Reply, ProviderError>) -> [Answer; 2] {
    let seen = reply.as_ref().map_or_else(describe, |_| "the request succeeded".to_owned());
    match reply {
        Err(ProviderError::Refused(Failure {
            code: FailureCode::AccountMisconfigured, ..
        })) => [
            CREDENTIALS.answer(false, seen),
            UNKNOWN_KEY.unanswered("the credentials were not accepted"),
        ],
        Err(ProviderError::Refused(failure)) => [
            CREDENTIALS.answer(true, "a signed request was let through"),
            UNKNOWN_KEY.answer(failure.code == FailureCode::NotFound, seen),
        ],
        Err(ProviderError::Call(_)) => {
            [CREDENTIALS.unanswered(&seen), UNKNOWN_KEY.unanswered(seen)]
        }
        // Whatever answers like this may not have checked the signature either.
        Ok(_) => [CREDENTIALS.unanswered(&seen), UNKNOWN_KEY.answer(false, seen)],
    }
}

fn code_field_answer(trial: &TrialPayment, transaction: &wire::Transaction) -> Answer {
    let error = trial.provider_code.as_str();
    match transaction.status() {
        _ if trial.method != MethodKind::WalletCode => {
            CODE_FIELD.unanswered("this takes a payment by wallet_code")
        }
        "reserved" | "confirmed" | "waiting_funds" => {
            CODE_FIELD.answer(true, "the code was accepted")
        }
        _ if matches!(error, "invalid_request" | "invalid_parameters") => {
            CODE_FIELD.answer(false, format!("the error was {error}"))
        }
        _ => CODE_FIELD.unanswered("the code was not accepted; try a fresh one"),
    }
}

fn price_answer(
    question: &'static Question,
    payment: &wire::TransactionPayment,
    expected: Money,
) -> Answer {
    match payment.money(expected.currency()) {
        Some(price) => question.answer(price == expected, format!("it shows {price}")),
        None => question.answer(false, "it shows no price that can be read"),
    }
}

fn hundredths_answer(payment: &wire::TransactionPayment, asked: Money) -> Option<Answer> {
    (asked.currency().exponent() == 0).then(|| match payment.price.whole::<i64>() {
        Some(price) => HUNDREDTHS.answer(
            Some(price) == wire::hundredths(asked),
            format!("price is {price} for {asked}"),
        ),
        None => HUNDREDTHS.unanswered("the payment has no price field"),
    })
}

fn frozen_answer(payment: &wire::TransactionPayment) -> Answer {
    match payment.status() {
        "confirmed" => FROZEN.answer(true, "its status is confirmed"),
        "done" => FROZEN.answer(false, "its status is done"),
        _ => FROZEN.unanswered("its status is neither confirmed nor done"),
    }
}

fn lowered_price_answer(trial: &TrialPayment, payment: &wire::TransactionPayment) -> Answer {
    let done = trial.refund.as_ref().filter(|refund| refund.state == OperationState::Succeeded);
    match done.map(|refund| trial.amount.minor() - refund.amount.minor()) {
        Some(kept @ 1..) => price_answer(&LOWERED_PRICE, payment, trial.amount.with_minor(kept)),
        _ => LOWERED_PRICE.unanswered("this takes a refund of a part of the amount"),
    }
}
