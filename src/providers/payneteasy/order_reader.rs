//! Reads all that the gateway can tell about an order. A status reply shows only one transaction, so
//! the latest one is read first, and then each earlier one that may have changed, by its serial number.
//!
//! What a reply proves depends on what is already known. So each step reports its evidence to the
//! sink, and the next step reads the payment from there.

use super::client::{Client, OrderRef};
use super::reading::{self, OperationStatus};
use super::state::State;
use super::wire::TransactionStatus::{Approved, Refused};
use super::wire::{Form, TransactionType};
use super::{attribution, chargebacks, errors, old_total, refunds};
use crate::domain::chargeback::{Announcement, AnnouncementKind};
use crate::domain::evidence::{Evidence, OperationResult, Overturn};
use crate::domain::ids::OperationId;
use crate::domain::payment::{Operation, OperationKind, OperationState};
use crate::providers::contract::{CallProgress, EvidenceSink};
use crate::providers::error::ProviderError;

/// A payer can forge announcements, so one reading checks only a few.
const ANNOUNCEMENTS_A_READING: usize = 4;

type Result<T = ()> = std::result::Result<T, ProviderError>;

pub(super) struct OrderReader<'a> {
    pub(super) client: &'a Client,
    pub(super) state: &'a mut State,
    pub(super) sink: &'a mut dyn EvidenceSink,
    /// An operation that is about to be sent. It cannot have caused any transaction yet.
    pub(super) unsent: Option<&'a OperationId>,
}

pub(super) struct Reading {
    pub(super) latest: Form,
    pub(super) progress: Vec<(OperationId, CallProgress)>,
}

impl OrderReader<'_> {
    /// `None` if the gateway finds no such order.
    pub(super) async fn read(mut self) -> Result<Option<Reading>> {
        let Some(latest) = self.status(None).await? else { return Ok(None) };
        let id = latest.order_id().map(|id| Evidence::Registered(id.into()));
        self.sink.report(Vec::from_iter(id));
        let latest = self.read_first_transaction(latest).await?;
        let progress = self.read_operations(&latest).await?;
        self.recheck_capture_or_cancel(&latest).await?;
        self.report_transaction(&latest);
        self.sink.report(Vec::from_iter(attribution::unexplained(
            &self.sink.view(),
            self.unsent,
            &latest,
        )));
        self.recheck_chargebacks().await?;
        self.check_announcements(&latest).await?;
        self.sink.report(Vec::from_iter(chargebacks::unidentified(&self.sink.view(), &latest)));
        self.read_refunds(&latest).await?;
        Ok(Some(Reading { latest, progress }))
    }

    async fn status(&mut self, serial: Option<&str>) -> Result<Option<Form>> {
        let order = OrderRef::of(self.sink.view().payment, &self.state.endpoint);
        let reply = self.client.status(order, serial).await?;
        let view = self.sink.view();
        let reply = reply.map(|reply| old_total::without_impossible_total(&view, reply));
        Ok(reply.map(|reply| attribution::without_doubtful_amount(&view, self.state, reply)))
    }

    /// The transaction of one of our requests, if we know its serial number.
    async fn transaction_of(&mut self, operation: &Operation) -> Result<Option<Form>> {
        match self.state.serial_of(operation).map(str::to_owned) {
            Some(serial) => self.status(Some(&serial)).await,
            None => Ok(None),
        }
    }

    fn report_transaction(&mut self, reply: &Form) {
        self.sink.report(reading::order_evidence(&self.sink.view(), self.unsent, reply));
    }

    /// Asks for the sale or hold, if a later transaction replaced it before we saw it approved, or if
    /// `latest` does not say whether it is that one. Returns the latest transaction, with its type
    /// if that can be inferred.
    async fn read_first_transaction(&mut self, mut latest: Form) -> Result<Form> {
        let is_unnamed = latest.transaction_type() == TransactionType::Unnamed;
        let was_approved = self.sink.view().summary.is_approved;
        let is_needed =
            if is_unnamed { latest.is_final() } else { !latest.is_sale_or_hold() && !was_approved };
        if is_needed
            && let Some(serial) = self.state.create_serial.clone()
            && let Some(first) = self.status(Some(&serial)).await?
        {
            let first = attribution::as_first(&self.sink.view(), self.unsent, first);
            if first.is_sale_or_hold() {
                self.report_transaction(&first);
            }
            if is_unnamed && attribution::differ(&first, &latest) {
                // These are two transactions, or one that changed between the two replies.
                latest = self.status(None).await?.unwrap_or(latest);
                if attribution::differ(&first, &latest) && self.sink.view().summary.is_approved {
                    return Ok(latest);
                }
            }
        }
        Ok(attribution::as_first(&self.sink.view(), self.unsent, latest))
    }

    /// The operations that may have reached the gateway, and whose result it has not given.
    fn unanswered_operations(&self) -> Vec<Operation> {
        let view = self.sink.view();
        let all = view.sent_operations.iter().copied().chain(view.summary.decided());
        all.filter(|operation| Some(&operation.id) != self.unsent).cloned().collect()
    }

    async fn read_operations(&mut self, latest: &Form) -> Result<Vec<(OperationId, CallProgress)>> {
        let mut progress = Vec::new();
        for operation in self.unanswered_operations() {
            let is_open = operation.state.is_open();
            if !self.state.may_have_sent(self.sink.view().payment, &operation) {
                // Only the precheck was interrupted, so the operation itself was never sent.
                progress.push((operation.id, CallProgress::Next));
                continue;
            }
            let own = self.transaction_of(&operation).await?;
            let view = self.sink.view();
            let status =
                match own.map(|own| attribution::as_own(&view, self.state, &operation, own)) {
                    Some(Some(own)) => reading::by_serial(view.payment, &operation, &own),
                    Some(None) => OperationStatus::NotShown,
                    None => reading::by_latest(view.payment, &operation, latest),
                };
            let no_trace =
                vec![Evidence::Operation(operation.id.clone(), OperationResult::NoTrace)];
            match status {
                OperationStatus::Reported(evidence) => self.sink.report(evidence),
                OperationStatus::Working if is_open => {
                    progress.push((operation.id, CallProgress::Working));
                }
                OperationStatus::Working => self.sink.report(no_trace),
                OperationStatus::NotShown if reading::is_still_held(latest) => {
                    self.sink.report(no_trace);
                }
                OperationStatus::NotShown => {}
            }
        }
        Ok(progress)
    }

    /// The gateway's reconciliation can change the final status of a capture or a cancel, either way.
    async fn recheck_capture_or_cancel(&mut self, latest: &Form) -> Result {
        let view = self.sink.view();
        let (kind, has_happened) = match latest.transaction_type() {
            TransactionType::Capture => (OperationKind::Capture, view.summary.is_paid),
            TransactionType::Release => (OperationKind::Cancel, view.summary.is_reported_canceled),
            _ => return Ok(()),
        };
        let ours = |state| {
            view.payment.operations.iter().rfind(|op| (op.kind, op.state) == (kind, state)).cloned()
        };
        match (latest.status(), has_happened) {
            (Refused, true) => {
                // The refusal may be that of another try, so our own request is asked about.
                let own = match ours(OperationState::Succeeded) {
                    Some(done) => self.transaction_of(&done).await?,
                    None => None,
                };
                self.sink.report(Vec::from_iter(overturn(own.as_ref().unwrap_or(latest))));
            }
            (Approved, false) => {
                let Some(failed) = ours(OperationState::Failed) else { return Ok(()) };
                let Some(own) = self.transaction_of(&failed).await? else { return Ok(()) };
                self.sink.report(reading::late_approval(self.sink.view().payment, &failed, &own));
            }
            _ => {}
        }
        Ok(())
    }

    /// A dispute that is won or reopened changes the status of its chargeback.
    async fn recheck_chargebacks(&mut self) -> Result {
        for known in self.sink.view().summary.chargebacks.to_vec() {
            if !known.provider_id.is_empty()
                && let Some(reply) = self.status(Some(&known.provider_id)).await?
            {
                let evidence = chargebacks::rechecked(&self.sink.view(), &known, &reply);
                self.sink.report(Vec::from_iter(evidence));
            }
        }
        Ok(())
    }

    async fn check_announcements(&mut self, latest: &Form) -> Result {
        let open = self.sink.view().summary.announcements.to_vec();
        // Start at a random one, so that those which are never confirmed do not block the others.
        let start =
            if open.len() > ANNOUNCEMENTS_A_READING { self.client.pick(open.len()) } else { 0 };
        let chosen = open.iter().cycle().skip(start).take(open.len().min(ANNOUNCEMENTS_A_READING));
        for announcement in chosen {
            if self.check(announcement, latest).await? {
                self.sink.report(vec![Evidence::Answered(announcement.clone())]);
            }
        }
        Ok(())
    }

    /// Whether the announcement needs no further look-up.
    async fn check(&mut self, announcement: &Announcement, latest: &Form) -> Result<bool> {
        let serial = announcement.provider_id.as_str();
        let is_paid = self.sink.view().summary.is_paid;
        if announcement.kind == AnnouncementKind::Decline {
            return if is_paid { self.recheck_payment(serial, latest).await } else { Ok(true) };
        }
        let named = if serial.is_empty() { None } else { self.status(Some(serial)).await? };
        if announcement.kind == AnnouncementKind::Other {
            let Some(named) = named else { return Ok(true) };
            self.sink.report(reading::foreign_evidence(&self.sink.view(), serial, &named));
            let view = self.sink.view();
            if old_total::is_total_unchanged(&view, &named, latest) {
                self.state.total_awaited_since = Some(view.now);
                self.sink
                    .report(Vec::from_iter(old_total::contrary_to_total(&view, &named, serial)));
            }
            // Refunds are counted from the total in the latest reply, so that reply must have one too.
            return Ok(latest.has(refunds::TOTAL) || !named.has(refunds::TOTAL));
        }
        // An order that was never paid has nothing to take back.
        Ok(chargebacks::confirm(self.sink, announcement, named.as_ref(), latest) || !is_paid)
    }

    /// Reads the sale or capture that paid the order, after a callback with the serial number
    /// `announced` said that it was declined. False if it cannot be found.
    async fn recheck_payment(&mut self, announced: &str, latest: &Form) -> Result<bool> {
        let pays = |reply: &Form| {
            matches!(reply.transaction_type(), TransactionType::Sale | TransactionType::Capture)
        };
        let operations = &self.sink.view().payment.operations;
        let captures = || operations.iter().filter(|op| op.kind == OperationKind::Capture);
        let is_earlier_try = captures().any(|op| {
            op.state == OperationState::Failed && self.state.serial_of(op) == Some(announced)
        });
        if pays(latest) || is_earlier_try {
            return Ok(true);
        }
        let own = match captures().find(|op| op.state == OperationState::Succeeded) {
            Some(capture) => self.state.serial_of(capture),
            None => self.state.create_serial.as_deref(),
        };
        let is_own = own.is_some();
        // If our request's reply was lost, only the callback has its serial number.
        let serial = own.unwrap_or(announced).to_owned();
        if serial.is_empty() {
            return Ok(false);
        }
        let Some(reply) = self.status(Some(&serial)).await?.filter(pays) else { return Ok(false) };
        // An order has one sale, but a refused capture may be another try than the one that paid.
        if is_own || reply.transaction_type() == TransactionType::Sale {
            self.sink.report(Vec::from_iter(overturn(&reply)));
            return Ok(true);
        }
        Ok(reply.status() == Approved)
    }

    /// Squares the order's refunds with its refund total.
    async fn read_refunds(&mut self, latest: &Form) -> Result {
        let mut unanswered = self.unanswered_operations();
        let payment = self.sink.view().payment;
        unanswered
            .retain(|op| op.kind == OperationKind::Refund && self.state.may_have_sent(payment, op));
        // The gateway does not document whether the total counts a refund that is still open.
        let is_under_way = |op: &Operation| {
            op.state == OperationState::Pending && self.state.serial_of(op).is_some()
        };
        if !self.sink.view().summary.is_paid
            || !latest.is_final()
            || unanswered.iter().any(is_under_way)
        {
            return Ok(());
        }
        if refunds::excess(&self.sink.view(), latest).is_some_and(|excess| excess != 0) {
            self.state.total_awaited_since = None;
            self.sink.report(vec![Evidence::Retracted(old_total::OLD_TOTAL)]);
        }
        let mut newer = None;
        if refunds::needs_recheck(&self.sink.view(), latest) {
            self.recheck_refunds().await?;
            if refunds::excess(&self.sink.view(), latest).is_some_and(|excess| excess != 0) {
                // The total must not be older than what the serial numbers have just shown.
                newer = self.status(None).await?;
            }
        }
        let latest = newer.as_ref().unwrap_or(latest);
        if latest.is_final() {
            self.sink.report(refunds::by_total(&self.sink.view(), &unanswered, latest));
            if refunds::excess(&self.sink.view(), latest).is_some() {
                self.sink.report(vec![Evidence::Retracted(refunds::NO_TOTAL)]);
            }
        }
        Ok(())
    }

    /// Asks again about each refund that the gateway has given a final status.
    async fn recheck_refunds(&mut self) -> Result {
        let view = self.sink.view();
        let is_decided = |op: &Operation| view.summary.decided().any(|decided| decided.id == op.id);
        let ended = (view.payment.operations.iter()).filter(|op| {
            op.kind == OperationKind::Refund && !op.state.is_open() && !is_decided(op)
        });
        for refund in Vec::from_iter(ended.cloned()) {
            if let Some(own) = self.transaction_of(&refund).await? {
                self.sink.report(refunds::rechecked(&self.sink.view(), &refund, &own));
            }
        }
        Ok(())
    }
}

/// What it means that a transaction which we counted as approved is refused, if it is.
fn overturn(reply: &Form) -> Option<Evidence> {
    let failure = (reply.status() == Refused).then(|| errors::decline(reply))?;
    Some(Evidence::Overturned(match reply.transaction_type() {
        TransactionType::Sale => Overturn::Approval(failure),
        TransactionType::Capture => Overturn::Capture(failure),
        TransactionType::Release => Overturn::Release(failure),
        _ => return None,
    }))
}
