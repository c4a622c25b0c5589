//! GetStatistics: counts payments by the day of their creation and by what has become of them. It
//! only reads, and keeps no counters, so a payment's commit pays nothing for it.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::civil::Date;

use crate::domain::failure::FailureCode;
use crate::domain::ids::PaymentId;
use crate::domain::money::Currency;
use crate::domain::payment::{Payment, Status};
use crate::engine::accounts::Accounts;
use crate::engine::caller::Caller;
use crate::engine::error::{Error, Result};
use crate::engine::finance::period::Period;
use crate::engine::page::{bad_token, parse_token};
use crate::engine::parts::Parts;
use crate::runtime::cpu_pool::CpuPool;
use crate::store::tables::payment_batches::PaymentBatches;

const MAX_DAYS: i32 = 366;
/// A page reads 20,000 payments, in batches that each take the CPU pool for a few milliseconds.
const BATCH: usize = 250;
const BATCHES: usize = 80;

/// What the payments of one count have in common.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct CountKey {
    pub(crate) date: Date,
    pub(crate) account: String,
    pub(crate) currency: Currency,
    pub(crate) status: Status,
    pub(crate) failure: Option<FailureCode>,
}

#[derive(Default)]
pub(crate) struct Count {
    pub(crate) payments: i64,
    /// In minor units.
    pub(crate) captured: i64,
}

#[derive(Default)]
pub(crate) struct Statistics {
    pub(crate) counts: BTreeMap<CountKey, Count>,
    /// How many payments are in no count, because their records are damaged.
    pub(crate) unreadable: i64,
    /// Empty on the last page.
    pub(crate) next_token: String,
}

pub(crate) struct GetStatistics {
    batches: PaymentBatches,
    accounts: Arc<Accounts>,
    cpu_pool: CpuPool,
}

impl GetStatistics {
    pub(in crate::engine) fn new(parts: &Parts) -> Self {
        Self {
            batches: PaymentBatches::new(&parts.records),
            accounts: parts.accounts.clone(),
            cpu_pool: parts.cpu_pool,
        }
    }

    /// Goes from the newest payment back. A token is the last payment that is done.
    pub(crate) async fn page(
        &self,
        caller: &Caller,
        account: &str,
        period: &Period,
        token: &str,
    ) -> Result<Statistics> {
        if period.day_count() > MAX_DAYS {
            let hint = format!("must be within {MAX_DAYS} days from from_date: ask for fewer days");
            return Err(Error::field("to_date", hint));
        }
        let names = match account {
            "" => caller.account_names(),
            name => Some(self.accounts.get_for(caller, name)?.names().cloned().collect()),
        };
        let [from, end] = [period.times.start, period.times.end].map(PaymentId::floor);
        let mut before = match parse_token(token, PaymentId::from_token)? {
            Some(id) if id < from || id >= end => return Err(bad_token()),
            resumed => resumed.unwrap_or(end),
        };
        let mut page = Statistics::default();
        for _ in 0..BATCHES {
            let sealed = self.batches.payments(names.as_deref(), &from..&before, BATCH).await?;
            let batch = self.cpu_pool.run(|| sealed.open()).await.ok_or_else(Error::interrupted)?;
            let is_last = batch.len() < BATCH;
            for (id, payment) in batch {
                if !self.count(&mut page, period, payment) {
                    return Ok(Statistics { next_token: before.token().to_owned(), ..page });
                }
                before = id;
            }
            if is_last {
                return Ok(page);
            }
        }
        Ok(Statistics { next_token: before.token().to_owned(), ..page })
    }

    /// False if the payment would take a sum beyond 64 bits. It then begins the next page.
    fn count(&self, page: &mut Statistics, period: &Period, payment: Option<Payment>) -> bool {
        let Some(payment) = payment else {
            page.unreadable += 1;
            return true;
        };
        let key = CountKey {
            date: period.local(payment.created).date(),
            account: self.accounts.current_name(payment.account),
            currency: payment.amount.currency(),
            status: payment.status,
            failure: payment.failure.map(|failure| failure.code),
        };
        let count = page.counts.entry(key).or_default();
        let Some(captured) = count.captured.checked_add(payment.captured) else { return false };
        *count = Count { payments: count.payments + 1, captured };
        true
    }
}
