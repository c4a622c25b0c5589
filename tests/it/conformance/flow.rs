//! One payment from its order to its end, told without naming a provider.

use std::sync::Arc;
use std::time::Duration;

use v1::payment_service_client::PaymentServiceClient;
use v1::{OperationKind, PaymentMethod};

use crate::audit::{Audit, Records};
use crate::harness::*;
use crate::simulation::deployment::{Simulated, TIME_LIMITS, in_paused_time};
use crate::workload::backend::Backend;
use crate::workload::run::Run;
use crate::workload::{payer, wallet};

const AMOUNT: i64 = 1000;
const REFUND: i64 = 300;
/// Enough for one payment's look-ups after a skip.
const CATCH_UP_TIME: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Plan {
    PayAndRefund,
    HoldAndCapture,
    HoldAndCancel,
    CancelUnpaid,
}

#[derive(Clone, Debug)]
pub(super) struct Flow {
    pub(super) account: v1::Account,
    pub(super) method: PaymentMethod,
    pub(super) plan: Plan,
}

/// One replica and the simulators, fresh for each trial. The same calls always give the same run.
pub(super) struct Trial {
    pub(super) simulated: Arc<Simulated>,
    pub(super) backend: Backend,
}

impl Trial {
    pub(super) async fn start() -> Self {
        let simulated = Simulated::start(0, 1).await;
        let backend =
            Backend { is_impatient: false, ..Backend::new(Run::begin(simulated.clone()).await, 0) };
        let supervisor = simulated.clone();
        tokio::spawn(async move {
            loop {
                tokio::time::sleep(Duration::from_secs(1)).await;
                supervisor.revive().await;
            }
        });
        Self { simulated, backend }
    }

    /// Lets two days pass, and fails unless the audit passes.
    pub(super) async fn audit(&self, what: &str) -> Records {
        self.simulated.let_everything_end(&self.backend.run, CATCH_UP_TIME).await;
        self.simulated.let_reports_come(&self.backend.run, CATCH_UP_TIME).await;
        self.backend.run.reconcile_every_account().await;
        let records = Records::collect(&self.backend.run).await;
        if let Some(failure) = Audit::of(&records, TIME_LIMITS).failure() {
            panic!("{what}:\n{failure}");
        }
        records
    }
}

/// Every plan that each account can carry out with each of its methods.
pub(super) fn all_flows() -> Vec<Flow> {
    let accounts = in_paused_time(async {
        let trial = Trial::start().await;
        let mut api = PaymentServiceClient::new(trial.backend.run.channels[0].clone());
        api.list_accounts(v1::ListAccountsRequest::default()).await.unwrap().into_inner().accounts
    });
    let mut flows = Vec::new();
    for account in accounts {
        for method in account.methods() {
            for plan in
                [Plan::PayAndRefund, Plan::HoldAndCapture, Plan::HoldAndCancel, Plan::CancelUnpaid]
            {
                let flow = Flow { account: account.clone(), method, plan };
                flows.extend(in_paused_time(flow.moves_its_money(None)).then_some(flow));
            }
        }
    }
    flows
}

impl Flow {
    pub(super) fn name(&self) -> String {
        format!("{:?} with {:?} at {}", self.plan, self.method, self.account.name)
    }

    /// Returns false if the flow is refused as not supported. Otherwise, it must move exactly its
    /// money, even with `fault`.
    pub(super) async fn moves_its_money(&self, fault: Option<Value>) -> bool {
        let mut trial = Trial::start().await;
        if let Some(fault) = fault {
            trial.backend.run.post("faults", fault).await.unwrap();
        }
        let request = self.order(&mut trial.backend, "payment").await;
        let played = self.play(&mut trial.backend, &request).await;
        let records = trial.audit(&self.name()).await;
        let payment = match played {
            Ok(payment) => payment,
            Err(reason) if reason == "NOT_SUPPORTED" => return false,
            // A payment that needs no payer is never open and unpaid.
            Err(reason) if reason == "INVALID_STATE" && self.plan == Plan::CancelUnpaid => {
                return false;
            }
            Err(reason) => panic!("{} was refused: {reason}", self.name()),
        };
        let movements = records.ledger["movements"].as_array().unwrap().iter();
        let own =
            movements.filter(|moved| payment.id.ends_with(moved["reference"].as_str().unwrap()));
        let own =
            Vec::from_iter(own.map(|moved| {
                format!("{} {}", moved["kind"].as_str().unwrap(), moved["minor_units"])
            }));
        let expected: &[&str] = match self.plan {
            Plan::PayAndRefund if !self.can_refund() => &["payment 1000"],
            Plan::PayAndRefund => &["payment 1000", "refund 300"],
            Plan::HoldAndCapture => &["hold 1000", "payment 1000"],
            Plan::HoldAndCancel => &["hold 1000", "release 1000"],
            Plan::CancelUnpaid => &[],
        };
        // Some providers hold the funds of an automatic payment first.
        let hold = usize::from(
            self.plan == Plan::PayAndRefund
                && own.first().is_some_and(|first| first == "hold 1000"),
        );
        assert_eq!(own[hold..], *expected, "{}", self.name());
        true
    }

    fn can_refund(&self) -> bool {
        self.account.operations().any(|kind| kind == OperationKind::Refund)
    }

    /// The request for a new story, after whatever its method needs beforehand.
    pub(super) async fn order(
        &self,
        backend: &mut Backend,
        story: &str,
    ) -> v1::CreatePaymentRequest {
        let method = match self.method {
            PaymentMethod::CashBarcode => barcode_in("AT"),
            PaymentMethod::CashLink => Method::CashLink(Default::default()),
            PaymentMethod::Card => Method::Card(test_card("123")),
            PaymentMethod::SavedCard => self.save_card(backend, story).await,
            PaymentMethod::CardForm => Method::CardForm(Default::default()),
            PaymentMethod::CardToken => token_method("pm_card_visa", false),
            PaymentMethod::MobileSms => Method::MobileSms(Default::default()),
            PaymentMethod::WalletCode => {
                let generator = wallet::enrol(backend, &self.account.name).await.unwrap();
                Method::WalletCode(v1::WalletCode {
                    code: wallet::issue_code(backend, &generator).await.unwrap(),
                })
            }
            PaymentMethod::WalletRedirect => Method::WalletRedirect(Default::default()),
            other => panic!("add a sample order for {other:?} here"),
        };
        let request = self.request(backend, story, method);
        if matches!(self.plan, Plan::HoldAndCapture | Plan::HoldAndCancel) {
            manual(request)
        } else {
            request
        }
    }

    fn request(
        &self,
        backend: &mut Backend,
        story: &str,
        method: Method,
    ) -> v1::CreatePaymentRequest {
        backend.story = story.to_owned();
        let currencies = &self.account.currencies;
        let currency = currencies.iter().find(|code| *code == "EUR").unwrap_or(&currencies[0]);
        let can_expire = matches!(
            method,
            Method::CashBarcode(_) | Method::CashLink(_) | Method::WalletRedirect(_)
        );
        backend.for_story(v1::CreatePaymentRequest {
            account: self.account.name.clone(),
            amount: money(AMOUNT, currency),
            expires_in: seconds(HOUR).filter(|_| can_expire),
            ..by_payer(AMOUNT, method)
        })
    }

    async fn save_card(&self, backend: &mut Backend, story: &str) -> Method {
        let card = Method::Card(v1::Card { save: true, ..test_card("123") });
        let request = self.request(backend, &format!("card-for-{story}"), card);
        let payment = backend.create(&request).await.unwrap();
        let saved = backend.wait(payment, |now| now.saved_card.is_some()).await.saved_card;
        Method::SavedCard(v1::SavedCard { token: saved.unwrap().token, ..Default::default() })
    }

    /// Goes as far as the payment's status allows. The error is the reason of a refusal.
    pub(super) async fn play(
        &self,
        backend: &mut Backend,
        request: &v1::CreatePaymentRequest,
    ) -> Result<Payment, String> {
        use PaymentStatus::{Authorized, Pending, RequiresAction, Succeeded};
        let mut payment = backend.create(request).await?;
        if payment.states() == [OperationState::Unknown] {
            payment = backend.create(request).await?;
        }
        payment = backend.wait(payment, |now| now.status() != Pending).await;
        if self.plan == Plan::CancelUnpaid {
            return backend.cancel(&payment).await;
        }
        if payment.status() == RequiresAction {
            payer::pay(backend, &payment).await;
        }
        let goal = if self.plan == Plan::PayAndRefund { Succeeded } else { Authorized };
        payment = backend.wait(payment, |now| now.status() == goal).await;
        let payment = match self.plan {
            _ if payment.status() != goal => payment,
            Plan::HoldAndCapture => backend.capture(&payment, None).await?,
            Plan::HoldAndCancel => backend.cancel(&payment).await?,
            _ if !self.can_refund() => payment,
            _ => {
                let amount = v1::Money { minor_units: REFUND, ..payment.amount.clone().unwrap() };
                let refund = backend.refund_request(&payment, Some(amount));
                backend.refund(&refund).await?;
                // A retry must not refund again, whatever became of the first try.
                backend.refund(&refund).await?
            }
        };
        let is_open = |state: &OperationState| {
            matches!(state, OperationState::Pending | OperationState::Unknown)
        };
        Ok(backend.wait(payment, |now| !now.states().iter().any(is_open)).await)
    }
}
