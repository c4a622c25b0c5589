//! Payments, evidence and steps that the tests share. Amounts are cents of EUR, and times are
//! milliseconds.

use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::domain::ids::{OperationId, PaymentId};
use crate::domain::method::CashLink;
use crate::domain::money::Currency;
use crate::domain::order::Order;

pub(super) const SECOND: u64 = 1000;
pub(super) const DAY: u64 = 86_400 * SECOND;

pub(super) const ACTION: Evidence = Evidence::Action(NextAction::AwaitPayer);
pub(super) const CANCELED: Evidence = Evidence::Ended(Ending::Canceled);
pub(super) const EXPIRED: Evidence = Evidence::Ended(Ending::Expired);
pub(super) const UNVERIFIED: TransactionUpdate = TransactionUpdate::Paid(PaidAmount::Unverified);

pub(super) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub(super) fn money(minor: i64, currency: &str) -> Money {
    Money::new(minor, Currency::parse(currency).unwrap()).unwrap()
}

pub(super) fn eur(minor: i64) -> Money {
    money(minor, "EUR")
}

pub(super) fn at(millis: u64) -> Timestamp {
    Timestamp::from_millis(millis)
}

pub(super) fn operation(number: u64) -> OperationId {
    OperationId::new(number, 0)
}

pub(super) fn declined() -> Failure {
    Failure::new(FailureCode::Declined, "No.")
}

/// A payment of 1.00 EUR. Its create is operation 0, and is pending.
pub(super) fn payment_by(method: Method, capture_mode: CaptureMode, created: u64) -> PaymentState {
    let order = Order {
        literal: None,
        amount: eur(100),
        method,
        account: String::new(),
        reference: String::new(),
        description: String::new(),
        customer: Default::default(),
        capture_mode,
        success_url: None,
        failure_url: None,
        expires_in: None,
        metadata: Default::default(),
        provider_options: Default::default(),
    };
    let create = Operation::new(operation(0), OperationKind::Create, order.amount, at(created));
    PaymentState::new(PaymentId::new(0, 0), create, "account", &order)
}

/// A card payment with manual capture, made at the time 0.
pub(super) fn new_payment() -> PaymentState {
    payment_by(Method::CardForm { save: false }, CaptureMode::Manual, 0)
}

/// The same payment, with its amount held.
pub(super) fn held_payment() -> PaymentState {
    new_payment().told(&[done(0), held(100)])
}

/// The same payment, paid in full.
pub(super) fn paid_payment() -> PaymentState {
    held_payment().told(&[paid(100)])
}

/// The paid payment, with a refund of 0.30 EUR whose outcome is unknown. That is operation 1.
pub(super) fn payment_with_unknown_refund() -> PaymentState {
    paid_payment().lost(Refund, 30)
}

pub(super) fn link_with(open_amount: bool) -> PaymentState {
    let link = CashLink { recipient_name: String::new(), open_amount, iban: None, bic: None };
    payment_by(Method::CashLink(link), CaptureMode::Automatic, 0).told(&[ACTION])
}

/// A link for 1.00 EUR that waits for its payer.
pub(super) fn link() -> PaymentState {
    link_with(false)
}

pub(super) fn stated(minor: i64) -> TransactionUpdate {
    TransactionUpdate::Paid(PaidAmount::Stated(eur(minor)))
}

pub(super) fn implied(minor: i64) -> TransactionUpdate {
    TransactionUpdate::Paid(PaidAmount::Implied(eur(minor)))
}

pub(super) fn returned(time: u64) -> TransactionUpdate {
    TransactionUpdate::Returned(at(time))
}

pub(super) fn handed_over(time: u64) -> TransactionUpdate {
    TransactionUpdate::HandedOver(at(time))
}

/// Word of the payment's own transaction.
pub(super) fn own(update: TransactionUpdate) -> Evidence {
    Evidence::Transaction(update)
}

pub(super) fn attempt(id: &str, update: TransactionUpdate) -> Evidence {
    Evidence::Attempt(id.to_owned(), update)
}

pub(super) fn held(minor: i64) -> Evidence {
    own(TransactionUpdate::Held(eur(minor)))
}

pub(super) fn paid(minor: i64) -> Evidence {
    own(stated(minor))
}

pub(super) fn paid_in_pounds(minor: i64) -> Evidence {
    own(TransactionUpdate::Paid(PaidAmount::Stated(money(minor, "GBP"))))
}

pub(super) fn failed() -> Evidence {
    Evidence::Ended(Ending::Failed(declined()))
}

pub(super) fn done(number: u64) -> Evidence {
    Evidence::Operation(operation(number), OperationResult::Succeeded)
}

pub(super) fn refused(number: u64) -> Evidence {
    Evidence::Operation(operation(number), OperationResult::Failed(declined()))
}

pub(super) fn unknown(number: u64) -> Evidence {
    Evidence::Operation(operation(number), OperationResult::Unknown)
}

pub(super) fn registered(number: u64, provider_id: &str) -> Evidence {
    Evidence::OperationRegistered(operation(number), provider_id.to_owned())
}

/// The refund that is this operation has failed after it had succeeded.
pub(super) fn came_back(number: u64) -> Evidence {
    Evidence::Overturned(Overturn::Refund(operation(number), declined()))
}

pub(super) fn elsewhere(total: i64) -> Evidence {
    Evidence::RefundedElsewhere(total)
}

pub(super) fn elsewhere_lowered(total: i64) -> Evidence {
    Evidence::Overturned(Overturn::RefundsElsewhere(total))
}

/// An empty text or a zero is something that the provider has not given.
pub(super) fn chargeback(provider_id: &str, mark: &str, minor: i64, time: u64) -> Chargeback {
    Chargeback {
        provider_id: provider_id.to_owned(),
        mark: mark.to_owned(),
        amount: (minor > 0).then(|| eur(minor)),
        time: (time > 0).then(|| at(time)),
        ..Chargeback::default()
    }
}

pub(super) fn taken(provider_id: &str, mark: &str, minor: i64, time: u64) -> Evidence {
    Evidence::Chargeback(chargeback(provider_id, mark, minor, time))
}

pub(super) fn won(provider_id: &str, mark: &str, minor: i64, time: u64) -> Evidence {
    let known = chargeback(provider_id, mark, minor, time);
    Evidence::Chargeback(Chargeback { is_returned: true, ..known })
}

pub(super) fn lost_dispute(provider_id: &str, minor: i64) -> Evidence {
    Evidence::Chargeback(Chargeback { is_lost: true, ..chargeback(provider_id, "", minor, 0) })
}

pub(super) fn voided(minor: i64) -> Evidence {
    Evidence::Chargeback(Chargeback { is_void: true, ..chargeback("", "", minor, 0) })
}

/// A chargeback as the upgrade of a format 1 store makes it.
pub(super) fn reconstructed(minor: i64, time: u64) -> Evidence {
    Evidence::Chargeback(Chargeback { is_reconstructed: true, ..chargeback("", "", minor, time) })
}

pub(super) fn announcement(kind: AnnouncementKind, provider_id: &str) -> Announcement {
    Announcement { kind, provider_id: provider_id.to_owned(), amount: None }
}

pub(super) fn announced_chargeback(provider_id: &str) -> Evidence {
    Evidence::Announced(announcement(AnnouncementKind::Chargeback, provider_id))
}

/// A decision on the payment as a whole, made at the time 5.
pub(super) fn decision(outcome: ResolutionOutcome) -> Resolution {
    Resolution {
        outcome,
        operation: None,
        amount: None,
        overrides_provider: false,
        payment_version: 0,
        note: "checked".into(),
        by: "operator".into(),
        time: at(5),
    }
}

pub(super) fn decision_on(number: u64, outcome: ResolutionOutcome) -> Resolution {
    Resolution { operation: Some(operation(number)), ..decision(outcome) }
}

pub(super) fn accept(minor: i64) -> Resolution {
    Resolution { amount: Some(eur(minor)), ..decision(ResolutionOutcome::Succeeded) }
}

pub(super) fn overriding(resolution: Resolution) -> Resolution {
    Resolution { overrides_provider: true, ..resolution }
}

/// A line that the provider may still change, fetched at the time 10.
pub(super) fn line(id: &str, kind: LineKind, minor: i64) -> KnownLine {
    let line = ReportLine::new(id.to_owned(), kind, eur(minor));
    KnownLine { line, transaction: String::new(), as_of: at(10) }
}

pub(super) fn sale() -> KnownLine {
    line("sale", LineKind::Payment, 100)
}

impl KnownLine {
    pub(super) fn with(mut self, change: impl FnOnce(&mut ReportLine)) -> Self {
        change(&mut self.line);
        self
    }

    pub(super) fn with_ids(mut self, provider_id: &str, mark: &str) -> Self {
        self.line.provider_id = provider_id.to_owned();
        self.line.mark = mark.to_owned();
        self
    }

    pub(super) fn dated(self, time: u64) -> Self {
        self.with(|line| line.time = Some(at(time)))
    }

    pub(super) fn in_state(self, state: LineState) -> Self {
        self.with(|line| line.state = state)
    }

    pub(super) fn made_final(self) -> Self {
        self.with(|line| line.is_final = true)
    }

    /// The line names this operation by our reference.
    pub(super) fn naming(self, number: u64) -> Self {
        self.with(|line| line.operation = Some(operation(number)))
    }

    pub(super) fn of_attempt(self, id: &str) -> Self {
        Self { transaction: id.to_owned(), ..self }
    }

    pub(super) fn fetched_at(self, time: u64) -> Self {
        Self { as_of: at(time), ..self }
    }
}
