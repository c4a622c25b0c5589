//! Reads many payments. A batch comes sealed, because opening it keeps a
//! core busy, and so belongs on the CPU pool.

use std::sync::Arc;

use futures_util::future::try_join_all;

use super::payments::PaymentTable;
use super::search::{PaymentSearch, PaymentSet};
use crate::domain::ids::PaymentId;
use crate::domain::payment::Payment;
use crate::store::contract::{Entry, Range, Table};
use crate::store::keys;
use crate::store::records::{Records, Result};

pub(crate) struct PaymentBatches(Arc<Records>);

/// Some payments, newest first. A record is `None` if only an index still has its payment.
pub(crate) struct SealedPayments {
    table: PaymentTable,
    entries: Vec<(PaymentId, Option<Entry>)>,
}

impl PaymentBatches {
    pub(crate) fn new(records: &Arc<Records>) -> Self {
        Self(records.clone())
    }

    /// The newest `limit` payments with these ids. With `accounts`, it reads only those that are
    /// stored under one of these names.
    pub(crate) async fn payments(
        &self,
        accounts: Option<&[String]>,
        ids: std::ops::Range<&PaymentId>,
        limit: usize,
    ) -> Result<SealedPayments> {
        let store = &self.0.store;
        let entries = if let Some(names) = accounts {
            let search = PaymentSearch::new(&self.0);
            let set = PaymentSet::Accounts(names);
            let ids = search.ids(set, Some(ids.start), Some(ids.end), limit).await?;
            let reads = ids.iter().map(|id| store.get(Table::Payments, id.token().as_bytes()));
            let found = try_join_all(reads).await?;
            ids.into_iter().zip(found).collect()
        } else {
            let [from, to] = [ids.start, ids.end].map(|id| id.token().into());
            let range = Range { table: Table::Payments, from, to, reverse: true, limit };
            let found = store.range(range).await?.into_iter();
            found.filter_map(|(key, entry)| Some((keys::payment_of(&key)?, Some(entry)))).collect()
        };
        Ok(SealedPayments { table: PaymentTable::new(&self.0), entries })
    }
}

impl SealedPayments {
    /// A payment whose record is damaged or missing is logged, and is `None`.
    pub(crate) fn open(self) -> Vec<(PaymentId, Option<Payment>)> {
        let open = |(id, entry): (PaymentId, Option<Entry>)| {
            let payment =
                entry.and_then(|it| self.table.read_payment(id.token().as_bytes(), &it.value).ok());
            if payment.is_none() {
                tracing::error!(payment = %id, "a record is unreadable: run `tillway verify`");
            }
            (id, payment)
        };
        self.entries.into_iter().map(open).collect()
    }
}
