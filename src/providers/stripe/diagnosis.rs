//! Answers the questions of `tillway doctor`, with requests that change nothing.

use async_trait::async_trait;

use super::client::Client;
use super::report_rows;
use super::wire::{API_VERSION, BalanceTransaction, Form, Intent, Page, Session, Transaction};
use crate::domain::failure::FailureCode;
use crate::domain::ids::PaymentId;
use crate::domain::payment::Status;
use crate::domain::report_line::LineKind;
use crate::domain::time::Timestamp;
use crate::providers::diagnosis::{Answer, Diagnosis, Question, TrialPayment};
use crate::providers::error::ProviderError;
use crate::providers::http::CallError;

static CREDENTIALS: Question = Question {
    text: "Does the provider accept the key and the API version?",
    if_no: "Check api_key, and that base_url has no /v1 at its end.",
    must_be_yes: true,
};
static PERMISSIONS: Question = Question {
    text: "May the key read refunds, disputes and balance transactions?",
    if_no: "Give the restricted key the permissions that the provider's page lists.",
    must_be_yes: true,
};
static AMOUNT: Question = Question {
    text: "Does a look-up show the amount that was asked?",
    if_no: "Payments cannot succeed without an operator. Report this as a bug.",
    must_be_yes: true,
};
static CHARGE_NAMES_PAYMENT: Question = Question {
    text: "Does the charge carry the intent's metadata?",
    if_no: "A row of the balance finds its payment only once a look-up has seen the intent.",
    must_be_yes: false,
};
static IN_BALANCE: Question = Question {
    text: "Does the balance have a row that leads to the payment, in its amount?",
    if_no: "Reconciliation will list such payments as missing. Report this as a bug.",
    must_be_yes: true,
};
static REFUND_IS_LISTED: Question = Question {
    text: "Is a refund listed at once, with its operation's id?",
    if_no: "A refund whose reply was lost may stay UNKNOWN until an operator resolves it.",
    must_be_yes: false,
};

fn describe(error: &ProviderError) -> String {
    match error {
        ProviderError::Refused(failure) => format!("the error was {}", failure.provider_code),
        ProviderError::Call(error) => error.to_string(),
    }
}

impl Client {
    async fn permissions_answer(&self) -> Answer {
        for collection in ["refunds", "disputes", "balance_transactions"] {
            match self.get(&[collection], &Form::default().with("limit", 1)).await {
                Ok(_) => {}
                Err(error @ ProviderError::Refused(_)) => {
                    return PERMISSIONS
                        .answer(false, format!("for {collection}, {}", describe(&error)));
                }
                Err(error) => return PERMISSIONS.unanswered(describe(&error)),
            }
        }
        PERMISSIONS.answer(true, "each could be listed")
    }

    /// The trial is always made through Checkout.
    async fn trial_intent(&self, session: &str) -> Result<Intent, ProviderError> {
        let query = Form::default().expanding(&["payment_intent", "payment_intent.latest_charge"]);
        let session: Session =
            self.get(&["checkout", "sessions", session], &query).await?.json()?;
        Ok(session.payment_intent.object.ok_or_else(CallError::unreadable)?)
    }

    async fn balance_answer(
        &self,
        trial: &TrialPayment,
        intent: &Intent,
    ) -> Result<Answer, ProviderError> {
        let charge = intent.latest_charge.id().ok_or_else(CallError::unreadable)?;
        let filter = Form::default().with("source", charge).expanding(&["data.source"]);
        let page: Page<BalanceTransaction> =
            self.page("balance_transactions", &filter, "").await?.json()?;
        if page.data.is_empty() {
            return Ok(IN_BALANCE.unanswered("the charge has no row yet"));
        }
        let is_there = page.data.iter().filter_map(report_rows::line_of).any(|line| {
            (line.kind, line.amount) == (LineKind::Payment, trial.amount)
                && line.provider_payment_id == intent.id.as_str()
        });
        Ok(IN_BALANCE.answer(is_there, "the charge's rows were listed"))
    }

    async fn refund_answer(&self, intent: &Intent) -> Result<Answer, ProviderError> {
        let filter = Form::default().with("payment_intent", intent.id.as_str());
        let (refunds, _) = self.list("refunds", &filter, |refund: &Transaction| &refund.id).await?;
        let is_listed = refunds.iter().any(|refund| refund.metadata.operation().is_some());
        Ok(REFUND_IS_LISTED.answer(is_listed, format!("refunds in the list: {}", refunds.len())))
    }
}

#[async_trait]
impl Diagnosis for Client {
    async fn probe(&self, unknown_payment: &PaymentId, _: Timestamp) -> Vec<Answer> {
        let unknown = format!("pi_{}", unknown_payment.token());
        let credentials = match self.get(&["payment_intents", &unknown], &Form::default()).await {
            Err(ProviderError::Refused(failure)) if failure.code == FailureCode::NotFound => {
                CREDENTIALS
                    .answer(true, format!("a request for version {API_VERSION} was let through"))
            }
            Err(error @ ProviderError::Call(CallError::Throttled(_))) => {
                CREDENTIALS.unanswered(describe(&error))
            }
            Err(error) => CREDENTIALS.answer(false, describe(&error)),
            Ok(_) => CREDENTIALS.answer(false, "a payment that does not exist was found"),
        };
        let permissions = match credentials.is_yes {
            Some(true) => self.permissions_answer().await,
            _ => PERMISSIONS.unanswered("the key was not accepted"),
        };
        vec![credentials, permissions]
    }

    fn payment_questions(&self) -> Vec<&'static Question> {
        vec![&AMOUNT, &CHARGE_NAMES_PAYMENT, &IN_BALANCE, &REFUND_IS_LISTED]
    }

    async fn examine(&self, trial: &TrialPayment, _: Timestamp) -> Vec<Answer> {
        if trial.provider_id.is_empty() || trial.status == Status::RequiresAction {
            return Vec::new();
        }
        let intent = match self.trial_intent(&trial.provider_id).await {
            Ok(intent) if intent.status.as_str() == "succeeded" => intent,
            Ok(_) => return Vec::new(),
            Err(error) => return vec![AMOUNT.unanswered(describe(&error))],
        };
        let received = intent.money(&intent.amount_received);
        let seen = received.map_or("it shows none".to_owned(), |money| format!("it shows {money}"));
        let charge = intent.latest_charge.object.as_ref();
        let is_named =
            charge.and_then(|charge| charge.metadata.payment()).as_ref() == Some(&trial.id);
        let in_balance = self.balance_answer(trial, &intent).await;
        let mut answers = vec![
            AMOUNT.answer(received == Some(trial.amount), seen),
            CHARGE_NAMES_PAYMENT.answer(is_named, ""),
            in_balance.unwrap_or_else(|error| IN_BALANCE.unanswered(describe(&error))),
        ];
        if trial.refund.is_some() {
            let listed = self.refund_answer(&intent).await;
            answers
                .push(listed.unwrap_or_else(|error| REFUND_IS_LISTED.unanswered(describe(&error))));
        }
        answers
    }
}
