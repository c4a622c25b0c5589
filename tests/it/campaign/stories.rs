//! What one caller does: make a payment, play its payer, and capture, cancel or refund it.

use std::sync::Arc;
use std::time::Duration;

use rand::prelude::*;
use tonic::transport::Channel;
use v1::payment_service_client::PaymentServiceClient as Api;
use v1::wallet_service_client::WalletServiceClient as Wallets;

use super::Campaign;
use crate::harness::*;

/// A call that can be made again and again, on any channel.
macro_rules! rpc {
    ($client:ident.$method:ident($request:ident)) => {
        |channel| {
            let request = $request.clone();
            async move { $client::new(channel).$method(request).await }
        }
    };
}

struct Worker {
    campaign: Arc<Campaign>,
    random: StdRng,
    generator: Option<v1::Generator>,
    /// The create's key and the payment's reference.
    story: String,
}

pub(super) async fn work(campaign: Arc<Campaign>, seed: u64) {
    let mut worker = Worker {
        campaign,
        random: StdRng::seed_from_u64(seed),
        generator: None,
        story: String::new(),
    };
    for number in 0.. {
        if worker.campaign.journal.done() >= worker.campaign.operations {
            break;
        }
        worker.story = format!("story-{seed}-{number}");
        worker.tell().await;
    }
}

impl Worker {
    fn chance(&mut self, percent: u32) -> bool {
        self.random.random_ratio(percent, 100)
    }

    /// One operation, as a careful caller makes it: the same request again until there is an
    /// answer, sometimes on two replicas at once, and sometimes hanging up.
    async fn retried<T, F>(&mut self, name: &str, call: impl Fn(Channel) -> F) -> Option<T>
    where
        F: Future<Output = Reply<tonic::Response<T>>>,
    {
        self.campaign.journal.count_operation();
        for _ in 0..2000 {
            let [one, other] =
                [(); 2].map(|()| self.campaign.channels.choose(&mut self.random).unwrap().clone());
            let patience = Duration::from_millis(if self.chance(5) {
                self.random.random_range(0..20)
            } else {
                10_000
            });
            let is_doubled = self.chance(10);
            let both = async {
                if is_doubled { tokio::join!(call(one), call(other)).0 } else { call(one).await }
            };
            let error = match tokio::time::timeout(patience, both).await {
                Ok(Ok(reply)) => return Some(reply.into_inner()),
                Ok(Err(error)) => error,
                Err(_) => tonic::Status::cancelled("hung up"),
            };
            self.campaign
                .journal
                .note(&self.story, format!("{name}: {:?} {}", error.code(), error.message()));
            match error.code() {
                Code::FailedPrecondition => return None,
                Code::InvalidArgument | Code::AlreadyExists | Code::NotFound | Code::DataLoss => {
                    panic!("{}: {name}: {error}", self.story)
                }
                _ => tokio::time::sleep(Duration::from_millis(50)).await,
            }
        }
        panic!("{}: {name} never got an answer", self.story)
    }

    fn told(&self, call: &str, payment: Option<Payment>) -> Payment {
        let payment = payment.unwrap();
        self.campaign.journal.acknowledge(&self.story, call, &payment);
        payment
    }

    /// As the payer, the till or the back office. The simulator may well refuse.
    async fn control(&self, path: &str, body: Value) -> Option<Value> {
        let rig = &self.campaign.rig;
        let reply = rig.http.post(rig.control_url(path)).json(&body).send().await.unwrap();
        self.campaign.journal.note(&self.story, format!("{path} {body}: {}", reply.status()));
        reply.error_for_status().ok()?.json().await.ok()
    }

    async fn act(&self, payment: &Payment, action: &str, details: Value) -> bool {
        self.campaign.journal.count_operation();
        let path = format!("{}/payments/{}/{action}", payment.account, payment.provider_payment_id);
        self.control(&path, details).await.is_some()
    }

    /// Reads the payment for a moment, until `is_ready`.
    async fn wait(&mut self, mut payment: Payment, is_ready: impl Fn(&Payment) -> bool) -> Payment {
        for pause in [5, 30, 100, 200, 300, 400] {
            if is_ready(&payment) {
                break;
            }
            tokio::time::sleep(Duration::from_millis(pause)).await;
            let request = v1::GetStatusRequest {
                payment_id: payment.id.clone(),
                refresh: self.chance(20),
                ..Default::default()
            };
            let mut api =
                Api::new(self.campaign.channels.choose(&mut self.random).unwrap().clone());
            if let Ok(Ok(reply)) =
                tokio::time::timeout(Duration::from_secs(3), api.get_status(request)).await
            {
                payment = self.told("read", reply.into_inner().payment);
            }
        }
        payment
    }

    async fn tell(&mut self) -> Option<()> {
        let request = self.order().await?;
        let create = rpc!(Api.create_payment(request));
        let reply = self.retried("create", create).await?;
        let mut payment = self.told("create", reply.payment);
        if payment.states() == [OperationState::Unknown] && self.chance(50) {
            let reply = self.retried("create again", create).await?;
            payment = self.told("create again", reply.payment);
        }
        let is_settled = |payment: &Payment| payment.status() != PaymentStatus::Pending;
        payment = self.wait(payment, is_settled).await;
        if payment.status() == PaymentStatus::RequiresAction && self.play_payer(&payment).await? {
            payment = self
                .wait(payment, |now| {
                    is_settled(now) && now.status() != PaymentStatus::RequiresAction
                })
                .await;
        }
        if payment.status() == PaymentStatus::Authorized {
            payment = self.end_hold(payment).await?;
            payment = self.wait(payment, |now| now.status() != PaymentStatus::Authorized).await;
        }
        if payment.status() == PaymentStatus::Succeeded {
            self.give_back(payment).await;
        }
        Some(())
    }

    async fn order(&mut self) -> Option<v1::CreatePaymentRequest> {
        let amount = self.random.random_range(500..5000);
        let expiring =
            |request| v1::CreatePaymentRequest { expires_in: seconds(30 * MINUTE), ..request };
        let (request, can_hold) = match self.random.random_range(0..100) {
            0..25 => (expiring(cash(amount)), true),
            25..30 => (expiring(order(amount, barcode_in(""))), false),
            30..36 => (expiring(link(amount)), false),
            36..62 => (
                card(amount, ["123", "123", "123", "321", "116"].choose(&mut self.random).unwrap()),
                true,
            ),
            62..66 => (by_payer(amount, Method::CardForm(v1::CardForm { save: true })), true),
            66..71 => (sms(amount), false),
            71..78 => (expiring(by_page(amount)), true),
            78..84 => (
                v1::CreatePaymentRequest {
                    amount: money(amount, "JPY"),
                    ..by_code(0, &self.code().await?)
                },
                true,
            ),
            _ => (by_code(amount, &self.code().await?), true),
        };
        let request = if can_hold && self.chance(35) { manual(request) } else { request };
        Some(v1::CreatePaymentRequest {
            idempotency_key: self.story.clone(),
            reference: self.story.clone(),
            ..request
        })
    }

    async fn code(&mut self) -> Option<String> {
        let generator = match self.generator.take() {
            Some(generator) => generator,
            None => self.enrol().await?,
        };
        let request = code_for(&generator);
        let issue = rpc!(Api.issue_reservation_code(request));
        let issued = self.retried("issue", issue).await?;
        if self.chance(10) {
            assert_eq!(
                self.retried("issue again", issue).await.as_ref(),
                Some(&issued),
                "{}",
                self.story
            );
        }
        let earlier = self.campaign.journal.notes().codes.insert(
            (generator.id.clone(), issued.index),
            (request.idempotency_key, issued.code.clone()),
        );
        assert_eq!(earlier, None, "{}: index {} was used twice", self.story, issued.index);
        self.generator = Some(generator);
        Some(issued.code)
    }

    async fn enrol(&mut self) -> Option<v1::Generator> {
        let user = self.control("paysera/wallet-users", json!({})).await?;
        let request = connection_of(&user);
        let connect = rpc!(Wallets.connect_wallet(request));
        let connection_id = self.retried("connect", connect).await?.connection?.id;
        let request = v1::RequestGeneratorCodeRequest {
            connection_id: connection_id.clone(),
            ..Default::default()
        };
        self.retried("send code", rpc!(Wallets.request_generator_code(request))).await?;
        let outbox = self.campaign.rig.read("messages").await;
        let code = outbox.as_array()?.iter().rfind(|sms| sms["to"] == user["phone"])?["code"]
            .as_str()?
            .into();
        let request = v1::CreateGeneratorRequest { idempotency_key: key(), connection_id, code };
        self.retried("enrol", rpc!(Wallets.create_generator(request))).await?.generator
    }

    /// True if the payer may have paid.
    async fn play_payer(&mut self, payment: &Payment) -> Option<bool> {
        if let Action::Link(link) = payment.action() {
            for _ in 0..if self.chance(10) { 2 } else { 1 } {
                let edited = self.chance(10).then_some(1);
                let attempt = self
                    .control("paysafecash/links", json!({ "url": link.url, "minor_units": edited }))
                    .await?;
                let attempt = Payment {
                    provider_payment_id: attempt["provider_payment_id"].as_str()?.into(),
                    ..payment.clone()
                };
                if self.act(&attempt, "pay", json!({})).await {
                    *self
                        .campaign
                        .journal
                        .notes()
                        .link_payments
                        .entry(self.story.clone())
                        .or_default() += 1;
                }
            }
            return Some(true);
        }
        let actions: &[&str] = match self.random.random_range(0..100) {
            0..78 => &["pay"],
            78..82 => &["decline"],
            82..86 => &["expire"],
            86..88 => &["expire", "pay"],
            88..92 => return Some(false),
            // The merchant cancels just as the payer pays.
            _ => {
                let (rig, path) = (
                    &self.campaign.rig,
                    format!("{}/payments/{}/pay", payment.account, payment.provider_payment_id),
                );
                let paying = self
                    .random
                    .random_bool(0.5)
                    .then(|| tokio::spawn(rig.http.post(rig.control_url(&path)).send()));
                self.cancel(payment).await;
                return Some(paying?.await.is_ok());
            }
        };
        for action in actions {
            self.act(payment, action, json!({})).await;
        }
        Some(true)
    }

    async fn cancel(&mut self, payment: &Payment) -> Option<Payment> {
        let request = v1::CancelRequest { idempotency_key: key(), payment_id: payment.id.clone() };
        let reply = self.retried("cancel", rpc!(Api.cancel(request))).await?;
        Some(self.told("cancel", reply.payment))
    }

    async fn end_hold(&mut self, payment: Payment) -> Option<Payment> {
        if self.chance(20) && payment.account != "paysafecash" {
            return self.cancel(&payment).await;
        }
        let asked = payment.amount.clone().unwrap();
        let part = (self.chance(40) && payment.account != "paysafecash")
            .then(|| v1::Money { minor_units: asked.minor_units - 100, ..asked });
        let request =
            v1::CaptureRequest { idempotency_key: key(), payment_id: payment.id, amount: part };
        let reply = self.retried("capture", rpc!(Api.capture(request))).await?;
        Some(self.told("capture", reply.payment))
    }

    /// Refunds are large, so that together they press against what was captured, and differ, so
    /// that the ledger tells them apart.
    async fn give_back(&mut self, payment: Payment) {
        let is_card = payment.method() == v1::PaymentMethod::Card;
        if self.chance(4) {
            self.act(&payment, if is_card { "chargeback" } else { "return-money" }, json!({}))
                .await;
            return;
        }
        if is_card
            && self.chance(6)
            && self.act(&payment, "refund", json!({ "minor_units": 7 })).await
        {
            self.campaign.journal.notes().outside_refunds.insert(self.story.clone(), 7);
        }
        // Every run has refunds that are repeated, or begun, while one is in doubt and no look-up works.
        let is_doubted = payment.account == "paysafecash" && self.chance(15);
        if is_doubted {
            let lost = *["lose_request", "lose_reply"].choose(&mut self.random).unwrap();
            for (kind, method) in [(lost, "POST"), ("server_error", "GET")] {
                let path = &payment.provider_payment_id;
                self.control("faults", json!({ "kind": kind, "method": method, "path": path }))
                    .await;
            }
        }
        let captured = payment.captured_amount.clone().unwrap();
        for number in 0..if is_doubted { 3 } else { self.random.random_range(0..4) } {
            let amount = v1::Money {
                minor_units: captured.minor_units * 2 / 5 + number,
                ..captured.clone()
            };
            let (name, amount) = (key(), Some(amount).filter(|_| !self.chance(10)));
            let request = v1::RefundRequest {
                idempotency_key: name.clone(),
                reason: name,
                amount,
                ..refund_of(&payment, None)
            };
            let refund = rpc!(Api.refund(request));
            for _ in 0..if is_doubted || self.chance(25) { 2 } else { 1 } {
                if let Some(reply) = self.retried("refund", refund).await {
                    self.told("refund", reply.payment);
                }
            }
        }
    }
}
