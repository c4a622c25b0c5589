//! The parts that the use cases are built from. Each use case keeps only those that it needs.

use std::sync::Arc;

use arc_swap::ArcSwap;

use super::accounts::Accounts;
use super::audit::AuditLog;
use super::dispatch::{Dispatcher, PaymentWriter};
use super::idempotency::Idempotency;
use super::ids::IdSource;
use super::leases::Leases;
use super::limits::{CurrentLimits, Limits};
use super::payer_links::PayerLinks;
use super::reader::PaymentReader;
use super::tasks::Tasks;
use super::waiters::Waiters;
use crate::runtime::Environment;
use crate::runtime::clock::Clock;
use crate::runtime::cpu_pool::CpuPool;
use crate::runtime::random::Random;
use crate::runtime::replica_count::ReplicaCount;
use crate::store::records::Records;
use crate::store::tables::claims::ClaimTable;
use crate::store::tables::discrepancies::DiscrepancyTable;
use crate::store::tables::payments::PaymentTable;

pub(super) struct Parts {
    pub(super) records: Arc<Records>,
    /// The store's clock, steadied. All work goes by it.
    pub(super) clock: Clock,
    pub(super) machine_clock: Clock,
    pub(super) replicas: ReplicaCount,
    pub(super) cpu_pool: CpuPool,
    pub(super) random: Random,
    pub(super) accounts: Arc<Accounts>,
    pub(super) payer_links: Arc<PayerLinks>,
    pub(super) limits: CurrentLimits,
    pub(super) tasks: Arc<Tasks>,
    pub(super) ids: Arc<IdSource>,
    pub(super) leases: Arc<Leases>,
    pub(super) idempotency: Idempotency,
    pub(super) audit: AuditLog,
    pub(super) waiters: Waiters,
    pub(super) reader: PaymentReader,
    pub(super) writer: Arc<PaymentWriter>,
    pub(super) dispatcher: Arc<Dispatcher>,
}

impl Parts {
    pub(super) fn new(records: Records, limits: Limits, environment: Environment) -> Self {
        let Environment { clock: machine_clock, random, cpu_pool, replicas, .. } = environment;
        let records = Arc::new(records);
        let store = records.clone();
        let clock = machine_clock.with_source(move || store.now()).steadied();
        replicas.set(records.replica_count());
        let accounts = Arc::new(Accounts::default());
        let limits = Arc::new(ArcSwap::from_pointee(limits));
        let ids = Arc::new(IdSource::new(clock.clone(), random.clone()));
        let leases = Arc::new(Leases::new(records.clone(), clock.clone(), random.clone()));
        let waiters = Waiters::default();
        let reader = PaymentReader::new(PaymentTable::new(&records));
        let writer = Arc::new(PaymentWriter {
            records: records.clone(),
            payments: PaymentTable::new(&records),
            discrepancies: DiscrepancyTable::new(&records),
            accounts: accounts.clone(),
            leases: leases.clone(),
            waiters: waiters.clone(),
            clock: clock.clone(),
            random: random.clone(),
        });
        let dispatcher = Arc::new(Dispatcher {
            reader: reader.clone(),
            writer: writer.clone(),
            accounts: accounts.clone(),
            leases: leases.clone(),
            waiters: waiters.clone(),
            ids: ids.clone(),
            clock: clock.clone(),
        });
        Self {
            tasks: Arc::new(Tasks::new(records.clone(), limits.clone())),
            idempotency: Idempotency(ClaimTable::new(&records)),
            payer_links: Arc::new(PayerLinks::new(PaymentTable::new(&records))),
            audit: AuditLog::new(&records, ids.clone()),
            records,
            clock,
            machine_clock,
            replicas,
            cpu_pool,
            random,
            accounts,
            limits,
            ids,
            leases,
            waiters,
            reader,
            writer,
            dispatcher,
        }
    }
}
