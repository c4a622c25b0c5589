//! A story is the life of one payment: a backend creates it, a payer acts, and the backend captures,
//! cancels or refunds it. Every choice is random.

use std::sync::Arc;

use rand::prelude::*;
use tokio::task::JoinHandle;

use super::backend::Backend;
use super::journal::Check;
use super::mix::{Mix, OrderKind, Trouble};
use super::payer::{act, pay_link};
use super::run::Run;
use super::{payer_page, setbacks, support, wallet};
use crate::harness::*;

const WORKERS: u64 = 24;
const TOKENS: [&str; 6] = [
    "pm_card_visa",
    "pm_card_visa",
    "pm_card_visa",
    "pm_card_pendingRefund",
    "pm_card_threeDSecure2Required",
    "pm_card_visa_chargeDeclinedInsufficientFunds",
];

/// Starts backends that tell one story after another, until the run has had so many operations.
pub(crate) fn start(run: &Arc<Run>, mix: &Mix, seed: u64, operations: u64) -> Vec<JoinHandle<()>> {
    let work = |number| {
        let backend = Backend::new(run.clone(), seed.wrapping_mul(1000).wrapping_add(number));
        let mut worker = Worker { backend, mix: mix.clone(), generator: None };
        tokio::spawn(async move {
            for count in 0.. {
                if worker.backend.run.operations() >= operations {
                    break;
                }
                worker.backend.story = format!("story-{number}-{count}");
                worker.tell().await;
            }
        })
    };
    (0..WORKERS).map(work).collect()
}

struct Worker {
    backend: Backend,
    mix: Mix,
    generator: Option<v1::Generator>,
}

impl Worker {
    fn sometimes(&mut self, trouble: Trouble, percent: u32) -> bool {
        self.mix.has(trouble) && self.backend.chance(percent)
    }

    async fn tell(&mut self) -> Option<()> {
        self.backend.linger(400).await;
        let request = self.order().await?;
        let lacks_funds =
            matches!(request.method, Some(Method::WalletCode(_))) && self.backend.chance(10);
        if lacks_funds {
            let amount = request.amount.as_ref().map(|amount| amount.minor_units);
            self.backend.run.post("paysera/empty-wallets", json!({ "minor_units": amount })).await;
        }
        let mut payment = self.backend.create(&request).await.ok()?;
        if lacks_funds {
            setbacks::wait_for_funds(&mut self.backend, &payment).await;
        }
        if payment.states() == [OperationState::Unknown] && self.backend.chance(50) {
            payment = self.backend.create(&request).await.ok()?;
        }
        payment = self.backend.wait(payment, |now| now.status() != PaymentStatus::Pending).await;
        if payment.status() == PaymentStatus::RequiresAction {
            payer_page::look(&self.backend, &payment).await;
            self.play_payer(&payment).await?;
            let is_answered = |now: &Payment| {
                !matches!(now.status(), PaymentStatus::Pending | PaymentStatus::RequiresAction)
            };
            payment = self.backend.wait(payment, is_answered).await;
            payer_page::look(&self.backend, &payment).await;
        }
        if payment.status() == PaymentStatus::Authorized {
            payment = self.end_hold(&payment).await?;
            payment =
                self.backend.wait(payment, |now| now.status() != PaymentStatus::Authorized).await;
        }
        support::attend(&mut self.backend, &payment).await;
        if payment.status() == PaymentStatus::Succeeded {
            self.after_payment(payment.clone()).await;
            support::attend(&mut self.backend, &payment).await;
        }
        Some(())
    }

    async fn order(&mut self) -> Option<v1::CreatePaymentRequest> {
        let random = &mut self.backend.random;
        let amount = random.random_range(500..5000);
        let (kind, _) = *self.mix.weights.choose_weighted(random, |(_, weight)| *weight).unwrap();
        let expiring =
            |request| v1::CreatePaymentRequest { expires_in: seconds(30 * MINUTE), ..request };
        // The CVC chooses approval, 3-D Secure or a decline.
        let cvc = ["123", "123", "123", "321", "116"].choose(random).unwrap();
        let form = by_payer(amount, Method::CardForm(v1::CardForm { save: true }));
        let request = match kind {
            OrderKind::Barcode => expiring(cash(amount)),
            OrderKind::BarcodePage => expiring(order(amount, barcode_in(""))),
            OrderKind::Link => expiring(link(amount)),
            OrderKind::Card => card(amount, cvc),
            OrderKind::StripeCard => at("stripe", card(amount, cvc)),
            OrderKind::CardForm => form,
            OrderKind::StripeCheckout => expiring(at("stripe", form)),
            OrderKind::CardToken => {
                let token = TOKENS.choose(random).unwrap();
                expiring(by_payer(amount, token_method(token, random.random_ratio(1, 4))))
            }
            OrderKind::SavedCard => by_payer(amount, self.save_card().await?),
            OrderKind::Sms => sms(amount),
            OrderKind::WalletPage => expiring(by_page(amount)),
            OrderKind::WalletCode => by_code(amount, &self.code().await?),
            OrderKind::WalletCodeInYen => v1::CreatePaymentRequest {
                amount: money(amount, "JPY"),
                ..by_code(0, &self.code().await?)
            },
        };
        let can_hold = !matches!(kind, OrderKind::BarcodePage | OrderKind::Link | OrderKind::Sms);
        let request = if can_hold && self.backend.chance(35) { manual(request) } else { request };
        let success = "https://shop.example/done".to_owned();
        let return_urls = Some(v1::ReturnUrls { success, ..Default::default() });
        let request = v1::CreatePaymentRequest { return_urls, ..request };
        Some(support::with_own_payer(&self.backend, self.backend.for_story(request)))
    }

    /// Saving the card is a story of its own.
    async fn save_card(&mut self) -> Option<Method> {
        let mut saver = self.backend.fork();
        saver.story = format!("card-for-{}", self.backend.story);
        let request = saver.for_story(by_payer(0, token_method("pm_card_visa", true)));
        let payment = saver.create(&request).await.ok()?;
        let saved = saver.wait(payment, |now| now.status() != PaymentStatus::Pending).await;
        Some(Method::SavedCard(v1::SavedCard {
            token: saved.saved_card?.token,
            ..Default::default()
        }))
    }

    async fn code(&mut self) -> Option<String> {
        let generator = match self.generator.take() {
            Some(generator) => generator,
            None => wallet::enrol(&mut self.backend, "paysera").await?,
        };
        let code = wallet::issue_code(&mut self.backend, &generator).await?;
        self.generator = Some(generator);
        Some(code)
    }

    /// `None` if the backend has nothing to wait for.
    async fn play_payer(&mut self, payment: &Payment) -> Option<()> {
        if let Action::Link(link) = payment.action() {
            return self.use_link(payment, link.url).await;
        }
        if payment.method() == v1::PaymentMethod::CashBarcode
            && self.sometimes(Trouble::CashAtTills, 30)
        {
            return self.fumble_at_till(payment).await;
        }
        let actions: &[&str] = match self.backend.random.random_range(0..100) {
            0..78 => &["pay"],
            78..82 => &["decline"],
            82..86 => &["expire"],
            86..88 => &["expire", "pay"],
            88..92 => return None,
            92..96 => return self.backend.cancel(payment).await.ok().and(None),
            // The backend cancels just as the payer pays.
            _ => {
                let mut payer = self.backend.fork();
                let paying = async {
                    let units = payer.random.random_range(0..4);
                    payer.run.pause(units).await;
                    act(&payer, payment, "pay", None).await
                };
                futures_util::future::join(paying, self.backend.cancel(payment)).await.1.ok();
                return Some(());
            }
        };
        for action in actions {
            act(&self.backend, payment, action, None).await;
        }
        Some(())
    }

    /// Payers may change a link's amount, use it twice, or take their time.
    async fn use_link(&mut self, payment: &Payment, url: String) -> Option<()> {
        let is_sloppy = self.sometimes(Trouble::LateOperators, 50);
        let uses = if is_sloppy || self.backend.chance(10) { 2 } else { 1 };
        let is_slow = self.backend.chance(30) && uses == 1;
        let mut payer = self.backend.fork();
        let payment = payment.clone();
        let paying = self.backend.run.latecomers.spawn(async move {
            for number in 0..uses {
                if is_slow || (is_sloppy && number > 0) {
                    let units = payer.random.random_range(0..6000);
                    payer.run.pause(units).await;
                }
                let amount =
                    (is_sloppy || payer.chance(10)).then(|| payer.random.random_range(1..400));
                pay_link(&payer, &payment, &url, amount).await;
            }
        });
        if is_slow || is_sloppy { None } else { paying.await.ok() }
    }

    /// The till takes the cash, but does not book it at once.
    async fn fumble_at_till(&mut self, payment: &Payment) -> Option<()> {
        let endings: [&[&str]; 5] = [
            &["pay"],
            &["return-money"],
            &["return-money", "pay"],
            &["cancel by the backend"],
            &[],
        ];
        for step in [&["hand-over"], *endings.choose(&mut self.backend.random).unwrap()].concat() {
            if step == "cancel by the backend" {
                return self.backend.cancel(payment).await.ok().and(None);
            }
            act(&self.backend, payment, step, None).await.then_some(())?;
            {
                let mut journal = self.backend.run.journal();
                let story = journal.story(&self.backend.story);
                story.is_cash_at_till = step == "hand-over";
                story.was_cash_handed_back |= step == "return-money";
            }
            self.backend.linger(200).await;
        }
        Some(())
    }

    async fn end_hold(&mut self, payment: &Payment) -> Option<Payment> {
        // Cash is captured whole, and its hold cannot be released.
        let is_cash = payment.method() == v1::PaymentMethod::CashBarcode;
        if self.backend.chance(20) && !is_cash {
            return self.backend.cancel(payment).await.ok();
        }
        let asked = payment.amount.clone().unwrap();
        let part = (self.backend.chance(40) && !is_cash)
            .then(|| v1::Money { minor_units: asked.minor_units - 100, ..asked });
        self.backend.capture(payment, part).await.ok()
    }

    async fn after_payment(&mut self, payment: Payment) {
        let is_card =
            payment.method() == v1::PaymentMethod::Card || payment.account.starts_with("stripe");
        if is_card && self.sometimes(Trouble::Disputes, 40) {
            return setbacks::dispute(&mut self.backend, payment).await;
        }
        if is_card && self.sometimes(Trouble::Overturns, 15) {
            _ = setbacks::overturn_refund(&mut self.backend, payment).await;
            return;
        }
        if self.backend.chance(4) {
            act(&self.backend, &payment, if is_card { "chargeback" } else { "return-money" }, None)
                .await;
            return;
        }
        if is_card && self.backend.chance(6) {
            setbacks::refund_outside(&self.backend, &payment).await;
        }
        self.refund(&payment).await;
    }

    /// Refunds are large, so that together they press against what was captured. Their amounts
    /// differ, so that the ledger tells them apart.
    async fn refund(&mut self, payment: &Payment) {
        // Every run has refunds that are repeated, or begun, while one is unknown and no look-up works.
        let loses_first = payment.account == "paysafecash" && self.backend.chance(15);
        if loses_first {
            let lost = *["lose_request", "lose_reply"].choose(&mut self.backend.random).unwrap();
            for (kind, method) in [(lost, "POST"), ("server_error", "GET")] {
                let fault =
                    json!({ "kind": kind, "method": method, "path": payment.provider_payment_id });
                self.backend.run.post("faults", fault).await;
            }
        }
        let captured = payment.captured_amount.clone().unwrap();
        for number in 0..if loses_first { 3 } else { self.backend.random.random_range(0..4) } {
            let part = v1::Money {
                minor_units: (captured.minor_units * 2 / 5).max(1) + number,
                ..captured.clone()
            };
            let amount = (!self.backend.chance(10)).then_some(part);
            let request = self.backend.refund_request(payment, amount);
            self.backend.run.journal().story(&self.backend.story).refunds.push(request.clone());
            for _ in 0..if loses_first || self.backend.chance(25) { 2 } else { 1 } {
                let refused = self.backend.refund(&request).await.err();
                if payment.method() == v1::PaymentMethod::Card
                    && refused.as_deref() == Some("NOT_SUPPORTED")
                {
                    self.backend.violation(
                        Check::Answers,
                        "a card payment could not be refunded".to_owned(),
                    );
                }
            }
        }
    }
}
