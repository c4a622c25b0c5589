//! Walks the operator through one payment and its refund. Both go through the running service, so
//! they are in its books like any other.

use std::time::Duration;

use serde_json::json;
use tokio::time::{Instant, sleep};
use tonic::{Code, Status as GrpcStatus};

use super::prompt::confirm;
use super::service::{NotificationCounts, RunningService};
use super::trial_answers::{
    self as answers, NOTIFICATION_VERIFIES, PAYMENT_SUCCEEDS, REFUND_SUCCEEDS,
};
use super::trial_args::TrialArgs;
use super::trial_order::{Draft, ask_for_optional_fields, choose, money_json};
use crate::cli::output::say;
use crate::cli::payments::{describe_next_step, parse_amount};
use crate::cli::remote::{Client, Remote, explain};
use crate::domain::method::MethodKind;
use crate::domain::money::Money;
use crate::domain::payment::OperationKind;
use crate::engine::accounts::AccountConfig;
use crate::providers::diagnosis::Answer;
use crate::runtime::clock::Clock;
use crate::v1::payment_service_client::PaymentServiceClient;
use crate::v1::{self, OperationState, Payment, PaymentStatus};

const REFERENCE: &str = "tillway doctor";
/// The key in a trial payment's metadata that says how much of it to refund. `--resume` takes no
/// payment without it.
const REFUND_KEY: &str = "tillway_doctor_refund";
const POLL: Duration = Duration::from_millis(250);
/// How long after the payment its notification may still come.
const NOTIFICATION_WAIT: Duration = Duration::from_secs(30);
/// How often one request is sent, counting corrections by the operator and retries.
const MAX_TRIES: u32 = 10;

pub(super) struct Trial<'a> {
    account: &'a AccountConfig,
    args: &'a TrialArgs,
    service: &'a RunningService<'a>,
    clock: Clock,
    answers: Vec<Answer>,
}

impl<'a> Trial<'a> {
    pub(super) fn new(
        account: &'a AccountConfig,
        args: &'a TrialArgs,
        service: &'a RunningService<'a>,
        clock: Clock,
    ) -> Self {
        Self { account, args, service, clock, answers: Vec::new() }
    }

    pub(super) fn into_answers(self) -> Vec<Answer> {
        self.answers
    }

    pub(super) async fn run(&mut self, remote: &Remote) -> Result<(), String> {
        let client =
            &mut PaymentServiceClient::new(remote.connect_or(&self.service.grpc_url()).await?);
        check_scopes(client).await?;
        let mut counts_before = self.service.notification_counts(&self.account.name).await;
        let payment = match &self.args.resume {
            Some(id) => {
                // The notification may have come before this run.
                counts_before = counts_before.map(|_| Default::default());
                self.find_earlier(client, id).await?
            }
            None => self.create(client).await?,
        };
        let advice = format!("To go on with it later, add --resume {} to this command", payment.id);
        say(format_args!("The payment is {}. {advice}", payment.id));
        self.list_questions();

        let payment = self.wait(client, payment, has_begun).await?;
        self.examine(&payment).await;
        let payment = self.wait(client, payment, answers::has_outcome).await?;
        self.examine(&payment).await;
        self.note(answers::of_payment(&payment));
        if !answers::has_outcome(&payment) {
            return Err(format!("the payment was not made within --wait. {advice}"));
        }
        if payment.method() == v1::PaymentMethod::WalletCode {
            // We make every change to such a payment ourselves, so the provider has nothing to tell.
            self.note(NOTIFICATION_VERIFIES.unanswered("A payment by code causes none"));
        } else if answers::has_money(&payment) {
            self.wait_for_notification(counts_before).await;
        }
        if payment.status() == PaymentStatus::Succeeded {
            self.refund(client, payment).await.map_err(|why| format!("{why}. {advice}"))?;
        }
        Ok(())
    }

    async fn create(&self, client: &mut Client) -> Result<Payment, String> {
        let offers = &self.account.adapter.capabilities().offers;
        let (method, amount) = choose(offers, self.args.method, self.args.amount)?;
        let refund = self.args.refund_of(amount, amount)?;
        let fixed = json!({
            "idempotency_key": hex::encode(rand::random::<[u8; 16]>()),
            "account": self.account.name,
            "reference": REFERENCE,
            "metadata": { REFUND_KEY: refund.to_string() },
            "capture_mode": "CAPTURE_MODE_AUTOMATIC",
            "amount": money_json(amount),
            method.name(): {},
        });
        let mut draft = Draft::new("CreatePaymentRequest", fixed);
        draft.fields.extend(self.args.fields.iter().cloned());
        draft.build::<v1::CreatePaymentRequest>()?;
        if !self.args.yes {
            self.confirm(method, amount, refund)?;
            ask_for_optional_fields(&mut draft, method);
        }
        let send = async |request| Ok(client.create_payment(request).await?.into_inner().payment);
        self.send::<v1::CreatePaymentRequest>(draft, send).await
    }

    fn confirm(&self, method: MethodKind, amount: Money, refund: Money) -> Result<(), String> {
        let operations = self.account.adapter.capabilities().operations_for(method);
        let refund = if operations.contains(&OperationKind::Refund) {
            format!("Tillway then refunds {refund}.")
        } else {
            "This account cannot refund it.".to_owned()
        };
        let question = format!(
            "\nThis makes a real {} payment of {amount} at {}, which you pay yourself. {refund} \
             The provider may charge fees.",
            method.name(),
            self.account.base_url.host_str().unwrap_or_default(),
        );
        confirm(&question)
            .then_some(())
            .ok_or("it was not confirmed, so no payment was made".to_owned())
    }

    async fn find_earlier(&self, client: &mut Client, id: &str) -> Result<Payment, String> {
        let payment = get(client, id).await.map_err(explain)?;
        if !payment.metadata.contains_key(REFUND_KEY) || payment.account != self.account.name {
            return Err("--resume must name a trial payment of this account".to_owned());
        }
        Ok(payment)
    }

    /// Sends a request until the service takes it. Every try has the same idempotency key.
    async fn send<T: prost::Message + Default>(
        &self,
        mut draft: Draft,
        mut call: impl AsyncFnMut(T) -> Result<Option<Payment>, GrpcStatus>,
    ) -> Result<Payment, String> {
        let mut tries = 0;
        loop {
            tries += 1;
            match call(draft.build()?).await {
                Ok(payment) => return Ok(payment.unwrap_or_default()),
                Err(status) if tries == MAX_TRIES => return Err(explain(status)),
                Err(status) if is_passing(&status) => sleep(Duration::from_secs(1)).await,
                Err(status) => draft.correct(status, !self.args.yes)?,
            }
        }
    }

    /// Follows the payment until `is_done`, or until the time is up, and shows each step that the
    /// payer must take.
    async fn wait(
        &self,
        client: &mut Client,
        mut payment: Payment,
        is_done: impl Fn(&Payment) -> bool,
    ) -> Result<Payment, String> {
        let deadline = Instant::now() + self.wait_limit();
        let mut shown = String::new();
        while !is_done(&payment) && Instant::now() < deadline {
            let step = describe_next_step(&payment);
            if !step.is_empty() && step != shown {
                say(format_args!("Now pay it. {step}"));
                shown = step;
            }
            sleep(POLL).await;
            match get(client, &payment.id).await {
                Ok(now) => payment = now,
                Err(status) if is_passing(&status) => {}
                Err(status) => return Err(explain(status)),
            }
        }
        Ok(payment)
    }

    fn wait_limit(&self) -> Duration {
        Duration::from_secs(self.args.wait.into())
    }

    async fn wait_for_notification(&mut self, before: Option<NotificationCounts>) {
        let deadline = Instant::now() + NOTIFICATION_WAIT.min(self.wait_limit());
        loop {
            let now = self.service.notification_counts(&self.account.name).await;
            let Some((before, now)) = before.as_ref().zip(now) else {
                return self.note(NOTIFICATION_VERIFIES.unanswered("/metrics cannot be read"));
            };
            if let Some(answer) = answers::of_notifications(before, &now) {
                return self.note(answer);
            } else if Instant::now() >= deadline {
                return self.note(answers::of_no_notification(&now));
            }
            sleep(POLL).await;
        }
    }

    async fn refund(&mut self, client: &mut Client, mut payment: Payment) -> Result<(), String> {
        if answers::refund_of(&payment).is_none() {
            let trial = answers::trial_payment(&payment).ok_or("the payment cannot be read")?;
            let operations = self.account.adapter.capabilities().operations_for(trial.method);
            if !operations.contains(&OperationKind::Refund) {
                self.note(REFUND_SUCCEEDS.unanswered("The account's settings allow no refund"));
                return Ok(());
            }
            let planned = payment.metadata.get(REFUND_KEY).and_then(|text| parse_amount(text).ok());
            let amount = self.args.refund_of(trial.amount, planned.unwrap_or(trial.amount))?;
            let question = format!("This refunds {amount} of the payment {}.", payment.id);
            if self.args.resume.is_some() && !self.args.yes && !confirm(&question) {
                return Err("it was not confirmed, so nothing was refunded".to_owned());
            }
            // With this key, no two runs can refund the payment twice.
            let fixed = json!({
                "idempotency_key": format!("doctor-refund-{}", payment.id),
                "payment_id": payment.id,
                "amount": money_json(amount),
            });
            say("The payment has arrived. Tillway now refunds it.");
            let send = async |request| Ok(client.refund(request).await?.into_inner().payment);
            payment =
                self.send::<v1::RefundRequest>(Draft::new("RefundRequest", fixed), send).await?;
        }
        let has_ended = |payment: &Payment| {
            !payment.operations.iter().any(|operation| {
                operation.kind() == v1::OperationKind::Refund
                    && matches!(
                        operation.state(),
                        OperationState::Pending | OperationState::Unknown
                    )
            })
        };
        let payment = self.wait(client, payment, has_ended).await?;
        self.examine(&payment).await;
        self.note(answers::of_refund(&payment));
        has_ended(&payment).then_some(()).ok_or("the refund has no result yet".to_owned())
    }

    /// Notes every question as open, so that those which the trial never reaches are listed too.
    fn list_questions(&mut self) {
        let own = self.account.adapter.diagnosis().payment_questions();
        let all =
            [&PAYMENT_SUCCEEDS, &NOTIFICATION_VERIFIES, &REFUND_SUCCEEDS].into_iter().chain(own);
        self.answers =
            all.map(|question| question.unanswered("This payment did not show it")).collect();
    }

    async fn examine(&mut self, payment: &Payment) {
        let Some(trial) = answers::trial_payment(payment) else { return };
        for answer in self.account.adapter.diagnosis().examine(&trial, self.clock.now()).await {
            self.note(answer);
        }
    }

    /// A yes or a no replaces any earlier answer, but is never replaced by a lack of one.
    fn note(&mut self, answer: Answer) {
        match self.answers.iter_mut().find(|known| known.question.text == answer.question.text) {
            Some(known) if known.is_yes.is_some() && answer.is_yes.is_none() => {}
            Some(known) => *known = answer,
            None => self.answers.push(answer),
        }
    }
}

/// Makes sure that the token can read and refund a payment, before any is made. A refund without
/// any field is refused as invalid, but only if the caller has the scope.
async fn check_scopes(client: &mut Client) -> Result<(), String> {
    let lacking = |status| format!("no payment was made: {}", explain(status));
    client.list_accounts(v1::ListAccountsRequest {}).await.map_err(lacking)?;
    match client.refund(v1::RefundRequest::default()).await {
        Err(status) if status.code() == Code::PermissionDenied => Err(lacking(status)),
        _ => Ok(()),
    }
}

fn has_begun(payment: &Payment) -> bool {
    payment.status() != PaymentStatus::Pending || answers::has_outcome(payment)
}

fn is_passing(status: &GrpcStatus) -> bool {
    matches!(status.code(), Code::Unavailable | Code::Unknown | Code::ResourceExhausted)
}

async fn get(client: &mut Client, id: &str) -> Result<Payment, GrpcStatus> {
    let request = v1::GetStatusRequest { payment_id: id.to_owned(), ..Default::default() };
    Ok(client.get_status(request).await?.into_inner().payment.unwrap_or_default())
}
