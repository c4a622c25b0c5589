//! InspectPayment: a payment with its history, its webhooks, its discrepancies and all that can be
//! done to it. It calls no provider, and writes nothing.

use std::sync::Arc;

use super::changes::{PaymentChange, changes};
use super::possibilities::{self, PossibleDecision};
use crate::domain::discrepancy::Discrepancy;
use crate::domain::ids::PaymentId;
use crate::domain::payment::{OperationKind, Payment};
use crate::engine::accounts::Accounts;
use crate::engine::caller::Caller;
use crate::engine::dispatch::{Dispatcher, calls};
use crate::engine::error::{Error, Result};
use crate::engine::events::PaymentEvents;
use crate::engine::parts::Parts;
use crate::engine::reader::PaymentReader;
use crate::engine::webhooks::{Overview, WebhookDelivery};
use crate::runtime::clock::Clock;
use crate::runtime::cpu_pool::CpuPool;
use crate::store::payment_record::PaymentRecord;
use crate::store::tables::discrepancies::DiscrepancyTable;
use crate::store::tables::events::EventLog;
use crate::store::tables::history::History;

const MAX_CHANGES: usize = 500;

pub(crate) struct Inspection {
    pub(crate) payment: Payment,
    /// Oldest first.
    pub(crate) changes: Vec<PaymentChange>,
    pub(crate) operations: Vec<OperationKind>,
    pub(crate) decisions: Vec<PossibleDecision>,
    pub(crate) webhooks: Vec<WebhookDelivery>,
    /// The open ones.
    pub(crate) discrepancies: Vec<Discrepancy>,
}

pub(crate) struct InspectPayment {
    reader: PaymentReader,
    history: History,
    log: EventLog,
    discrepancies: DiscrepancyTable,
    webhooks: Overview,
    accounts: Arc<Accounts>,
    dispatcher: Arc<Dispatcher>,
    cpu_pool: CpuPool,
    clock: Clock,
}

impl InspectPayment {
    pub(in crate::engine) fn new(parts: &Parts, webhooks: Overview) -> Self {
        Self {
            reader: parts.reader.clone(),
            history: History::new(&parts.records),
            log: EventLog::new(&parts.records),
            discrepancies: DiscrepancyTable::new(&parts.records),
            webhooks,
            accounts: parts.accounts.clone(),
            dispatcher: parts.dispatcher.clone(),
            cpu_pool: parts.cpu_pool,
            clock: parts.clock.clone(),
        }
    }

    pub(crate) async fn run(&self, caller: &Caller, id: &PaymentId) -> Result<Inspection> {
        let record = self.reader.load(id).await?.value;
        let payment = record.payment().clone();
        if !caller.may_use(&payment.account) {
            return Err(Error::no_payment(id));
        }
        let discrepancies = self.open_discrepancies(&record).await?;
        let (operations, decisions) = self.possibilities(caller, record).await?;
        let versions = self.versions(&payment).await?;
        let mut events = PaymentEvents::find(&self.log, &versions).await?;
        let mut changes = changes(versions, &events);
        changes.drain(..changes.len().saturating_sub(MAX_CHANGES));
        // The search may have come across events that are older or newer than the changes.
        let listed = changes.iter().filter_map(|it| events.by_version.remove(&it.payment.version));
        let webhooks = self.webhooks.deliveries(caller, id, listed.collect()).await?;
        Ok(Inspection { payment, changes, operations, decisions, webhooks, discrepancies })
    }

    async fn open_discrepancies(&self, record: &PaymentRecord) -> Result<Vec<Discrepancy>> {
        let mut open = Vec::new();
        for id in self.discrepancies.of_payment(&record.state, self.clock.now()).into_keys() {
            let found = self.discrepancies.get(id).await?.map(|stored| stored.value);
            open.extend(found.filter(|discrepancy| discrepancy.closure.is_none()));
        }
        open.sort_by_key(|discrepancy| discrepancy.created);
        Ok(open)
    }

    async fn possibilities(
        &self,
        caller: &Caller,
        mut record: PaymentRecord,
    ) -> Result<(Vec<OperationKind>, Vec<PossibleDecision>)> {
        // A request waits for a live lease to end, so a call in flight must not pass for a lost one.
        if self.dispatcher.is_leased(&record) {
            record.dispatch.lease = None;
        }
        calls::clear_dead_lease(&mut record);
        let account = self.accounts.of(&record).ok();
        let caller = caller.clone();
        let now = self.clock.now();
        let try_all = move || {
            let operations = account.map(|it| possibilities::operations(&it, &record, now));
            (operations.unwrap_or_default(), possibilities::decisions(&caller, &record, now))
        };
        self.cpu_pool.run(try_all).await.ok_or_else(Error::interrupted)
    }

    /// The newest versions, oldest first. There is one more than [`MAX_CHANGES`], to compare with.
    async fn versions(&self, current: &Payment) -> Result<Vec<Payment>> {
        let sealed = self.history.before(current, MAX_CHANGES).await?;
        let mut all = self.cpu_pool.run(|| sealed.open()).await.ok_or_else(Error::interrupted)?;
        // The erasure of a long history takes several commits, and may have been cut off.
        if let Some(time) = current.erased {
            all.iter_mut().rev().skip(1).for_each(|earlier| earlier.erase(time));
        }
        Ok(all)
    }
}
