//! `tillway payments refund`, `capture` and `cancel`, which are safe to run again.
//!
//! The payment itself tells whether the command has run before: it then has the operation. That holds
//! whoever ran it, and after idempotency keys have expired. Two runs that overlap both see a payment
//! without the operation. They then send the same key, or the second finds the payment changed.

use tonic::Status;
use tonic_types::StatusExt;

use super::amount;
use super::view::{plain, short, sum, table, time};
use crate::api::json;
use crate::cli::confirm::Confirmation;
use crate::cli::output::{say, warn};
use crate::cli::remote::{Client, explain};
use crate::domain::money::Currency;
use crate::domain::search::unwrapped;
use crate::v1::{self, Operation, OperationKind, OperationState, Payment, PaymentStatus};

/// A payment that has an operation after its create is past this version.
const FIRST_VERSION: i64 = 1;

#[derive(clap::Args)]
pub(super) struct CancelArgs {
    payment_id: String,
    #[command(flatten)]
    confirmation: Confirmation,
}

#[derive(clap::Args)]
pub(super) struct CaptureArgs {
    #[command(flatten)]
    target: CancelArgs,
    /// Such as 12.50 or "12,50 EUR" [default: all that is left]
    #[arg(long, allow_hyphen_values = true)]
    amount: Option<String>,
}

#[derive(clap::Args)]
pub(super) struct RefundArgs {
    #[command(flatten)]
    part: CaptureArgs,
    /// Which refund of this amount it is: 2 asks for a second one
    #[arg(long, value_name = "N", requires = "amount", value_parser = clap::value_parser!(u8).range(1..))]
    number: Option<u8>,
    /// Why; it is stored with the refund
    #[arg(long)]
    reason: Option<String>,
    /// The address of the payer's account, if the provider refunds into one [default: the payment's]
    #[arg(long, value_name = "ADDRESS")]
    email: Option<String>,
}

/// One of the three commands.
pub(super) struct Instruction {
    kind: OperationKind,
    args: RefundArgs,
}

impl From<RefundArgs> for Instruction {
    fn from(args: RefundArgs) -> Self {
        Self { kind: OperationKind::Refund, args }
    }
}

impl From<CaptureArgs> for Instruction {
    fn from(part: CaptureArgs) -> Self {
        let args = RefundArgs { part, number: None, reason: None, email: None };
        Self { kind: OperationKind::Capture, args }
    }
}

impl From<CancelArgs> for Instruction {
    fn from(target: CancelArgs) -> Self {
        Self { kind: OperationKind::Cancel, ..CaptureArgs { target, amount: None }.into() }
    }
}

/// The operation that the command stands for.
struct Plan<'a> {
    /// Its place among the payment's operations.
    place: usize,
    amount: v1::Money,
    /// Set if it has been begun already.
    earlier: Option<&'a Operation>,
}

impl Instruction {
    pub(super) async fn run(&self, client: &mut Client, as_json: bool) -> Result<(), String> {
        let target = &self.args.part.target;
        let payment = self.read_payment(client).await?;
        let plan = self.plan(&payment)?;
        // A pending operation may not have been sent yet, and only its own request can send it.
        if let Some(earlier) = plan.earlier.filter(|it| it.state() != OperationState::Pending) {
            return self.report(&payment, earlier, true, as_json);
        }
        target.confirmation.require(&self.describe(&payment, &plan))?;
        match (self.send(client, &payment, &plan).await, plan.earlier) {
            (Ok((payment, operation)), earlier) => {
                self.report(&payment, &operation, earlier.is_some(), as_json)
            }
            (Err(refusal), Some(earlier)) if is_for_another_request(&refusal) => {
                self.report(&payment, earlier, true, as_json)
            }
            (Err(refusal), None) if reason_of(&refusal) == "VERSION_MISMATCH" => {
                Err("nothing was done, since the payment has just changed: run this again".into())
            }
            (Err(refusal), _) if reason_of(&refusal).is_empty() => Err(format!(
                "no answer came ({}), so the {} may or may not have happened. Do not make it in \
                 another way: it is safe to run the same command again",
                refusal.message(),
                self.name()
            )),
            (Err(refusal), _) if refusal.code() == tonic::Code::Unavailable => {
                Err(format!("{}. It is safe to run the same command again", explain(refusal)))
            }
            (Err(refusal), _) => Err(explain(refusal)),
        }
    }

    /// Before a refund it asks the provider, which may know of one from its back office.
    async fn read_payment(&self, client: &mut Client) -> Result<Payment, String> {
        let payment_id = unwrapped(&self.args.part.target.payment_id).to_owned();
        let request = v1::GetStatusRequest { payment_id, ..Default::default() };
        let mut reply = client.get_status(request.clone()).await.map_err(explain)?;
        if self.kind == OperationKind::Refund {
            match client.get_status(v1::GetStatusRequest { refresh: true, ..request }).await {
                Ok(fresh) => reply = fresh,
                Err(error) => warn(format_args!(
                    "the provider was not asked, so a refund from its back office may not show: {}",
                    explain(error)
                )),
            }
        }
        Ok(reply.into_inner().payment.unwrap_or_default())
    }

    fn name(&self) -> String {
        short(self.kind.as_str_name()).to_lowercase()
    }

    fn plan<'a>(&self, payment: &'a Payment) -> Result<Plan<'a>, String> {
        let whole = payment.amount.clone().unwrap_or_default();
        let typed = self.args.part.amount.as_ref().map(|text| {
            let sum = amount::parse(text, Currency::parse(&whole.currency)?)?;
            Ok::<_, String>(v1::Money { minor_units: sum.minor(), ..whole.clone() })
        });
        let typed = typed.transpose().map_err(|hint| format!("--amount {hint}"))?;
        let is_refund = self.kind == OperationKind::Refund;
        let left = if is_refund { payment.refundable_amount.clone() } else { Some(whole) };
        let left = left.unwrap_or_default();
        let alike = Vec::from_iter(payment.operations.iter().enumerate().filter(|(_, op)| {
            (op.kind() == self.kind && op.state() != OperationState::Failed)
                && (typed.is_none() || op.amount == typed)
        }));
        let outside =
            typed.as_ref().filter(|_| is_refund).map_or(0, |it| count_outside_refunds(payment, it));
        let made = alike.len() + outside;
        let number = usize::from(self.args.number.unwrap_or(1));
        // A number that skipped one would be free again when the command is repeated.
        if number > made + 1 {
            return Err(format!(
                "--number must be at most {}, since the payment has {made} such refunds",
                made + 1
            ));
        } else if number <= outside {
            return Err(format!(
                "a refund of {} was made outside Tillway, so no new one was begun. To refund this \
                 amount once more, use --number {}",
                sum(&typed),
                made + 1
            ));
        }
        let earlier = match typed {
            None if is_refund => alike.last().filter(|_| is_refunded_in_full(payment)),
            _ => alike.get(number - outside - 1),
        };
        if let Some(&(place, operation)) = earlier {
            let amount = operation.amount.clone().unwrap_or_default();
            return Ok(Plan { place, amount, earlier: Some(operation) });
        }
        let amount = typed.unwrap_or(left.clone());
        self.check(payment, &amount, &left)?;
        Ok(Plan { place: payment.operations.len(), amount, earlier: None })
    }

    /// Spares the operator a question about what the service would refuse anyway.
    fn check(&self, payment: &Payment, amount: &v1::Money, left: &v1::Money) -> Result<(), String> {
        use PaymentStatus::{Authorized, Pending, RequiresAction, Succeeded};
        let allowed: &[_] = match self.kind {
            OperationKind::Refund => &[Succeeded],
            OperationKind::Capture => &[Authorized],
            _ => &[Pending, RequiresAction, Authorized],
        };
        if !allowed.contains(&payment.status()) {
            let status = short(payment.status().as_str_name());
            return Err(format!("you cannot {} a payment that is {status}", self.name()));
        }
        if self.kind != OperationKind::Cancel
            && !(1..=left.minor_units).contains(&amount.minor_units)
        {
            return Err(format!("only {} is left to {}", sum(&Some(left.clone())), self.name()));
        }
        Ok(())
    }

    fn describe(&self, payment: &Payment, plan: &Plan<'_>) -> String {
        let facts = [
            ("Status", short(payment.status().as_str_name())),
            ("Amount", sum(&payment.amount)),
            ("Captured", sum(&payment.captured_amount)),
            ("Refunded", sum(&payment.refunded_amount)),
            ("Account", payment.account.clone()),
            ("Reference", payment.reference.clone()),
            ("Description", payment.description.clone()),
            ("Created", time(payment.create_time)),
        ];
        let facts = facts.into_iter().filter(|(_, value)| !value.is_empty());
        let rows = Vec::from_iter(facts.map(|(name, value)| [name.to_owned(), value]));
        let name = self.name();
        let amount = sum(&Some(plan.amount.clone()));
        let action = match plan.earlier {
            Some(earlier) => format!("go on with the pending {name} {} of {amount}", earlier.id),
            None => format!("{name} {amount}"),
        };
        format!("{}\n\nThis will {action}.", table(["Payment", &payment.id], &rows))
    }

    /// If an earlier operation was begun under another key, this request cannot begin a second one:
    /// a refund has a version that is past, and a payment takes only one capture or cancel.
    async fn send(
        &self,
        client: &mut Client,
        payment: &Payment,
        plan: &Plan<'_>,
    ) -> Result<(Payment, Operation), Status> {
        let payment_id = payment.id.clone();
        let idempotency_key =
            format!("cli-{}-{payment_id}-{}-{}", self.name(), plan.place, plan.amount.minor_units);
        let amount = Some(plan.amount.clone());
        let (payment, operation) = match self.kind {
            OperationKind::Refund => {
                let request = v1::RefundRequest {
                    idempotency_key,
                    payment_id,
                    amount,
                    reason: self.args.reason.clone().unwrap_or_default(),
                    customer_email: self.args.email.clone().unwrap_or_default(),
                    expected_version: plan.earlier.map_or(payment.version, |_| FIRST_VERSION),
                    ..Default::default()
                };
                let reply = client.refund(request).await?.into_inner();
                (reply.payment, reply.operation)
            }
            OperationKind::Capture => {
                let request = v1::CaptureRequest { idempotency_key, payment_id, amount };
                let reply = client.capture(request).await?.into_inner();
                (reply.payment, reply.operation)
            }
            _ => {
                let request = v1::CancelRequest { idempotency_key, payment_id };
                let reply = client.cancel(request).await?.into_inner();
                (reply.payment, reply.operation)
            }
        };
        Ok((payment.unwrap_or_default(), operation.unwrap_or_default()))
    }

    /// An operation that has failed, or whose outcome is unknown, is an error.
    fn report(
        &self,
        payment: &Payment,
        operation: &Operation,
        is_earlier: bool,
        as_json: bool,
    ) -> Result<(), String> {
        let mut subject = format!("{} {} of {}", self.name(), operation.id, sum(&operation.amount));
        if is_earlier {
            let by = Some(operation.requested_by.as_str()).filter(|name| !name.is_empty());
            let when = time(operation.create_time);
            subject += &format!(", which {} began at {when},", plain(by.unwrap_or("Tillway")));
        }
        if as_json {
            say(json::from_message("Payment", payment)?);
        }
        let mut text = match operation.state() {
            OperationState::Succeeded => format!("The {subject} has succeeded."),
            OperationState::Pending => format!("The {subject} is pending."),
            OperationState::Failed => {
                let why = operation.failure.as_ref().map(|failure| plain(&failure.message));
                return Err(format!("the {subject} has failed: {}", why.unwrap_or_default()));
            }
            _ => {
                return Err(format!(
                    "the {subject} may or may not have happened, and Tillway is asking the provider. \
                     Do not make it in another way; run the same command later to see its result"
                ));
            }
        };
        if is_earlier {
            text += " No new one was begun.";
        }
        if is_earlier && self.kind == OperationKind::Refund && self.args.part.amount.is_some() {
            let is_alike = |op: &&Operation| {
                (op.kind, &op.amount) == (operation.kind, &operation.amount)
                    && op.state() != OperationState::Failed
            };
            let outside =
                operation.amount.as_ref().map_or(0, |it| count_outside_refunds(payment, it));
            let next = payment.operations.iter().filter(is_alike).count() + outside + 1;
            text += &format!("\nTo refund this amount once more, use --number {next}.");
        }
        if !as_json {
            say(text);
        } else if is_earlier {
            warn(text);
        }
        Ok(())
    }
}

/// The refunds of this amount that no operation made, such as those from a back office, or from after
/// the backup that the store was restored from.
fn count_outside_refunds(payment: &Payment, amount: &v1::Money) -> usize {
    let is_one = |moved: &&v1::Movement| {
        moved.kind() == v1::MovementKind::Refund
            && moved.operation_id.is_empty()
            && moved.amount.as_ref().is_some_and(|it| it.minor_units == -amount.minor_units)
    };
    payment.movements.iter().filter(is_one).count()
}

/// Pending and unknown refunds count as made.
fn is_refunded_in_full(payment: &Payment) -> bool {
    let minor = |money: &Option<v1::Money>| money.as_ref().map_or(0, |money| money.minor_units);
    let is_open = |op: &&Operation| {
        op.kind() == OperationKind::Refund
            && matches!(op.state(), OperationState::Pending | OperationState::Unknown)
    };
    let open: i64 = payment.operations.iter().filter(is_open).map(|op| minor(&op.amount)).sum();
    minor(&payment.refunded_amount) + open >= minor(&payment.captured_amount)
}

fn reason_of(status: &Status) -> String {
    status.get_details_error_info().map(|info| info.reason).unwrap_or_default()
}

/// Whether a refusal means that the pending operation was begun by a request other than ours.
fn is_for_another_request(refusal: &Status) -> bool {
    ["VERSION_MISMATCH", "IDEMPOTENCY_KEY_REUSED", "OPERATION_IN_PROGRESS"]
        .contains(&reason_of(refusal).as_str())
}
